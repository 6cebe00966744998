import { durationOption, Option, Program, UsageError } from "@ntpkit/command-line";
import { readReport } from "@ntpkit/health";
import { parseDaemon, tryDaemon } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { exitNow } from "@ntpkit/system";
import type { AskingOptions } from "../asking.js";
import { askingOptions, visitOf } from "../asking.js";
import type { Dashboard } from "./Dashboard.js";
import { showDashboard } from "./Dashboard.js";
import { Subject } from "./subject.js";
import { View } from "./view.js";

const program = new Program<AskingOptions & { readonly interval: Seconds }>({
  name: "ntpkit watch",
  summary: "Show daemons and their sources on a live dashboard. Press ? for the keys.",
  operands: "[host[:port] ...]",
  operandOffer: "host",
  options: [
    new Option("-i, --interval <time>", "how often to ask").argParser(durationOption).default(2),
    ...askingOptions(),
  ],
});

await program.run(async ({ options, operands }) => {
  const subjects = (operands.length > 0 ? operands : ["localhost"]).map(
    (host) => new Subject(parseDaemon(host)),
  );
  const visit = visitOf(options);
  if (options.interval < 0.01) throw new UsageError("--interval must be 10ms or more");
  if (!process.stdin.isTTY || !process.stdout.isTTY || process.env.TERM === "dumb")
    throw new Error("this needs a terminal; for a script, see ntpkit doctor, ntpkit sweep or ntpq --json");
  let dashboard: Dashboard | undefined;
  await new Promise<void>((quit, fail) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.once(signal, quit);
    dashboard = showDashboard(new View(subjects), quit);
    async function follow(subject: Subject): Promise<void> {
      subject.take(await tryDaemon(subject.target, visit, readReport));
      dashboard?.redraw();
      setTimeout(() => follow(subject).catch(fail), options.interval * 1000).unref();
    }
    for (const subject of subjects) follow(subject).catch(fail);
  }).finally(() => {
    dashboard?.close();
    dashboard = undefined;
  });
  // A request that is still out is not worth waiting for.
  return exitNow(0);
});
