import { appendFileSync } from "node:fs";
import { print } from "@ntpkit/command-line";
import { leapName } from "@ntpkit/mode6";
import type { QueryError } from "@ntpkit/ntp-client";
import type { Target } from "@ntpkit/packet";
import { formatTarget, unixOf } from "@ntpkit/packet";
import { openHost } from "@ntpkit/system";
import { describeError, printable, toJson } from "@ntpkit/text";
import type { Options } from "./options.js";
import { type Reading, readingLine } from "./reading-line.js";

const SYSLOG_LEVELS = { warning: 4, info: 6 };

/** Where results and messages go: the standard streams, and a log. */
export class Report {
  readonly #log: ((level: number, line: string) => void) | undefined;

  constructor(
    private readonly options: Options,
    private readonly toStandardError: (message: string) => void,
  ) {
    const { logfile, syslog } = options;
    if (syslog) this.#log = openHost().kernel?.process.openSyslog("sntp");
    if (syslog && !this.#log) toStandardError("syslog works only on 64-bit Linux");
    if (logfile === undefined) return;
    this.#log = (_, line) => {
      try {
        appendFileSync(logfile, `${new Date().toISOString()} sntp[${process.pid}]: ${line}\n`);
      } catch (error) {
        toStandardError(`cannot log to ${logfile}: ${describeError(error)}`);
      }
    };
  }

  readonly warn = (message: string): void => {
    this.toStandardError(message);
    this.#log?.(SYSLOG_LEVELS.warning, printable(message));
  };

  debug(message: string): void {
    if (this.options.setDebugLevel ?? this.options.debugLevel) this.toStandardError(message);
  }

  answer(target: Target, reading: Reading, adjusted: "step" | "slew" | undefined): void {
    const { endpoint, offset, delay = null, error = null, reply, arrivedAt } = reading;
    const line = readingLine(target.host, reading);
    const facts = {
      time: unixOf(arrivedAt),
      offset,
      delay,
      error,
      stratum: reply.stratum,
      leap: leapName(reply.leap),
      adjusted: adjusted ?? null,
    };
    print(
      `${this.options.json ? toJson({ schema: 1, host: formatTarget(target), ok: true, ...endpoint, ...facts }) : line}\n`,
    );
    this.#log?.(SYSLOG_LEVELS.info, adjusted ? `${line} (${adjusted})` : line);
  }

  failure(target: Target, { code, message }: QueryError): void {
    const host = formatTarget(target);
    if (this.options.json) print(`${toJson({ schema: 1, host, ok: false, failure: { code, message } })}\n`);
    this.warn(`${host}: ${message}`);
  }
}
