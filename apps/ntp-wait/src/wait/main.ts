import { chosenFamily, Program, print, UsageError } from "@ntpkit/command-line";
import { parseDaemon } from "@ntpkit/ntp-client";
import { formatTarget, parseTarget, type Seconds, type Target } from "@ntpkit/packet";
import { exitNow } from "@ntpkit/system";
import { toJson } from "@ntpkit/text";
import { DaemonWatch } from "./daemon-watch.js";
import { OPTIONS, type Options } from "./options.js";
import type { Watch } from "./outcome.js";
import { Progress } from "./progress.js";
import { prepareCommand } from "./run-command.js";
import { type Schedule, waitForSync } from "./wait.js";

const CLASSIC_TRIES = 100;
const CLASSIC_SLEEP: Seconds = 6;
const BRISK_INTERVAL: Seconds = 0.1;

/** Without -s it checks briskly, and -n stands for the time that those tries take in classic ntp-wait. */
function scheduleOf({ tries, sleep, timeout }: Options): Schedule {
  const endless = Number.POSITIVE_INFINITY;
  const count = tries ?? (timeout === undefined ? CLASSIC_TRIES : endless);
  if (sleep !== undefined) return { interval: sleep, tries: count, limit: timeout ?? endless };
  return {
    interval: BRISK_INTERVAL,
    tries: endless,
    limit: Math.min((count - 1) * CLASSIC_SLEEP, timeout ?? endless),
  };
}

const program = new Program<Options>({
  name: "ntp-wait",
  summary: "Wait until the clock is synchronised. Exits 0 once it is, and 1 if it gives up.",
  operands: "[host[:port]] [-- command [argument ...]]",
  operandOffer: "host",
  runsCommand: true,
  presets: true,
  options: OPTIONS,
  notes: "A command after -- takes ntp-wait's place once the clock is synchronised.",
});

async function chooseWatch(options: Options, target: Target): Promise<Watch> {
  const { kernel, server, authentication, keyfile, nts } = options;
  const settings = { ...options, family: chosenFamily(options) };
  if (server && keyfile && !authentication) program.warn("-k has no effect without -a, which names the key");
  if (server) return (await import("./server-watch.js")).serverWatch(server.map(parseTarget), settings);
  // A line in .ntprc that is meant for sntp must not stop a boot.
  if (nts || authentication) program.warn("a key and NTS have no effect without --server");
  return kernel ? (await import("./kernel-watch.js")).kernelWatch() : new DaemonWatch(target, settings);
}

await program.run(async ({ options, operands, trailing }) => {
  const [host = "localhost", extra] = operands;
  if (extra !== undefined) throw new UsageError("name one host at most; a command goes after --");
  if (trailing?.length === 0) throw new UsageError("no command follows --");
  if (options.kernel && operands.length > 0) throw new UsageError("--kernel takes no host");
  if (options.server && operands.length > 0) throw new UsageError("write --server before each server");
  const runCommand = trailing && prepareCommand(trailing, program.warn);
  const target = parseDaemon(host);

  const watch = await chooseWatch(options, target);
  const progress = new Progress(options.verbose ?? false);
  const { outcome, waited } = await waitForSync(watch, scheduleOf(options), (state, elapsed) =>
    progress.show(state, elapsed),
  );
  progress.finish(outcome);

  const { reason, message, offset = null, stratum = null, causes = [] } = outcome;
  const ok = reason === "synchronised";
  const caveat = ok && (await watch.caveat?.());
  if (caveat) program.warn(caveat);
  if (options.json)
    print(
      `${toJson({ schema: 1, host: formatTarget(target), ok, reason, message, waited, offset, stratum, causes })}\n`,
    );
  else if (!ok) program.warn(`gave up after ${waited.toFixed(1)} s: ${message}`);
  // A request that is still out is not worth waiting for, nor is an orderly end.
  return exitNow(!ok ? 1 : runCommand ? await runCommand() : 0);
});
