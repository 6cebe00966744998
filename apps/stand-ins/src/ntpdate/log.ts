import { print, printError } from "@ntpkit/command-line";
import { openHost } from "@ntpkit/system";
import { printable } from "@ntpkit/text";
import { partsOf } from "../format.js";

const SYSLOG_LEVELS = { error: 3, warning: 4, notice: 5 };

export type Log = (level: keyof typeof SYSLOG_LEVELS, message: string) => void;

/** Classic NTP's: `21 Dec 10:02:48 ntpdate[69]: …`. A warning is shown even with syslog, lest it be missed. */
export function openLog(toSyslog: boolean): Log {
  const syslog = toSyslog ? openHost().kernel?.process.openSyslog("ntpdate") : undefined;
  return (level, message) => {
    syslog?.(SYSLOG_LEVELS[level], printable(message));
    if (syslog && level !== "warning") return;
    const { day, month, clock } = partsOf(new Date());
    (level === "notice" ? print : printError)(
      `${day} ${month} ${clock} ntpdate[${process.pid}]: ${printable(message)}\n`,
    );
  };
}
