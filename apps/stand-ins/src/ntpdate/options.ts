import { durationOption, familyOptions, integerOption, Option } from "@ntpkit/command-line";
import { NTP_VERSION, type Seconds } from "@ntpkit/packet";
import { MAX_CHRONY_KEY_ID } from "@ntpkit/symmetric";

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

export const MOST_SAMPLES = 8;

export const STEP = new Option("-b, --step", "step the clock, however small its error");
export const SLEW = new Option("-B, --slew", "slew the clock, however large its error");

export const OPTIONS: readonly Option[] = [
  ...familyOptions(),
  new Option("-a, --authentication <key>", "sign with this key, and demand a signed reply").argParser(
    integerOption(1, MAX_CHRONY_KEY_ID),
  ),
  STEP,
  SLEW,
  new Option("-d, --debug", "show each exchange, and leave the clock alone"),
  new Option("-e, --authdelay <seconds>", "has no effect: a request is timed after it is signed").argParser(
    durationOption,
  ),
  new Option("-k, --keyfile <file>", "the key file").offers("file").default("/etc/ntp.keys"),
  new Option("-o, --ntpversion <n>", "the version that requests claim")
    .argParser(integerOption(1, NTP_VERSION))
    .default(NTP_VERSION),
  new Option("-p, --samples <n>", "requests for each server (default: 4, or 1 with -q)").argParser(
    integerOption(1, MOST_SAMPLES),
  ),
  new Option("-q, --query", "only ask, and leave the clock alone"),
  new Option("-s, --syslog", "log to syslog instead of the standard streams"),
  new Option("-t, --timeout <seconds>", "how long to wait for a reply, and between requests; at least 1")
    .argParser(durationOption)
    .default(2),
  new Option("-u, --unprivileged", "do not send from port 123, and so work beside a daemon"),
  new Option(
    "-U, --user <name>",
    "become this user before asking, as on Red Hat; it sends from a random port",
  ).offers("user"),
  new Option("-v, --verbose", "log the version first"),
];
