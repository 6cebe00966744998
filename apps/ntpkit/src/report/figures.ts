import type { FrequencySummary, Histogram, OffsetSummary, TimeSeries } from "./model.js";
import type { SampleTable } from "./sample-table.js";
import { holds } from "./timeline.js";
import { WorkArray } from "./work-array.js";

const HISTOGRAM_BINS = 60;

/** Drops the digits that single precision adds. */
export const tidy = (value: number): number => Number(value.toPrecision(7));

/** The same rank as NTPsec's ntpviz takes. */
const percentile = (sorted: Float32Array, percent: number): number =>
  tidy(sorted[Math.min(Math.floor((sorted.length * percent) / 100), sorted.length - 1)] ?? Number.NaN);

type Column = "offset" | "value";

const SORTED = new WorkArray(Float32Array);

/** The result is valid until the next call. */
function sortColumn(table: SampleTable, column: Column): Float32Array {
  const values = SORTED.take(table.length);
  let count = 0;
  for (let row = 0; row < table.length; row++) {
    const value = table[column](row);
    if (table.isMeasured(row) && !Number.isNaN(value)) values[count++] = value;
  }
  return values.subarray(0, count).sort();
}

/** A percentile of the sizes of sorted numbers. The greatest size is always at one end or the other. */
function sizePercentile(sorted: Float32Array, percent: number): number {
  let [low, high] = [0, sorted.length - 1];
  const size = (index: number): number => Math.abs(sorted[index] as number);
  for (const rank = Math.floor((sorted.length * percent) / 100); high - low > rank; ) {
    if (size(low) > size(high)) low++;
    else high--;
  }
  return tidy(Math.max(size(low), size(high)));
}

export function summariseOffset(table: SampleTable): OffsetSummary | null {
  const sorted = sortColumn(table, "offset");
  if (sorted.length === 0) return null;
  let worst = -1;
  for (let row = 0; row < table.length; row++)
    if (table.isMeasured(row) && (worst < 0 || Math.abs(table.offset(row)) > Math.abs(table.offset(worst))))
      worst = row;
  return {
    samples: sorted.length,
    median: sizePercentile(sorted, 50),
    p99: sizePercentile(sorted, 99),
    worst: tidy(table.offset(worst)),
    worstTime: table.time(worst),
    signed: { p1: percentile(sorted, 1), median: percentile(sorted, 50), p99: percentile(sorted, 99) },
  };
}

/** Of the clock's frequency, or of a source's delay. */
export function summariseValue(table: SampleTable): FrequencySummary | null {
  const sorted = sortColumn(table, "value");
  if (sorted.length === 0) return null;
  return { median: percentile(sorted, 50), min: percentile(sorted, 0), max: percentile(sorted, 100) };
}

export function buildHistogram(table: SampleTable): Histogram {
  const sorted = sortColumn(table, "offset");
  if (sorted.length === 0) return { edges: [], counts: [], below: 0, above: 0 };
  // Tukey's outer fences, so that one step among few samples does not set the scale.
  const [first, third] = [percentile(sorted, 25), percentile(sorted, 75)];
  // The quartiles are rounded, and equal samples must still fall between the fences.
  const margin = 3 * (third - first) + Math.abs(first) * 1e-6 + 1e-9;
  const low = Math.max(sorted[0] as number, first - margin);
  const high = Math.max(Math.min(sorted.at(-1) as number, third + margin), low);
  const width = Math.max((high - low) / HISTOGRAM_BINS, Math.abs(low) * 1e-5, 1e-10);
  const counts = new Array<number>(HISTOGRAM_BINS).fill(0);
  let [below, above] = [0, 0];
  for (const offset of sorted) {
    const bin = Math.min(Math.floor((offset - low) / width), HISTOGRAM_BINS - 1);
    if (offset < low) below++;
    else if (offset > high) above++;
    else counts[bin] = (counts[bin] ?? 0) + 1;
  }
  const edges = Array.from({ length: HISTOGRAM_BINS + 1 }, (_, index) => tidy(low + index * width));
  return { edges, counts, below, above };
}

/** The least step between a chart's points, since chrony logs whole seconds and may log twice in one. */
const MIN_TIME_STEP = 0.001;

/** Keeps three points of each bucket: its least, its greatest, and a break at its longest gap. */
export function thin(table: SampleTable, column: Column, maxPoints: number): TimeSeries {
  const times: number[] = [];
  const values: (number | null)[] = [];
  function push(time: number, value: number | null): void {
    const earliest = (times.at(-1) ?? Number.NEGATIVE_INFINITY) + MIN_TIME_STEP;
    times.push(Math.round(Math.max(time, earliest) * 1000) / 1000);
    values.push(value);
  }
  const bucketSize = Math.ceil(table.length / Math.max(1, Math.floor(maxPoints / 3)));
  for (let first = 0; first < table.length; first += bucketSize) {
    let [least, greatest, beforeGap, longestGap] = [-1, -1, -1, -1];
    for (let row = first; row < Math.min(first + bucketSize, table.length); row++) {
      const value = table[column](row);
      if (!table.isMeasured(row) || Number.isNaN(value)) continue;
      if (least < 0 || value < table[column](least)) least = row;
      if (greatest < 0 || value > table[column](greatest)) greatest = row;
      const silence = row + 1 < table.length ? table.time(row + 1) - table.time(row) : -1;
      if (silence > longestGap && !holds(table, row, 0)) [beforeGap, longestGap] = [row, silence];
    }
    for (const row of [...new Set([least, greatest, beforeGap])].sort((a, b) => a - b)) {
      if (row < 0) continue;
      if (row === least || row === greatest) push(table.time(row), tidy(table[column](row)));
      if (row === beforeGap) push(table.time(row), null);
    }
  }
  return { times, values };
}
