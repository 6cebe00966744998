import type { Bound, Interval } from "./model.js";
import { Mark } from "./parse-line.js";
import type { SampleTable } from "./sample-table.js";

/** ntpd's clock filter may give nothing new for eight polls. */
const MAX_SILENT_POLLS = 10;
const DEFAULT_POLL_INTERVAL = 64;
/** The daemons' default maxpoll. It keeps a few scattered records from passing for a slow poll. */
const MAX_ESTIMATED_POLL_INTERVAL = 1024;

function intervalAfter(table: SampleTable, row: number): number {
  return row >= 0 && row + 1 < table.length ? table.time(row + 1) - table.time(row) : 0;
}

/** The median of three successive intervals. */
function usualInterval(table: SampleTable, first: number): number {
  const a = intervalAfter(table, first);
  const b = intervalAfter(table, first + 1);
  const c = intervalAfter(table, first + 2);
  return Math.max(Math.min(a, b), Math.min(Math.max(a, b), c));
}

/** How long after this row the next may come, without a gap. Where no poll is logged, its neighbours show it. */
export function findMaxSilence(table: SampleTable, row: number): number {
  const poll = table.poll(row);
  if (poll !== undefined) return MAX_SILENT_POLLS * Math.max(2 ** poll, table.minPollInterval);
  const usual =
    table.length < 6
      ? DEFAULT_POLL_INTERVAL
      : Math.max(usualInterval(table, row - 3), usualInterval(table, row + 1), table.minPollInterval);
  return MAX_SILENT_POLLS * Math.min(usual, MAX_ESTIMATED_POLL_INTERVAL);
}

/** Whether a row's offset can stand until the next row, or after the last row until `end`. */
export function holds(table: SampleTable, row: number, end: number): boolean {
  const isLast = row + 1 === table.length;
  if (!table.isMeasured(row) || (!isLast && table.mark(row + 1) >= Mark.reset)) return false;
  return (isLast ? end : table.time(row + 1)) - table.time(row) <= findMaxSilence(table, row);
}

export const totalDuration = (intervals: readonly Interval[]): number =>
  intervals.reduce((sum, { start, end }) => sum + (end - start), 0);

/**
 * The parts of the period that no sample covers. `unknownRows` are rows whose offset is known not to have
 * lasted until the next row.
 */
export function findGaps(
  table: SampleTable,
  period: Interval,
  unknownRows?: ReadonlySet<number>,
): Interval[] {
  const gaps: Interval[] = [];
  let knownUntil = period.start;
  for (let row = 0; row < table.length && table.time(row) < period.end; row++) {
    if (!holds(table, row, period.end) || unknownRows?.has(row)) continue;
    if (table.time(row) > knownUntil) gaps.push({ start: knownUntil, end: table.time(row) });
    knownUntil = Math.max(knownUntil, row + 1 < table.length ? table.time(row + 1) : period.end);
  }
  if (knownUntil < period.end) gaps.push({ start: knownUntil, end: period.end });
  return gaps;
}

/** Each offset counts until the next record. One that is followed by a gap is a breach of no length. */
export function checkBound(
  clock: SampleTable,
  period: Interval,
  gaps: readonly Interval[],
  unknownRows: ReadonlySet<number>,
  maxOffset: number,
): Bound {
  const breaches: { start: number; end: number; worst: number }[] = [];
  // Rounded as the samples are, so that an offset equal to the bound is within it.
  const limit = Math.fround(maxOffset);
  for (let row = 0; row < clock.length && clock.time(row) <= period.end; row++) {
    const offset = clock.offset(row);
    if (!clock.isMeasured(row) || Math.abs(offset) <= limit) continue;
    const time = clock.time(row);
    const next = row + 1 < clock.length ? clock.time(row + 1) : period.end;
    const until = holds(clock, row, period.end) && !unknownRows.has(row) ? next : time;
    if (time < period.start && until <= period.start) continue;
    const [start, end] = [Math.max(time, period.start), Math.min(until, period.end)];
    const last = breaches.at(-1);
    if (last?.end !== start) breaches.push({ start, end, worst: offset });
    else {
      last.end = end;
      if (Math.abs(offset) > Math.abs(last.worst)) last.worst = offset;
    }
  }
  const duration = period.end - period.start;
  if (duration === 0) return { maxOffset, within: 0, beyond: 0, unknown: 1, breaches };
  const [beyond, unknown] = [totalDuration(breaches) / duration, totalDuration(gaps) / duration];
  return { maxOffset, within: Math.max(0, 1 - beyond - unknown), beyond, unknown, breaches };
}
