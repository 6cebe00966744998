import { appendFileSync } from "node:fs";
import { print } from "@ntpkit/command-line";
import { leapName } from "@ntpkit/mode6";
import type { QueryError } from "@ntpkit/ntp-client";
import type { Target } from "@ntpkit/packet";
import { formatTarget, systemTimeToUnix } from "@ntpkit/packet";
import { openHost } from "@ntpkit/system";
import { describeError, printable, toJson } from "@ntpkit/text";
import { formatReading, type Reading } from "./format-reading.js";
import type { Options } from "./options.js";

const SYSLOG_LEVELS = { warning: 4, info: 6 };

/** Writes results and messages to the standard streams, and to the log if there is one. */
export class Reporter {
  readonly #log: ((level: number, line: string) => void) | undefined;

  constructor(
    private readonly options: Options,
    private readonly printError: (message: string) => void,
  ) {
    const { logfile, syslog } = options;
    if (syslog) this.#log = openHost().kernel?.process.openSyslog("sntp");
    if (syslog && !this.#log) printError("syslog works only on Linux");
    if (logfile === undefined) return;
    this.#log = (_, line) => {
      try {
        appendFileSync(logfile, `${new Date().toISOString()} sntp[${process.pid}]: ${line}\n`);
      } catch (error) {
        printError(`cannot log to ${logfile}: ${describeError(error)}`);
      }
    };
  }

  readonly warn = (message: string): void => {
    this.printError(message);
    this.#log?.(SYSLOG_LEVELS.warning, printable(message));
  };

  debug(message: string): void {
    if (this.options.setDebugLevel ?? this.options.debugLevel) this.printError(message);
  }

  printReading(target: Target, reading: Reading, adjusted: "step" | "slew" | undefined): void {
    const { endpoint, offset, delay = null, error = null, reply, arrivedAt } = reading;
    const line = formatReading(target.host, reading);
    const fields = {
      time: systemTimeToUnix(arrivedAt),
      offset,
      delay,
      error,
      stratum: reply.stratum,
      leap: leapName(reply.leap),
      adjusted: adjusted ?? null,
    };
    print(
      `${this.options.json ? toJson({ schema: 1, host: formatTarget(target), ok: true, ...endpoint, ...fields }) : line}\n`,
    );
    this.#log?.(SYSLOG_LEVELS.info, adjusted ? `${line} (${adjusted})` : line);
  }

  printFailure(target: Target, { code, message }: QueryError): void {
    const host = formatTarget(target);
    if (this.options.json) print(`${toJson({ schema: 1, host, ok: false, failure: { code, message } })}\n`);
    this.warn(`${host}: ${message}`);
  }
}
