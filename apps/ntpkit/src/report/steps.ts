import type { Step } from "./model.js";
import { Mark } from "./parse-line.js";
import type { SampleTable } from "./sample-table.js";
import { holds } from "./timeline.js";

// No statistics file names a step, so each is inferred from what the daemon logs around it.

/** ntpd's default step threshold, and the one in chrony's usual `makestep`. */
const MIN_STEP = 0.128;
const MIN_CHRONY_STEP = 1;
const MAX_NTPD_SLEW_RATE = 500e-6;
const MAX_CHRONY_SLEW_RATE = 1 / 12;
/** Between a source's record and the step that it causes. */
const MAX_STEP_DELAY = 2;

/** Whether a large offset was gone by the next record, and a slew does not explain that. */
function isCorrectedAtOnce(clock: SampleTable, row: number): boolean {
  const size = Math.abs(clock.offset(row));
  if (size < MIN_STEP || row + 1 === clock.length || !clock.isMeasured(row + 1)) return false;
  if (Math.abs(clock.offset(row + 1)) > size / 10) return false;
  const rate = size / (clock.time(row + 1) - clock.time(row));
  if (clock.poll(row) !== undefined) return rate > MAX_NTPD_SLEW_RATE;
  return rate > MAX_CHRONY_SLEW_RATE || (size >= MIN_CHRONY_STEP && holds(clock, row, 0));
}

/** A step back repeats some times, so the large offsets that led to it are sorted among the small ones after it. */
function precedes(step: Step | undefined, clock: SampleTable, row: number): boolean {
  if (!step?.size || clock.time(row) > step.time - step.size) return false;
  return Math.abs(clock.offset(row) / step.size - 1) < 0.1;
}

/** The source's record is dated by the clock before the step, and the reset by the clock after it. */
function findResetSizes(clock: SampleTable, resets: readonly number[], sources: Iterable<SampleTable>) {
  const matches = new Map<number, { size: number; error: number }>();
  const rowsBySecond = new Map<number, number>();
  for (const row of resets)
    for (let lag = 0; lag <= MAX_STEP_DELAY; lag++)
      rowsBySecond.set(Math.round(clock.time(row)) + 1 - lag, row);
  for (const source of resets.length > 0 ? sources : [])
    for (let index = 0; index < source.length; index++) {
      const size = source.offset(index);
      if (Math.abs(size) < MIN_STEP || source.mark(index) !== Mark.none) continue;
      const correctedTime = source.time(index) + size;
      const row = rowsBySecond.get(Math.round(correctedTime));
      if (row === undefined) continue;
      const error = Math.abs(clock.time(row) - correctedTime);
      if (error < (matches.get(row)?.error ?? MAX_STEP_DELAY)) matches.set(row, { size, error });
    }
  return matches;
}

export interface Steps {
  readonly steps: Step[];
  /** Classic ntpd and NTPsec log nothing while they wait to step, so the row before says nothing of that time. */
  readonly unknownRows: Set<number>;
}

/** Also gives each reset in `clock` the offset that caused it, so that every daemon's step shows as an offset. */
export function findSteps(clock: SampleTable, sources: Iterable<SampleTable>): Steps {
  const steps: Step[] = [];
  const resets: number[] = [];
  for (let row = 0; row < clock.length; row++) {
    if (clock.mark(row) === Mark.reset) resets.push(row);
    else if (clock.isMeasured(row) && isCorrectedAtOnce(clock, row) && !precedes(steps.at(-1), clock, row))
      steps.push({ time: clock.time(row), size: clock.offset(row) });
  }
  const sizes = findResetSizes(clock, resets, sources);
  const endsRun = (row: number): boolean => row < 0 || row === clock.length || clock.offset(row) !== 0;
  // The local clock driver gives a run of such lines, without any step.
  const stepRows = resets.filter((row) => sizes.has(row) || (endsRun(row - 1) && endsRun(row + 1)));
  for (const row of stepRows) {
    const size = sizes.get(row)?.size ?? null;
    steps.push({ time: clock.time(row), size });
    if (size !== null) clock.setOffset(row, size);
  }
  return {
    steps: steps.sort((a, b) => a.time - b.time),
    unknownRows: new Set(stepRows.map((row) => row - 1)),
  };
}
