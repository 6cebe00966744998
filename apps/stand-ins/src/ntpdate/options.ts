import { durationOption, familyOptions, integerOption, Option } from "@ntpkit/command-line";
import { NTP_VERSION, type Seconds } from "@ntpkit/packet";
import { MAX_CHRONY_KEY_ID } from "@ntpkit/symmetric";
import { DEFAULT_PATHS } from "@ntpkit/system";

export interface Options {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly authentication?: number;
  readonly keyfile: string;
  readonly debug?: boolean;
  readonly ntpversion: number;
  readonly samples?: number;
  readonly query?: boolean;
  readonly syslog?: boolean;
  readonly timeout: Seconds;
  readonly unprivileged?: boolean;
  readonly user?: string;
  readonly verbose?: boolean;
}

export const MAX_SAMPLES = 8;

export const STEP = new Option("-b, --step", "step the clock, however small the offset");
export const SLEW = new Option("-B, --slew", "slew the clock, however large the offset");

export const OPTIONS: readonly Option[] = [
  ...familyOptions(),
  new Option("-a, --authentication <key>", "authenticate requests and replies with this key ID").argParser(
    integerOption(1, MAX_CHRONY_KEY_ID),
  ),
  STEP,
  SLEW,
  new Option("-d, --debug", "show each exchange, and do not set the clock"),
  new Option("-e, --authdelay <seconds>", "ignored; accepted for compatibility").argParser(durationOption),
  new Option("-k, --keyfile <file>", "the key file").completeWith("file").default(DEFAULT_PATHS.keyFile),
  new Option("-o, --ntpversion <n>", "the NTP version number to send")
    .argParser(integerOption(1, NTP_VERSION))
    .default(NTP_VERSION),
  new Option("-p, --samples <n>", "the number of requests per server (default: 4, or 1 with -q)").argParser(
    integerOption(1, MAX_SAMPLES),
  ),
  new Option("-q, --query", "query only, and do not set the clock"),
  new Option("-s, --syslog", "log to syslog instead of the standard streams"),
  new Option("-t, --timeout <seconds>", "how long to wait for a reply, and between requests; at least 1")
    .argParser(durationOption)
    .default(2),
  new Option("-u, --unprivileged", "send from a random port, so that a daemon may keep port 123"),
  new Option(
    "-U, --user <name>",
    "switch to this user before querying, as on Red Hat, and send from a random port",
  ).completeWith("user"),
  new Option("-v, --verbose", "log the version first"),
];
