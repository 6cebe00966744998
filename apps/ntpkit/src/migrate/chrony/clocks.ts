import { type Plan, quote } from "../plan.js";
import { type Line, parseOptions } from "./read-config.js";
import {
  type Options,
  SELECTION_NAMES,
  SourceError,
  take,
  toList,
  translateOptions,
} from "./source-options.js";

const CLOCK_FLAGS = toList("local noselect optional pps prefer require tai trust");
const CLOCK_VALUES = toList(
  "delay dpoll filter lock maxdispersion maxlockage maxsamples maxunreach minsamples offset poll precision rate refid stratum width",
);
const CLOCK_NAMES = { ...SELECTION_NAMES, offset: "time1", refid: "refid", stratum: "stratum" };

/** A `refclock` line, whose second word is `parameter[:driverOption...]`. */
interface Clock {
  readonly line: Line;
  readonly parameter: string;
  readonly driverOptions: readonly string[];
  readonly options: Options;
}

function translateSharedMemory({ line, parameter, driverOptions, options }: Clock, plan: Plan): string {
  if (!/^\d+$/.test(parameter)) throw new SourceError("its unit is not a number");
  if (options.has("pps") || options.has("tai"))
    throw new SourceError("ntpd reads only the full time, in UTC, from shared memory");
  if (driverOptions.length > 0)
    plan.note(
      line,
      "the segment's permissions are not carried: only root may write units 0 and 1, or any with mode 1",
    );
  // Mode 1 keeps the segment private, as chronyd does. Flag 1 accepts a reading however wrong the system clock is.
  return `refclock shm unit ${parameter} mode 1 flag1 1`;
}

/** Begins the line of a clock that has a device. Its unit is the driver's first free one. */
function formatDevice(driver: "phc" | "pps", path: string, plan: Plan): string {
  if (!/^\/[^"]+$/.test(path)) throw new SourceError("its device is not given by an absolute path");
  const start = `refclock ${driver} unit`;
  const unit = plan.sources.filter((text) => text.startsWith(start)).length;
  return `${start} ${unit} ${driver === "pps" ? "ppspath" : "path"} ${quote(path)}`;
}

function translatePtpClock({ line, parameter, driverOptions, options }: Clock, plan: Plan): string {
  if (options.has("pps") || driverOptions.includes("extpps"))
    throw new SourceError("ntpd reads a PTP clock's time, and not its pulses");
  if (driverOptions.includes("nocrossts"))
    plan.note(line, "nocrossts is not carried: ntpd uses the most precise reading that the device offers");
  // Mode 1 is TAI. Mode 2 is UTC, which chronyd assumes of every other clock.
  return `${formatDevice("phc", parameter, plan)} mode ${options.delete("tai") ? 1 : 2}`;
}

function translatePulse({ parameter, driverOptions, options }: Clock, plan: Plan): string {
  if (Number(take(options, "rate") ?? 1) !== 1) throw new SourceError("ntpd takes only one pulse a second");
  options.delete("pps");
  return `${formatDevice("pps", parameter, plan)}${driverOptions.includes("clear") ? " flag2 1" : ""}`;
}

const TRANSLATORS = new Map([
  ["SHM", translateSharedMemory],
  ["PHC", translatePtpClock],
  ["PPS", translatePulse],
]);

const readOptions = ({ words }: Line): Options | undefined =>
  parseOptions(words.slice(2), CLOCK_FLAGS, CLOCK_VALUES);

/** Whether a pulse takes its seconds from this clock. chronyd's default refid is the driver and the clock's index. */
function isLockTarget(line: Line, clocks: readonly Line[]): boolean {
  const refid = readOptions(line)?.get("refid") ?? `${line.words[0]}${clocks.indexOf(line)}`;
  return clocks.some((other) => other.words[0] === "PPS" && readOptions(other)?.get("lock") === refid);
}

/** Returns the words of a `refclock` line for ntp.conf. `clocks` are all the `refclock` lines. */
export function translateClock(line: Line, clocks: readonly Line[], plan: Plan): string[] {
  const [driver = "", argument = ""] = line.words;
  const translate = TRANSLATORS.get(driver);
  if (!translate)
    throw new SourceError(
      `ntpd has no such driver${driver === "SOCK" ? '; for gpsd, add "refclock gpsd"' : ""}`,
    );
  const options = readOptions(line);
  if (!options) throw new SourceError("it has an option that chronyd does not know, or a comment after it");
  if (options.has("local")) throw new SourceError("ntpd cannot use a clock for its frequency alone");
  const [parameter = "", ...driverOptions] = argument.split(":");
  const start = translate({ line, parameter, driverOptions, options }, plan);
  if (options.delete("lock"))
    plan.note(line, "lock is not carried: ntpd itself finds the source that numbers a pulse");
  if (isLockTarget(line, clocks) && options.delete("noselect"))
    plan.note(
      line,
      "noselect is not carried, so that this clock can number the pulse; it is followed if the pulse stops",
    );
  const poll = take(options, "poll");
  const exponent = Math.max(0, Number(poll));
  const pollLimits = poll === undefined ? [] : [`minpoll ${exponent} maxpoll ${exponent}`];
  return [start, ...pollLimits, ...translateOptions(line, options, CLOCK_NAMES, plan)];
}
