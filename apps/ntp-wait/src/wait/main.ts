import {
  chosenFamily,
  durationOption,
  familyOptions,
  integerOption,
  Option,
  Program,
  print,
  protocolOption,
  UsageError,
} from "@ntpkit/cli";
import type { Protocol } from "@ntpkit/client";
import { formatTarget, parseTarget, type Seconds } from "@ntpkit/packet";
import { toJson } from "@ntpkit/text";
import { DaemonWatch } from "./daemon-watch.js";
import { kernelWatch } from "./kernel-watch.js";
import { Progress } from "./progress.js";
import { runCommand } from "./run-command.js";
import { type Schedule, waitForSync } from "./wait.js";

interface Options {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly tries?: number;
  readonly sleep?: Seconds;
  readonly verbose?: boolean;
  readonly timeout?: Seconds;
  readonly maxOffset?: Seconds;
  readonly json?: boolean;
  readonly kernel?: boolean;
  readonly protocol?: Protocol;
}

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
  summary: "Wait until an NTP daemon has synchronised the clock. Exits 0 once it has, and 1 if it does not.",
  operands: "[host[:port]] [-- command [argument ...]]",
  presets: true,
  options: [
    new Option(
      "-n, --tries <n>",
      "how many times to check (default: 100, 6 s apart, or as long as that takes)",
    ).argParser(integerOption(1, 2 ** 31)),
    new Option("-s, --sleep <seconds>", "the time between checks (default: notice at once)").argParser(
      durationOption,
    ),
    new Option("-v, --verbose", "say what is happening, as classic ntp-wait does").conflicts("json"),
    new Option("--timeout <time>", "give up after this long, such as 30 or 2min").argParser(durationOption),
    new Option("--max-offset <time>", "also wait until the offset is within this, such as 10ms").argParser(
      durationOption,
    ),
    new Option("--json", "print the outcome as JSON"),
    new Option("--kernel", "ask the kernel instead of a daemon").conflicts(["maxOffset", "protocol"]),
    protocolOption(),
    ...familyOptions(),
  ],
  notes: "A command after -- runs once the clock is synchronised, and its exit status becomes ntp-wait's.",
});

await program.run(async ({ options, operands, trailing }) => {
  const [host = "localhost", extra] = operands;
  if (extra !== undefined) throw new UsageError("name one host at most; a command goes after --");
  if (trailing?.length === 0) throw new UsageError("no command follows --");
  const target = parseTarget(host);

  if (options.kernel && operands.length > 0) throw new UsageError("--kernel takes no host");
  const watch = options.kernel
    ? kernelWatch()
    : new DaemonWatch(target, chosenFamily(options), options.maxOffset, options.protocol);
  const progress = new Progress(options.verbose ?? false);
  const { verdict, waited } = await waitForSync(watch, scheduleOf(options), (state, elapsed) =>
    progress.show(state, elapsed),
  ).finally(() => watch.close());
  progress.finish(verdict);

  const { reason, message, offset = null, stratum = null } = verdict;
  const ok = reason === "synchronised";
  if (options.json)
    print(
      `${toJson({ schema: 1, host: formatTarget(target), ok, reason, message, waited, offset, stratum })}\n`,
    );
  else if (!ok) program.warn(`gave up after ${waited.toFixed(1)} s: ${message}`);
  if (!ok) return 1;
  return trailing ? runCommand(trailing, program.warn) : 0;
});
