import {
  chosenFamily,
  durationOption,
  familyOptions,
  Option,
  protocolOption,
  UsageError,
} from "@ntpkit/command-line";
import type { Protocol, Visit } from "@ntpkit/ntp-client";
import { parseDaemon } from "@ntpkit/ntp-client";
import type { Seconds, Target } from "@ntpkit/packet";

// The options of every subcommand that asks a daemon.

export interface AskingOptions {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly protocol?: Protocol;
  readonly timeout: Seconds;
}

export function askingOptions(): Option[] {
  return [
    new Option("-t, --timeout <time>", "how long to wait for an answer").argParser(durationOption).default(2),
    protocolOption(),
    ...familyOptions(),
  ];
}

export function visitOf(options: AskingOptions): Visit {
  if (options.timeout === 0) throw new UsageError("--timeout must be more than 0");
  return { timeout: options.timeout, protocol: options.protocol, family: chosenFamily(options) };
}

export function onlyTarget([host = "localhost", extra]: readonly string[]): Target {
  if (extra !== undefined) throw new UsageError("name one host at most");
  return parseDaemon(host);
}

/** Name look-ups share Node.js's thread pool, where two slow ones would hold up the rest. Call before the first. */
export function widenThreadPool(): void {
  process.env.UV_THREADPOOL_SIZE ??= "64";
}
