import { type Column, joinLines, layoutTable } from "@ntpkit/format";
import { printable, wrapText } from "@ntpkit/text";
import { renderBars } from "../watch/chart.js";
import { formatCount, formatDuration, formatOffset, formatShare, formatSize, formatTime } from "./format.js";
import type { Bound, Interval, Report, SourceSummary, TimeSeries } from "./model.js";
import { totalDuration } from "./timeline.js";

/** Of steps, gaps and sources. Every breach is listed. */
const MAX_LISTED = 10;
const MAX_LISTED_SOURCES = 30;
const LABEL_WIDTH = 11;
const CHART_HEIGHT = 4;
const AXIS_WIDTH = 12;

const labelled = (label: string, lines: readonly string[]): string[] =>
  lines.map((line, index) => (index === 0 ? label : "").padEnd(LABEL_WIDTH) + line);

function list<T>(items: readonly T[], format: (item: T) => string): string[] {
  const more = items.length - MAX_LISTED;
  return [
    ...items.slice(0, MAX_LISTED).map(format),
    ...(more > 0 ? [`and ${more} more, which --json lists`] : []),
  ];
}

const formatSpan = ({ start, end }: Interval): string =>
  end > start ? `${formatTime(start)} for ${formatDuration(end - start)}` : formatTime(start);

const formatPpm = (ppm: number): string => `${ppm > 0 ? "+" : ""}${ppm.toFixed(3)} ppm`;

function describeBound({ maxOffset, within, beyond, unknown, breaches }: Bound): string[] {
  return [
    ...labelled("Bound", [
      `within ${formatSize(maxOffset)} for ${formatShare(within)} of the period`,
      `beyond it for ${formatShare(beyond)}, and unknown for ${formatShare(unknown)}`,
    ]),
    ...labelled("Breaches", [
      breaches.length > 0 ? `${breaches.length}` : "none",
      ...breaches.map((breach) => `${formatSpan(breach)}, worst ${formatOffset(breach.worst)}`),
    ]),
  ];
}

function describeClock({ period, offset, frequency, steps, gaps, bound }: Report): string[] {
  const duration = period.end - period.start;
  const unknown = totalDuration(gaps);
  return [
    ...labelled("Period", [
      `${formatTime(period.start)} to ${formatTime(period.end)} UTC (${formatDuration(duration)})`,
    ]),
    ...labelled(
      "Offset",
      offset
        ? [
            `median ${formatSize(offset.median)}, 99th percentile ${formatSize(offset.p99)}, of ${formatCount(offset.samples, "sample")}`,
            `worst ${formatOffset(offset.worst)}, at ${formatTime(offset.worstTime)}`,
          ]
        : ["unknown"],
    ),
    ...(bound ? describeBound(bound) : []),
    ...labelled("Steps", [
      steps.length > 0 ? `${steps.length}` : offset ? "none" : "unknown",
      ...list(
        steps,
        ({ time, size }) =>
          `${formatTime(time)} by ${size === null ? "an unknown amount" : formatOffset(size)}`,
      ),
    ]),
    ...labelled("Gaps", [
      gaps.length > 0
        ? `${gaps.length}, for ${formatDuration(unknown)} (${formatShare(unknown / duration)} of the period)`
        : "none",
      ...list(gaps, formatSpan),
    ]),
    ...labelled(
      "Frequency",
      frequency
        ? [
            `median ${formatPpm(frequency.median)}, from ${formatPpm(frequency.min)} to ${formatPpm(frequency.max)}`,
          ]
        : [],
    ),
  ];
}

const SOURCE_COLUMNS: readonly Column<SourceSummary>[] = [
  { title: "Source", cell: ({ name }) => printable(name), minWidth: 15 },
  { title: "Served", cell: ({ verdict }) => (verdict === "good" ? "well" : "badly") },
  { title: "Median", cell: ({ offset }) => formatSize(offset.median), alignRight: true },
  { title: "99th", cell: ({ offset }) => formatSize(offset.p99), alignRight: true },
  { title: "Worst", cell: ({ offset }) => formatOffset(offset.worst), alignRight: true },
  {
    title: "Delay",
    cell: ({ medianDelay }) => (medianDelay === null ? "-" : formatSize(medianDelay)),
    alignRight: true,
  },
  { title: "Heard", cell: ({ coverage }) => formatShare(coverage), alignRight: true },
];

