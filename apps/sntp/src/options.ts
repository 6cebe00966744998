import {
  collect,
  debugOptions,
  durationOption,
  familyOptions,
  integerOption,
  Option,
} from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { NTP_VERSION } from "@ntpkit/packet";
import { MAX_CHRONY_KEY_ID } from "@ntpkit/symmetric";
import { DEFAULT_PATHS } from "@ntpkit/system";

export interface Options {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly authentication?: number;
  readonly broadcast?: readonly string[];
  readonly concurrent?: readonly string[];
  readonly debugLevel?: number;
  readonly setDebugLevel?: number;
  readonly gap: number;
  readonly keyfile: string;
  readonly kod?: string;
  readonly logfile?: string;
  readonly syslog?: boolean;
  readonly steplimit?: number;
  readonly ntpversion: number;
  readonly usereservedport?: boolean;
  readonly step?: boolean;
  readonly slew?: boolean;
  readonly timeout?: Seconds;
  readonly wait?: boolean;
  readonly nts?: boolean;
  readonly ca?: string;
  readonly json?: boolean;
}

const milliseconds = integerOption(0, 2 ** 31 - 1);

export const OPTIONS: readonly Option[] = [
  ...familyOptions(),
  new Option("-a, --authentication <key>", "sign with this key, and require a signed reply").argParser(
    integerOption(1, MAX_CHRONY_KEY_ID),
  ),
  new Option("-k, --keyfile <file>", "the key file").completeWith("file").default(DEFAULT_PATHS.keyFile),
  new Option("--nts", "use Network Time Security").conflicts(["authentication", "broadcast"]),
  new Option("--ca <file>", "with --nts, trust these certificates instead of the system's")
    .completeWith("file")
    .implies({
      nts: true,
    }),
  new Option("-b, --broadcast <address>", "listen for broadcasts to this address; may be repeated").argParser(
    collect,
  ),
  new Option("-c, --concurrent <host>", "query every address of this host; may be repeated")
    .completeWith("host")
    .argParser(collect),
  new Option("-g, --gap <ms>", "the time between requests").argParser(milliseconds).default(50),
  new Option(
    "-K, --kod <file>",
    "record Kiss-o'-Death replies in this file, and skip those servers",
  ).completeWith("file"),
  new Option("-o, --ntpversion <n>", "the NTP version to send")
    .argParser(integerOption(0, 7))
    .default(NTP_VERSION),
  new Option("-r, --usereservedport", "send from port 123"),
  new Option("-t, --timeout <seconds>", "how long to wait (default: 5, or 68 for a broadcast)").argParser(
    durationOption,
  ),
  new Option("--wait", "wait for every host to answer (default); has no effect when setting the clock"),
  new Option("--no-wait", "stop at the first answer"),
  new Option("-S, --step", "step the clock"),
  new Option("-s, --slew", "slew the clock"),
  new Option("-M, --steplimit <ms>", "with -S and -s, slew an offset below this (default: 0)").argParser(
    milliseconds,
  ),
  new Option("--settod", "same as -S").implies({ step: true }).conflicts("adjtime"),
  new Option("-j, --adjtime", "same as -s").implies({ slew: true }),
  new Option("-l, --logfile <file>", "also log to this file").completeWith("file").conflicts("syslog"),
  new Option("-p, --syslog", "also log to syslog"),
  new Option("--json", "print one JSON document for each host"),
  ...debugOptions(),
  new Option("--normalverbose", "same as -d").implies({ debugLevel: 1 }),
];
