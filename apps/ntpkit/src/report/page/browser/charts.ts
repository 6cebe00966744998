import uPlot from "uplot";
import type { Histogram } from "../../model.js";
import { formatOffset, formatPpm, formatSeconds, formatSecondsTicks, formatTime } from "../../units.js";
import { type PageData, unpackSeries } from "../data.js";
import { colour, createAxis, createTimeAxis, drawMarks, traceLine } from "./drawing.js";
import type { View } from "./view.js";

const VALUE_AXIS_WIDTH = 82;
const PADDING: uPlot.Padding = [10, 36, 0, 0];
/** The share of the visible points that "Clip outliers" leaves out at each end. */
const CLIPPED_SHARE = 0.02;

export const measure = (element: HTMLElement): { width: number; height: number } => ({
  width: element.clientWidth,
  height: element.clientHeight,
});

function findValueRange(
  { data: [times, values = []] }: uPlot,
  view: View,
  minMargin: number,
): [number, number] {
  const visible: number[] = [];
  for (let index = 0; index < times.length; index++) {
    const value = values[index] ?? null;
    const time = times[index] ?? 0;
    if (value !== null && time >= view.start - 1e-3 && time <= view.end + 1e-3) visible.push(value);
  }
  // A view between two records shows the line that joins them.
  if (visible.length < 2) {
    const next = Array.from(times).findIndex((time) => time > view.end);
    for (const value of [values[next - 1], values[next]]) if (typeof value === "number") visible.push(value);
  }
  visible.sort((a, b) => a - b);
  const clipped = view.clipsOutliers ? Math.floor(visible.length * CLIPPED_SHARE) : 0;
  const min = visible[clipped] ?? 0;
  const max = visible.at(-1 - clipped) ?? 0;
  const margin = Math.max((max - min) * 0.08, Math.abs(max) * 1e-4, minMargin);
  return [min - margin, max + margin];
}

export function createTimeChart(element: HTMLElement, data: PageData, view: View): uPlot {
  const key = element.dataset.series ?? "";
  const { times, values } = unpackSeries(
    data.series[key] ?? { intervals: [], values: [] },
    data.period.start,
  );
  const isFrequency = key === "frequency";
  const formatAmount = key.startsWith("delay") ? formatSeconds : formatOffset;
  const reading = element.parentElement?.querySelector(".reading");

  const showReading = ({ cursor }: uPlot): void => {
    const time = times[cursor.idx ?? -1];
    const value = values[cursor.idx ?? -1] ?? null;
    const text = value === null ? "" : (isFrequency ? formatPpm : formatAmount)(value);
    reading?.replaceChildren(time === undefined || text === "" ? "" : `${text} at ${formatTime(time)}`);
  };
  const zoomToSelection = (chart: uPlot): void => {
    const { left, width } = chart.select;
    if (width > 0) view.show(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
  };
  const formatTicks = (ticks: number[]): string[] =>
    isFrequency ? ticks.map((tick) => `${Number(tick.toFixed(6))} ppm`) : formatSecondsTicks(ticks);

  element.addEventListener("dblclick", () => view.reset());
  const options: uPlot.Options = {
    ...measure(element),
    padding: PADDING,
    legend: { show: false },
    cursor: {
      y: false,
      drag: { setScale: false, dist: 4 },
      sync: { key: "time", filters: { pub: (type) => type === "mousemove" } },
    },
    scales: {
      x: { time: false, range: () => [view.start, view.end] },
      y: { range: (chart) => findValueRange(chart, view, isFrequency ? 1e-3 : 1e-9) },
    },
    axes: [
      createTimeAxis(),
      createAxis({ size: VALUE_AXIS_WIDTH, space: 24, values: (_chart, ticks) => formatTicks(ticks) }),
    ],
    series: [{}, { stroke: colour("line"), width: 1.25, paths: traceLine, points: { show: false } }],
    hooks: {
      drawAxes: [(chart) => drawMarks(chart, data, key === "offset" ? data.maxOffset : null)],
      setCursor: [showReading],
      setSelect: [zoomToSelection],
    },
  };
  return new uPlot(options, [[...times], [...values]], element);
}

export function createHistogram(element: HTMLElement, { edges, counts }: Histogram): uPlot {
  const first = edges[0] ?? 0;
  const last = Math.max(edges.at(-1) ?? 0, first + 1e-9);
  const centres = counts.map((_, index) => first + ((index + 0.5) * (last - first)) / counts.length);
  const options: uPlot.Options = {
    ...measure(element),
    padding: PADDING,
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: () => [first, last] },
      y: { range: () => [0, Math.max(...counts, 1) * 1.05] },
    },
    axes: [
      createAxis({ size: 26, space: 70, values: (_chart, ticks) => formatSecondsTicks(ticks) }),
      createAxis({
        size: VALUE_AXIS_WIDTH,
        values: (_chart, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? tick : null)),
      }),
    ],
    series: [
      {},
      { fill: colour("line"), width: 0, paths: uPlot.paths.bars?.({ size: [0.9] }), points: { show: false } },
    ],
  };
  return new uPlot(options, [centres, [...counts]], element);
}
