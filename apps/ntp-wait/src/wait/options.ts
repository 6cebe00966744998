import {
  addedInMinorVersion,
  allowLocalOption,
  collect,
  durationOption,
  familyOptions,
  integerOption,
  Option,
  protocolOption,
} from "@ntpkit/command-line";
import type { ClockRequirements } from "@ntpkit/health";
import type { Protocol } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { MAX_CHRONY_KEY_ID } from "@ntpkit/symmetric";
import { DEFAULT_PATHS } from "@ntpkit/system";

export interface Options extends Omit<ClockRequirements, "servedTime"> {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly tries?: number;
  readonly sleep?: Seconds;
  readonly verbose?: boolean;
  readonly timeout?: Seconds;
  readonly json?: boolean;
  readonly kernel?: boolean;
  readonly protocol?: Protocol;
  readonly server?: readonly string[];
  readonly authentication?: number;
  readonly keyfile?: string;
  readonly nts?: boolean;
  readonly ca?: string;
}

export const OPTIONS: readonly Option[] = [
  new Option(
    "-n, --tries <n>",
    "how many times to check (default: 100); without -s, this sets a timeout of (n - 1) * 6 s",
  ).argParser(integerOption(1, 2 ** 31)),
  new Option("-s, --sleep <seconds>", "the time between checks (default: 0.1)").argParser(durationOption),
  new Option("-v, --verbose", "print progress, as classic ntp-wait does").conflicts("json"),
  new Option("--timeout <time>", "give up after this long, such as 30 or 2min").argParser(durationOption),
  new Option("--max-offset <time>", "wait until the offset is within this (default: 128ms)").argParser(
    durationOption,
  ),
  ...addedInMinorVersion(
    2,
    new Option("--max-error <time>", "wait until the offset plus the root distance is within this").argParser(
      durationOption,
    ),
    allowLocalOption(),
    new Option("--server <host>", "measure the clock against this server, with no daemon; may be repeated")
      .completeWith("host")
      .argParser(collect)
      .conflicts(["kernel", "protocol", "allowLocal"]),
    new Option("-a, --authentication <key>", "with --server, authenticate with this key ID").argParser(
      integerOption(1, MAX_CHRONY_KEY_ID),
    ),
    new Option("-k, --keyfile <file>", `the key file (default: ${DEFAULT_PATHS.keyFile})`).completeWith(
      "file",
    ),
    new Option("--nts", "with --server, use Network Time Security").conflicts("authentication"),
    new Option("--ca <file>", "with --nts, trust these certificates instead of the system's")
      .completeWith("file")
      .implies({ nts: true })
      .conflicts("authentication"),
  ),
  new Option("--json", "print the outcome as JSON"),
  new Option("--kernel", "read the kernel's synchronisation flag instead of querying a daemon").conflicts([
    "maxOffset",
    "maxError",
    "allowLocal",
    "protocol",
  ]),
  protocolOption(),
  ...familyOptions(),
];
