// The sentences of NMEA 0183 that give the time.
import type { Seconds } from "@ntpkit/packet";

/** In the order of their bits in the driver's `mode`. */
export const SENTENCE_TYPES = ["RMC", "GGA", "GLL", "ZDA"] as const;
type SentenceType = (typeof SENTENCE_TYPES)[number];

export interface TimeSentence {
  readonly kind: "time";
  readonly type: SentenceType;
  /** Undefined in ZDA, which does not say. */
  readonly hasFix: boolean | undefined;
  /** Since midnight UTC, so 86400 or more in a leap second. Undefined if the receiver does not know it. */
  readonly timeOfDay: Seconds | undefined;
  /** The Unix time of that midnight. GGA and GLL have none. */
  readonly date: Seconds | undefined;
}

/** "other" is a sound sentence of another type, and "noise" is anything else that is not a time sentence. */
export type Sentence =
  | TimeSentence
  | { readonly kind: "other" | "noise" }
  | { readonly kind: "malformed"; readonly reason: string };

/** The index of each field, counting the address as 0. A position takes four fields. */
const FIELDS: Record<SentenceType, { time: number; position?: number; minCount: number }> = {
  RMC: { time: 1, position: 3, minCount: 10 },
  GGA: { time: 1, position: 2, minCount: 7 },
  GLL: { time: 5, position: 1, minCount: 7 },
  ZDA: { time: 1, minCount: 5 },
};
/** The mode indicators for estimated, manual, not valid and simulated. */
const MODES_WITHOUT_FIX = ["E", "M", "N", "S"];
/** In GGA, 0 is no fix, and 6 to 8 are estimated, manual and simulated. */
const QUALITY_WITH_FIX = /^0?[1-59]$/;
/** GPS began in 1980. */
const FIRST_YEAR = 1980;

/** An address that begins with P is a maker's own, such as Garmin's PGRMC. */
function findType(text: string): SentenceType | undefined {
  const name = /^\$[A-OQ-Z][A-Z0-9](...),/.exec(text)?.[1];
  return SENTENCE_TYPES.find((type) => type === name);
}

function findChecksumProblem(text: string): string | undefined {
  const [, body, checksum] = /^\$([^*]*)\*([0-9A-Fa-f]{2})$/.exec(text) ?? [];
  if (body === undefined || checksum === undefined) return "has no checksum";
  const sum = [...body].reduce((total, character) => total ^ character.charCodeAt(0), 0);
  return sum === Number.parseInt(checksum, 16) && /^[ -~]*$/.test(body) ? undefined : "has a wrong checksum";
}

/** Returns NaN for a time that is not valid. */
function parseTimeOfDay(field = ""): Seconds | undefined {
  if (field === "") return undefined;
  if (!/^(([01]\d|2[0-3])[0-5]\d[0-5]\d|235960)(\.\d{0,9})?$/.test(field)) return Number.NaN;
  return Number(field.slice(0, 2)) * 3600 + Number(field.slice(2, 4)) * 60 + Number(field.slice(4));
}

/** Parses ddmmyy or ddmmyyyy. Returns NaN for a date that is not valid. */
function parseDate(field = ""): Seconds | undefined {
  if (/^0*$/.test(field)) return undefined;
  if (!/^\d{6}(\d\d)?$/.test(field)) return Number.NaN;
  const [day, month] = [Number(field.slice(0, 2)), Number(field.slice(2, 4)) - 1];
  const digits = Number(field.slice(4));
  const year = field.length === 8 ? digits : FIRST_YEAR + ((digits + 100 - (FIRST_YEAR % 100)) % 100);
  const date = new Date(Date.UTC(year, month, day));
  return date.getUTCMonth() === month && date.getUTCFullYear() === year ? date.getTime() / 1000 : Number.NaN;
}

function readDate(type: SentenceType, fields: readonly string[]): Seconds | undefined {
  if (type === "RMC") return parseDate(fields[9]);
  return type === "ZDA" ? parseDate(fields.slice(2, 5).join("")) : undefined;
}

function readFix(type: SentenceType, fields: readonly string[]): boolean | undefined {
  if (type === "ZDA") return undefined;
  if (type === "GGA") return QUALITY_WITH_FIX.test(fields[6] ?? "");
  const [status, mode = ""] = type === "RMC" ? [fields[2], fields[12]] : [fields[6], fields[7]];
  return status === "A" && !MODES_WITHOUT_FIX.includes(mode);
}

/** Parses a sentence, from its `$` to its checksum. */
export function parseSentence(text: string): Sentence {
  const type = findType(text);
  const problem = findChecksumProblem(text);
  if (!type) return { kind: problem ? "noise" : "other" };
  const malformed = (reason: string): Sentence => ({ kind: "malformed", reason: `${type} ${reason}` });
  if (problem) return malformed(problem);

  const fields = text.slice(0, text.indexOf("*")).split(",");
  if (fields.length < FIELDS[type].minCount) return malformed("has too few fields");
  const hasFix = readFix(type, fields);
  if (hasFix === false) return { kind: "time", type, hasFix, timeOfDay: undefined, date: undefined };
  const timeOfDay = parseTimeOfDay(fields[FIELDS[type].time]);
  const date = readDate(type, fields);
  if (Number.isNaN(timeOfDay)) return malformed("has an impossible time");
  if (Number.isNaN(date)) return malformed("has an impossible date");
  return { kind: "time", type, hasFix, timeOfDay, date };
}

/** Replaces the digits of the position, and those of the checksum, which depends on them. */
export function hidePosition(text: string): string {
  const type = findType(text);
  const start = type && FIELDS[type].position;
  if (!start) return text;
  return text
    .split(",")
    .map((field, index) => (index >= start && index < start + 4 ? field.replace(/\d/g, "_") : field))
    .join(",")
    .replace(/\*..$/, "*__");
}
