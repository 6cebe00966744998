import { formatReachDots, formatWithUnit } from "@ntpkit/format";
import {
  decodeFlash,
  findHealthyRange,
  findVariableType,
  type HealthyRange,
  leapName,
  listFailedChronyTests,
  MODE_NAMES,
  parseInteger,
  type Scope,
  SELECTIONS,
  unquote,
} from "@ntpkit/mode6";
import { parseDateVariable } from "@ntpkit/ntp-client";
import { NO_TIME, parseTimestamp, type Seconds, toUnix } from "@ntpkit/packet";
import { CHRONY_STATES, CHRONY_TESTS, KISS_CODES, REFERENCE_IDS } from "./glossary.js";

/** A variable's value in readable form. */
export interface Meaning {
  readonly value: string;
  /** A short interpretation of the value. */
  readonly note?: string | undefined;
  readonly isUnhealthy?: boolean;
}

const LEAP_NOTES = {
  none: "no leap second is due",
  add_sec: "a leap second will be inserted",
  del_sec: "a leap second will be deleted",
  alarm: "not synchronised",
};
const TIME_UNITS = [
  [86_400, "days"],
  [3600, "h"],
  [60, "min"],
] as const;
/** Kiss codes that give the type of an association, and indicate no problem. */
const INFORMATIONAL_CODES = ["POOL", "ACST", "BCST", "MCST"];
const EXPIRY_VARIABLES = ["expire", "until", "nts_cert_until"];
/** Variables whose value is a date in the form YYYYMMDDHHMM. */
const DATE_VARIABLES = ["leapsec", "update", "nts_cert_from", ...EXPIRY_VARIABLES];

function formatTimeSpan(seconds: Seconds): string {
  const [size, unit] = TIME_UNITS.find(([length]) => seconds >= 2 * length) ?? [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

const formatRelativeTime = (time: Seconds, now: Seconds): string =>
  time > now + 1 ? `in ${formatTimeSpan(time - now)}` : `${formatTimeSpan(Math.max(now - time, 0))} ago`;
const formatUtcTime = (time: Seconds): string =>
  `${new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
/** Turns the first sentence of a glossary entry into a lower-case phrase. */
const toPhrase = (sentence: string | undefined): string | undefined =>
  sentence?.replace(/\.(?: .*)?$/, "").replace(/^[A-Z](?![A-Z])/, (letter) => letter.toLowerCase());
const lookUpTerm = (terms: Readonly<Record<string, string>>, name: string): string | undefined =>
  Object.hasOwn(terms, name) ? terms[name] : undefined;

function interpretReach(reach: number): Meaning {
  const answered = reach.toString(2).replaceAll("0", "").length;
  return {
    value: reach.toString(8).padStart(3, "0"),
    note: `${formatReachDots(reach)} ${answered} of the last 8 polls answered`,
    // An unbroken run of ones is healthy, even if short: the source is new and has missed no poll.
    isUnhealthy: reach === 0 || (reach & (reach + 1)) !== 0,
  };
}

function interpretNumber(name: string, number: number, unit: string | undefined): Partial<Meaning> {
  if (name === "reach") return interpretReach(number & 0xff);
  if (name === "flash")
    return { value: number.toString(16), note: decodeFlash(number).join(", ") || "no check has failed" };
  if (name === "leap") return { note: LEAP_NOTES[leapName(number)] };
  if (name === "stratum" && number >= 16) return { note: "not synchronised" };
  if (name === "ntscookies" && number < 0) return { note: "NTS is not in use" };
  if (name === "ppoll" && number > 32) return { note: "no packet received yet" };
  if (name === "candidate") return { note: SELECTIONS[number] };
  if (["hmode", "pmode", "peermode"].includes(name)) return { note: MODE_NAMES[number] };
  if (unit === "log2 s")
    return {
      value: `${number}`,
      note: Math.abs(number) <= 32 ? formatWithUnit(2 ** number, " ") : undefined,
    };
  return unit === "s" && number >= 120 ? { note: formatTimeSpan(number) } : {};
}

function interpretText(name: string, text: string, scope: Scope, now: Seconds): Partial<Meaning> {
  if (name === "refid") {
    const kiss = lookUpTerm(KISS_CODES, text);
    const isLocalClock = scope === "system" && ["LOCL", "LOOP"].includes(text);
    return {
      note: toPhrase(kiss ?? lookUpTerm(REFERENCE_IDS, text)),
      isUnhealthy: isLocalClock || (kiss !== undefined && !INFORMATIONAL_CODES.includes(text)),
    };
  }
  if (name === "selstate") return { note: toPhrase(lookUpTerm(CHRONY_STATES, text)) };
  if (name === "tests") {
    const failed = CHRONY_TESTS.filter((_, index) => listFailedChronyTests(text).includes(index));
    return {
      note: failed.length > 0 ? `failed: ${failed.join(", ")}` : "all passed",
      // Only the first six tests mean an invalid packet. The others filter valid samples.
      isUnhealthy: /^.{0,6}0/.test(text),
    };
  }
  const stamp = DATE_VARIABLES.includes(name) ? parseDateVariable(text) : undefined;
  if (stamp !== undefined)
    return {
      value: formatUtcTime(stamp).slice(0, 10),
      note: formatRelativeTime(stamp, now),
      isUnhealthy: EXPIRY_VARIABLES.includes(name) && stamp < now,
    };
  return { isUnhealthy: name === "kstflags" && text.includes("unsync") };
}

export function formatHealthyRange(
  healthy: HealthyRange | undefined,
  unit: string | undefined,
): string | undefined {
  if (typeof healthy !== "object") return healthy;
  const [min, max] = healthy;
  return `${min === max ? min : `${min} to ${max}`}${unit ? ` ${unit}` : ""}`;
}

/**
 * Interprets `wire`, a value as the daemon sent it. `now` is the daemon's Unix time.
 * The result may contain control characters, so the caller must escape it.
 */
export function interpretVariable(scope: Scope, name: string, wire: string, now: Seconds): Meaning {
  const kind = findVariableType(scope, name);
  const text = unquote(wire).trim();
  const parsed = kind?.parse(wire);
  if (!kind || parsed === undefined) return { value: text };
  const time = typeof parsed === "bigint" ? parseTimestamp(wire) : undefined;
  if (time === NO_TIME) return { value: "never" };
  if (time !== undefined) {
    const unix = toUnix(time, now);
    return name === "clock"
      ? { value: formatUtcTime(unix) }
      : { value: formatRelativeTime(unix, now), note: formatUtcTime(unix) };
  }
  const { unit } = kind;
  const healthy = findHealthyRange(scope, name);
  const number =
    typeof parsed === "number" && !DATE_VARIABLES.includes(name)
      ? (parseInteger(text) ?? Number(text))
      : undefined;
  const isOutOfRange =
    healthy === "absent" ||
    (typeof healthy === "object" && number !== undefined && (number < healthy[0] || number > healthy[1]));
  const signed = ["offset", "frequency"].includes(name) && /^\d/.test(text) ? `+${text}` : text;
  const details =
    number === undefined ? interpretText(name, text, scope, now) : interpretNumber(name, number, unit);
  return {
    value: unit ? `${signed} ${unit}` : signed,
    ...details,
    isUnhealthy: isOutOfRange || (details.isUnhealthy ?? false),
  };
}
