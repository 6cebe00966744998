// What the page's script is given: numbers alone, in a compact form.
import type { Histogram, Interval, Report, TimeSeries } from "../model.js";

export interface PackedSeries {
  /** Milliseconds since the previous point. The first counts from the start of the period. */
  readonly intervals: readonly number[];
  readonly values: readonly (number | null)[];
}

export type Span = readonly [start: number, end: number];

export interface PageData {
  readonly period: Interval;
  readonly maxOffset: number | null;
  readonly steps: readonly Span[];
  readonly gaps: readonly Span[];
  readonly breaches: readonly Span[];
  /** By the `data-series` of each chart's element. */
  readonly series: Readonly<Record<string, PackedSeries>>;
  readonly histogram: Histogram;
}

/** Of each kind. This is more than a chart has pixels. */
const MAX_MARKS = 4000;

function packSeries({ times, values }: TimeSeries, start: number, digits: number): PackedSeries {
  const milliseconds = times.map((time) => Math.round((time - start) * 1000));
  return {
    intervals: milliseconds.map((each, index) => each - (milliseconds[index - 1] ?? 0)),
    values: values.map((value) => (value === null ? null : Number(value.toPrecision(digits)))),
  };
}

export function unpackSeries({ intervals, values }: PackedSeries, start: number): TimeSeries {
  let milliseconds = 0;
  const times = intervals.map((interval) => {
    milliseconds += interval;
    return start + milliseconds / 1000;
  });
  return { times, values };
}

/** If there are too many marks, close ones are joined. None is dropped. */
function packMarks(marks: readonly Interval[], period: Interval): Span[] {
  const minDistance = marks.length > MAX_MARKS ? (period.end - period.start) / MAX_MARKS : 0;
  const spans: [number, number][] = [];
  for (const { start, end } of marks) {
    const last = spans.at(-1);
    if (last && start - last[1] < minDistance) last[1] = Math.max(last[1], end);
    else spans.push([start, end]);
  }
  const round = (time: number): number => Math.round(time * 1000) / 1000;
  return spans.map(([start, end]) => [round(start), round(end)]);
}

export function packData({ period, bound, steps, gaps, charts }: Report): PageData {
  const series: Record<string, PackedSeries> = {
    offset: packSeries(charts.offset, period.start, 5),
    frequency: packSeries(charts.frequency, period.start, 7),
  };
  for (const [index, { offset, delay }] of charts.sources.entries()) {
    series[`offset-${index}`] = packSeries(offset, period.start, 5);
    series[`delay-${index}`] = packSeries(delay, period.start, 5);
  }
  const stepIntervals = steps.map(({ time }) => ({ start: time, end: time }));
  return {
    period,
    maxOffset: bound?.maxOffset ?? null,
    steps: packMarks(stepIntervals, period),
    gaps: packMarks(gaps, period),
    breaches: packMarks(bound?.breaches ?? [], period),
    series,
    histogram: charts.histogram,
  };
}