function describeSources(sources: readonly SourceSummary[], width: number): string[] {
  if (sources.length === 0) return [];
  const longest = new Set(sources.toSorted((a, b) => b.coverage - a.coverage).slice(0, MAX_LISTED_SOURCES));
  const shown = sources.filter((source) => longest.has(source));
  const more = sources.length - shown.length;
  return [
    ...layoutTable(SOURCE_COLUMNS, shown, width).map(({ text }) => text),
    ...(more > 0 ? [`and ${more} more that served for less time, which --json lists`] : []),
    ...shown.flatMap(({ name, problems }) =>
      problems.length > 0 ? wrapText(`${printable(name)}: ${problems.join("; ")}`, width) : [],
    ),
  ];
}

/** Each column shows its sample that is furthest from `centre`, so that no spike is lost. */
function drawChart(
  title: string,
  { times, values }: TimeSeries,
  { start, end }: Interval,
  {
    width,
    centre,
    format,
    gaps,
  }: { width: number; centre: number; format: (value: number) => string; gaps: readonly Interval[] },
): string[] {
  const columns = new Array<number | undefined>(Math.max(10, width - AXIS_WIDTH - 2)).fill(undefined);
  const span = (end - start || 1) / columns.length;
  for (const [index, value] of values.entries()) {
    if (value === null) continue;
    const column = Math.min(Math.floor(((times[index] ?? start) - start) / span), columns.length - 1);
    const shown = columns[column];
    if (shown === undefined || Math.abs(value - centre) > Math.abs(shown - centre)) columns[column] = value;
  }
  // A column between two samples is blank only in a gap.
  for (let column = 1; column < columns.length; column++) {
    const time = start + (column + 0.5) * span;
    if (!gaps.some((gap) => gap.start <= time && time <= gap.end)) columns[column] ??= columns[column - 1];
  }
  const known = columns.filter((value) => value !== undefined);
  const labels = { 0: Math.max(...known), [CHART_HEIGHT - 1]: Math.min(...known) };
  return [
    title,
    ...renderBars(columns, CHART_HEIGHT).map((bars, row) => {
      const label = labels[row];
      return `${(label === undefined ? "" : format(label)).padStart(AXIS_WIDTH)} │${bars}`.trimEnd();
    }),
  ];
}

function drawCharts({ charts, period, frequency, gaps }: Report, width: number): string[] {
  if (!frequency) return [];
  const sizes = { ...charts.offset, values: charts.offset.values.map((value) => value && Math.abs(value)) };
  return [
    ...drawChart("Size of the offset", sizes, period, { width, gaps, centre: 0, format: formatSize }),
    ...drawChart("Frequency", charts.frequency, period, {
      width,
      gaps,
      centre: frequency.median,
      format: formatPpm,
    }),
  ];
}

function describeInput({ files, notes }: Report, width: number): string[] {
  const sum = (key: "records" | "skipped" | "duplicates"): number =>
    files.reduce((total, file) => total + file[key], 0);
  const damaged = files.filter(({ skipped }) => skipped > 0);
  return [
    ...notes,
    "A positive offset means that the clock was behind, and a positive frequency that it had to be sped up.",
    `Read ${formatCount(sum("records"), "record")} from ${formatCount(files.length, "file")}.${
      sum("duplicates") > 0 ? ` Left out ${formatCount(sum("duplicates"), "repeated line")}.` : ""
    }`,
    ...list(
      damaged,
      ({ path, skipped }) => `Skipped ${formatCount(skipped, "torn or foreign line")} in ${path}`,
    ),
  ].flatMap((text) => wrapText(printable(text), width));
}

/** The report for a terminal of `width` columns: the answer, and then the charts. */
export function formatSummary(report: Report, width: number): string {
  const parts = [
    describeClock(report),
    describeSources(report.sources, width),
    drawCharts(report, width),
    describeInput(report, width),
  ];
  return parts
    .filter((lines) => lines.length > 0)
    .map(joinLines)
    .join("\n");
}
