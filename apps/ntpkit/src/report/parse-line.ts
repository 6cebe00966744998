import type { FileKind } from "./model.js";

/** What a line says besides its numbers. */
export const Mark = {
  none: 0,
  /** ntpd rejected the source as a falseticker. */
  falseticker: 1,
  /** From chrony's statistics.log, which has a regression's result and no delay. */
  estimate: 2,
  /** Classic ntpd or NTPsec reset its discipline. After a step it logs this, and not the offset. */
  reset: 3,
  /** The daemon was not synchronised, or the reply was invalid. */
  unmeasured: 4,
} as const;
export type Mark = (typeof Mark)[keyof typeof Mark];

/** One line, in the units and signs of a `Report`. */
export interface Sample {
  readonly kind: FileKind;
  /** Undefined in the clock's own records. */
  readonly source: string | undefined;
  readonly time: number;
  readonly offset: number;
  /** The clock's frequency, or the source's delay. NaN if the line has none. */
  readonly value: number;
  readonly mark: Mark;
  /** The poll exponent. Only loopstats has the clock's. */
  readonly poll: number | undefined;
}

const DAY = 86_400;
const UNIX_EPOCH_MJD = 40_587;

// The point tells a measurement from the counters of clockstats and sysstats.
const REAL = String.raw`[-+]?\d{1,12}\.\d+(?:[eE][-+]?\d\d?)?`;
const INTEGER = String.raw`-?\d{1,3}`;
const NAME = String.raw`(\S{1,100})`;
const MJD = String.raw`(\d{5}) (\d{1,5}(?:\.\d+)?)`;
const DATE = String.raw`(\d{4}-\d\d-\d\d) ([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60)`;

/** Ctrl-Z is the DOS end-of-file mark. */
const layout = (fields: string): RegExp =>
  new RegExp(String.raw`^\s*${fields.replaceAll(" ", "[ \\t]+")}[\s\x1a]*$`);

const PEERSTATS = layout(`${MJD} ${NAME} ([0-9a-fA-F]{1,4}) (${REAL}) (${REAL}) ${REAL} ${REAL}`);
const LOOPSTATS = layout(`${MJD} (${REAL}) (${REAL}) (${REAL}) ${REAL} (-?[12]?\\d)`);
const TRACKING = layout(
  `${DATE} \\S+ ${INTEGER} (${REAL}) ${REAL} (${REAL}) ([-N+?]) ${INTEGER} ${REAL} (${REAL})(?: ${REAL}){3}`,
);
const MEASUREMENTS = layout(
  `${DATE} ${NAME} [-N+?] ${INTEGER} ([01]{3}) ([01]{3}) [01]{4} ${INTEGER} ${INTEGER} ${REAL} (${REAL}) (${REAL})(?: ${REAL}){3} [0-9a-fA-F]{8} \\d[BI] \\w \\w`,
);
const STATISTICS = layout(`${DATE} ${NAME} ${REAL} (${REAL})(?: ${REAL}){4}(?: ${INTEGER}){3} ${REAL}`);
/** Blank lines, and the heading that chrony repeats. */
const FILLER = layout(String.raw`(?:=+|Date \(UTC\) Time .*)?`);

function readMjdTime([, day, seconds]: RegExpExecArray): number {
  const time = Number(seconds);
  return time < DAY + 1 ? (Number(day) - UNIX_EPOCH_MJD) * DAY + time : Number.NaN;
}

let lastDate = { text: "", time: Number.NaN };

function readDateTime([, text = "", hours, minutes, seconds]: RegExpExecArray): number {
  if (text !== lastDate.text) {
    const date = new Date(text);
    // Date takes 30 February for a day in March.
    lastDate = { text, time: date.getUTCDate() === Number(text.slice(8)) ? Number(date) / 1000 : Number.NaN };
  }
  return lastDate.time + Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
}

/** A reset sets the jitter to the clock's precision, which is a power of two. */
const isPrecision = (jitter: number): boolean =>
  jitter > 0 && Math.abs(2 ** Math.round(Math.log2(jitter)) - jitter) < 0.6e-9;

function parseNtpdLine(line: string): Sample | undefined {
  let fields = PEERSTATS.exec(line);
  if (fields) {
    const selection = (Number.parseInt(fields[4] ?? "", 16) >> 8) & 7;
    return {
      kind: "peerstats",
      source: fields[3],
      time: readMjdTime(fields),
      offset: Number(fields[5]),
      value: Number(fields[6]),
      mark: selection === 1 ? Mark.falseticker : Mark.none,
      poll: undefined,
    };
  }
  fields = LOOPSTATS.exec(line);
  if (!fields) return undefined;
  const offset = Number(fields[3]);
  return {
    kind: "loopstats",
    source: undefined,
    time: readMjdTime(fields),
    offset,
    value: Number(fields[4]),
    mark: offset === 0 && isPrecision(Number(fields[5])) ? Mark.reset : Mark.none,
    poll: Number(fields[6]),
  };
}

/** In tracking.log and statistics.log a positive number means fast, which is the opposite of NTP's sign. */
function parseChronyLine(line: string): Sample | undefined {
  let fields = MEASUREMENTS.exec(line);
  if (fields)
    return {
      kind: "measurements",
      source: fields[5],
      time: readDateTime(fields),
      offset: Number(fields[8]),
      value: Number(fields[9]),
      mark: fields[6] === "111" && fields[7] === "111" ? Mark.none : Mark.unmeasured,
      poll: undefined,
    };
  fields = STATISTICS.exec(line);
  if (fields)
    return {
      kind: "statistics",
      source: fields[5],
      time: readDateTime(fields),
      offset: 0 - Number(fields[6]),
      value: Number.NaN,
      mark: Mark.estimate,
      poll: undefined,
    };
  fields = TRACKING.exec(line);
  if (!fields) return undefined;
  return {
    kind: "tracking",
    source: undefined,
    time: readDateTime(fields),
    // The Offset column assumes that earlier corrections are complete. The system clock is also out by
    // the remaining correction, which has NTP's sign.
    offset: Number(fields[8]) - Number(fields[6]),
    value: 0 - Number(fields[5]),
    mark: fields[7] === "?" ? Mark.unmeasured : Mark.none,
    poll: undefined,
  };
}

export const MAX_LINE_LENGTH = 1000;
/** Beyond NTP's 136 years, a number is damaged. */
const MAX_VALUE = 2 ** 32;

/** Reads a line of any daemon's file. Returns undefined if it is torn or foreign. */
export function parseLine(line: string): Sample | "filler" | undefined {
  if (line.length > MAX_LINE_LENGTH) return undefined;
  const sample = parseNtpdLine(line) ?? parseChronyLine(line);
  if (!sample) return FILLER.test(line) ? "filler" : undefined;
  const isInRange = Math.abs(sample.offset) < MAX_VALUE && !(Math.abs(sample.value) > MAX_VALUE);
  return sample.time >= 0 && isInRange ? sample : undefined;
}
