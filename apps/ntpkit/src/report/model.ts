/**
 * A finished report, in the same units and signs for every daemon. Times are seconds since 1970, in UTC.
 * Offsets, delays and durations are in seconds, frequencies in ppm, and shares from 0 to 1.
 *
 * The signs are NTP's: a positive offset means that this host's clock was behind, and a positive
 * frequency that the daemon had to speed it up.
 */
export interface Report {
  readonly period: Interval;
  readonly files: readonly FileSummary[];
  /** Null if no file has the clock's own records, as with peerstats alone. */
  readonly offset: OffsetSummary | null;
  readonly frequency: FrequencySummary | null;
  readonly steps: readonly Step[];
  /** Where nothing is known of the clock. */
  readonly gaps: readonly Interval[];
  /** Null without --max-offset. */
  readonly bound: Bound | null;
  /** Best first. */
  readonly sources: readonly SourceSummary[];
  /** What limits the figures, as sentences. The first says that they are the daemon's own estimates. */
  readonly notes: readonly string[];
  readonly charts: Charts;
}

export interface Interval {
  readonly start: number;
  readonly end: number;
}

export type FileKind = "loopstats" | "peerstats" | "tracking" | "measurements" | "statistics";

export interface FileSummary {
  /** Untrusted text. */
  readonly path: string;
  readonly kinds: readonly FileKind[];
  /** The lines that the report uses: those in the period that no other file had. */
  readonly records: number;
  /** Torn or foreign lines. */
  readonly skipped: number;
  readonly duplicates: number;
}

export interface OffsetSummary {
  readonly samples: number;
  /** The median and the 99th percentile are of the offset's size, without its sign. */
  readonly median: number;
  readonly p99: number;
  /** The offset of the greatest size, with its sign. */
  readonly worst: number;
  readonly worstTime: number;
  /** Percentiles of the offset with its sign. */
  readonly signed: { readonly p1: number; readonly median: number; readonly p99: number };
}

export interface FrequencySummary {
  readonly median: number;
  readonly min: number;
  readonly max: number;
}

export interface Step {
  readonly time: number;
  /** Positive if the clock was set forward. Null if the files do not give the size. */
  readonly size: number | null;
}

export interface Breach extends Interval {
  readonly worst: number;
}

/** The three shares are of the whole period, and add up to 1. */
export interface Bound {
  readonly maxOffset: number;
  readonly within: number;
  readonly beyond: number;
  readonly unknown: number;
  readonly breaches: readonly Breach[];
}

export interface SourceSummary {
  /** Untrusted text. */
  readonly name: string;
  readonly verdict: "good" | "bad";
  /** Why it is bad, as phrases. */
  readonly problems: readonly string[];
  readonly offset: OffsetSummary;
  readonly medianDelay: number | null;
  /** The share of the period that its records cover. */
  readonly coverage: number;
}

export interface Charts {
  readonly offset: TimeSeries;
  readonly frequency: TimeSeries;
  readonly histogram: Histogram;
  /** In the order of `Report.sources`. All the series together have at most `MAX_CHART_POINTS` points. */
  readonly sources: readonly SourceCharts[];
}

export const MAX_CHART_POINTS = 100_000;

export interface SourceCharts {
  readonly name: string;
  readonly offset: TimeSeries;
  readonly delay: TimeSeries;
}

/**
 * Real samples, at strictly increasing times. A long series is thinned to the least and the greatest
 * of each run of samples, so every spike remains. A null value breaks the line at a gap.
 */
export interface TimeSeries {
  readonly times: readonly number[];
  readonly values: readonly (number | null)[];
}

/** Bins of equal width, of the signed offset. Outliers are counted apart, so that they do not squeeze the rest. */
export interface Histogram {
  /** One more than `counts`, or none if there are no samples. */
  readonly edges: readonly number[];
  readonly counts: readonly number[];
  readonly below: number;
  readonly above: number;
}
