import { durationOption, Option, Program, UsageError } from "@ntpkit/command-line";
import { readReport } from "@ntpkit/health";
import {
  asQueryError,
  parseDaemonTarget,
  QueryError,
  resolveWithTimeout,
  withDaemon,
} from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { exitNow } from "@ntpkit/system";
import type { QueryFlags } from "../query-flags.js";
import { createQueryFlags, toQueryOptions } from "../query-flags.js";
import type { Dashboard } from "./Dashboard.js";
import { showDashboard } from "./Dashboard.js";
import { View } from "./view.js";
import { WatchedDaemon } from "./watched-daemon.js";

const program = new Program<QueryFlags & { readonly interval: Seconds }>({
  name: "ntpkit watch",
  summary: "Show daemons and their sources on a live dashboard. Press ? for keyboard shortcuts.",
  operands: "[host[:port] ...]",
  operandCompletion: "host",
  options: [
    new Option("-i, --interval <time>", "the time between queries").argParser(durationOption).default(2),
    ...createQueryFlags(),
  ],
});

await program.run(async ({ options, operands }) => {
  const daemons = (operands.length > 0 ? operands : ["localhost"]).map(
    (host) => new WatchedDaemon(parseDaemonTarget(host)),
  );
  const queryOptions = toQueryOptions(options);
  if (options.interval < 0.01) throw new UsageError("--interval must be 10ms or more");
  if (!process.stdin.isTTY || !process.stdout.isTTY || process.env.TERM === "dumb")
    throw new Error(
      "the dashboard needs a terminal; for a script, see ntpkit doctor, ntpkit sweep or ntpq --json",
    );
  let dashboard: Dashboard | undefined;
  await new Promise<void>((quit, fail) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.once(signal, quit);
    dashboard = showDashboard(new View(daemons), quit);
    async function poll(daemon: WatchedDaemon): Promise<void> {
      const endpoints = await resolveWithTimeout(daemon.target, queryOptions).catch(asQueryError);
      const outcome =
        endpoints instanceof QueryError
          ? endpoints
          : await withDaemon(endpoints, queryOptions, readReport).catch(asQueryError);
      daemon.update(outcome);
      dashboard?.redraw();
      if (!(endpoints instanceof QueryError || outcome instanceof QueryError))
        daemon.diagnosis
          .refresh(outcome, { ...queryOptions, daemon: endpoints })
          .then(() => dashboard?.redraw(), fail);
      setTimeout(() => poll(daemon).catch(fail), options.interval * 1000).unref();
    }
    for (const daemon of daemons) poll(daemon).catch(fail);
  }).finally(() => {
    dashboard?.close();
    dashboard = undefined;
  });
  // Exit without waiting for outstanding requests.
  return exitNow(0);
});
