import { summariseOffset, summariseValue } from "./figures.js";
import { formatShare, formatSize } from "./format.js";
import type { Interval, SourceSummary } from "./model.js";
import { Mark } from "./parse-line.js";
import type { SampleTable } from "./sample-table.js";
import { findGaps, findMaxSilence, totalDuration } from "./timeline.js";

const MAX_REJECTED_SHARE = 0.1;
/** ntpd may reject a good source once or twice as it starts. */
const MIN_REJECTIONS = 3;
const MIN_COVERAGE = 0.8;
/** A source is far off, or noisy, at this many times the best source's figure. */
const MAX_RATIO_TO_BEST = 10;
const MIN_BAD_MEDIAN = 0.001;
const MIN_BAD_P99 = 0.05;

/** chrony logs each reply in both of its files. statistics.log serves only where measurements.log has nothing. */
export function dropRepeatedEstimates(table: SampleTable): void {
  const measuredHours = new Set<number>();
  const hour = (row: number): number => Math.floor(table.time(row) / 3600);
  for (let row = 0; row < table.length; row++)
    if (table.mark(row) !== Mark.estimate) measuredHours.add(hour(row));
  table.keep((row) => table.mark(row) !== Mark.estimate || !measuredHours.has(hour(row)));
}

function shareMarked(table: SampleTable, mark: Mark): number {
  let count = 0;
  for (let row = 0; row < table.length; row++) if (table.mark(row) === mark) count++;
  return count < MIN_REJECTIONS ? 0 : count / table.length;
}

function findCoverage(table: SampleTable, { start, end }: Interval): number {
  // The period may begin between two of its polls.
  const from = table.time(0) - start <= findMaxSilence(table, 0) ? Math.max(start, table.time(0)) : start;
  return end > start ? 1 - totalDuration(findGaps(table, { start: from, end })) / (end - start) : 1;
}

/** Best first. A source without one valid reply is left out. */
export function judgeSources(tables: ReadonlyMap<string, SampleTable>, period: Interval): SourceSummary[] {
  const sources = [...tables].flatMap(([name, table]) => {
    const offset = summariseOffset(table);
    return offset ? [{ name, table, offset, coverage: findCoverage(table, period) }] : [];
  });
  // The local clock driver always agrees with the clock, and a brief source says little.
  const comparable = sources.filter(({ offset, coverage }) => offset.worst !== 0 && coverage >= 0.5);
  const bestMedian = Math.min(...comparable.map(({ offset }) => offset.median));
  const bestP99 = Math.min(...comparable.map(({ offset }) => offset.p99));
  return sources
    .map(({ name, table, offset, coverage }): SourceSummary => {
      const medianDelay = summariseValue(table)?.median ?? null;
      const falseShare = shareMarked(table, Mark.falseticker);
      const invalidShare = shareMarked(table, Mark.unmeasured);
      // An uneven path explains up to half of the delay.
      const maxMedian = Math.max(MIN_BAD_MEDIAN, MAX_RATIO_TO_BEST * bestMedian, (medianDelay ?? 0) / 2);
      const isFarOff = offset.median > maxMedian;
      const isNoisy = !isFarOff && offset.p99 > Math.max(MIN_BAD_P99, MAX_RATIO_TO_BEST * bestP99);
      const problems = [
        falseShare > MAX_REJECTED_SHARE && `a falseticker in ${formatShare(falseShare)} of its records`,
        invalidShare > MAX_REJECTED_SHARE && `${formatShare(invalidShare)} of its replies were invalid`,
        isFarOff && `usually ${formatSize(offset.median)} from this clock`,
        isNoisy && `at times ${formatSize(offset.p99)} from this clock`,
        coverage < MIN_COVERAGE && `no records for ${formatShare(1 - coverage)} of the period`,
      ].filter((problem) => problem !== false);
      return { name, verdict: problems.length > 0 ? "bad" : "good", problems, offset, medianDelay, coverage };
    })
    .sort(
      (a, b) =>
        Number(a.verdict === "bad") - Number(b.verdict === "bad") ||
        a.offset.median - b.offset.median ||
        (a.name < b.name ? -1 : 1),
    );
}
