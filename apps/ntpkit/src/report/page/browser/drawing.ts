// What is drawn on a chart's canvas: axes, the line and the marks.
import type uPlot from "uplot";
import { formatTime } from "../../units.js";
import type { PageData, Span } from "../data.js";

const DAY = 86_400;
const TICK_INTERVALS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * 60]),
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
  ...[1, 2, 4, 7, 14, 30, 61, 91, 183, 365, 730, 1826, 3652, 36_524].map((days) => days * DAY),
].sort((a, b) => a - b);

/** A colour of the style sheet. It is read at each drawing, because the scheme can change. */
export const colour = (name: string) => (): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export const createAxis = (options: uPlot.Axis): uPlot.Axis => ({
  stroke: colour("muted"),
  font: "11px system-ui, sans-serif",
  grid: { stroke: colour("grid"), width: 1 },
  ticks: { show: false },
  ...options,
});

/** A time of day has the date under it where the date changes. */
function formatTimeTicks(ticks: readonly number[], interval: number): string[] {
  const dates = ticks.map((tick) => formatTime(tick).slice(0, 10));
  if (interval >= DAY) return dates;
  return ticks.map((tick, index) => {
    const time = formatTime(tick).slice(11, interval < 60 ? 19 : 16);
    return dates[index] === dates[index - 1] ? time : `${time}\n${dates[index]}`;
  });
}

export const createTimeAxis = (): uPlot.Axis =>
  createAxis({
    size: 36,
    space: 75,
    incrs: TICK_INTERVALS,
    values: (_chart, ticks, _axis, _space, interval) => formatTimeTicks(ticks, interval),
  });

/** uPlot's own line clips at a gap, which can hide a spike beside it, and does not show a lone record. */
export const traceLine: uPlot.Series.PathBuilder = (chart, _series, firstVisible, lastVisible) => {
  const [times, values = []] = chart.data;
  const stroke = new Path2D();
  for (let index = Math.max(firstVisible - 1, 0); index <= lastVisible + 1; index++) {
    const value = values[index] ?? null;
    if (value === null) continue;
    const x = chart.valToPos(times[index] ?? 0, "x", true);
    const y = chart.valToPos(value, "y", true);
    const isFirst = (values[index - 1] ?? null) === null;
    const isLast = (values[index + 1] ?? null) === null;
    if (isFirst) stroke.moveTo(x, y);
    if (isFirst && isLast) stroke.arc(x, y, devicePixelRatio, 0, 2 * Math.PI);
    else stroke.lineTo(x, y);
  }
  return { stroke };
};

/** Each span is at least two pixels wide, so that a short one shows in a long period. */
function fillSpans(
  chart: uPlot,
  spans: readonly Span[],
  colourName: string,
  height = chart.bbox.height,
): void {
  const { ctx, bbox } = chart;
  const minWidth = 2 * devicePixelRatio;
  ctx.fillStyle = colour(colourName)();
  ctx.beginPath();
  for (const [start, end] of spans) {
    const left = Math.max(chart.valToPos(start, "x", true), 0);
    const right = Math.min(chart.valToPos(end, "x", true), ctx.canvas.width);
    if (right >= left) ctx.rect(left - minWidth / 2, bbox.top, right - left + minWidth, height);
  }
  ctx.fill();
}

export function drawMarks(chart: uPlot, { gaps, breaches, steps }: PageData, bound: number | null): void {
  const { ctx, bbox } = chart;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left - 1, 0, bbox.width + 2, bbox.top + bbox.height);
  ctx.clip();
  fillSpans(chart, gaps, "gap");
  fillSpans(chart, breaches, "breach");
  fillSpans(chart, breaches, "bad", 4 * devicePixelRatio);
  fillSpans(chart, steps, "step");
  // A triangle tells a step from a short breach without colour.
  const size = 5 * devicePixelRatio;
  ctx.beginPath();
  for (const [time] of steps) {
    const x = chart.valToPos(time, "x", true);
    ctx.moveTo(x - size, bbox.top - 1.5 * size);
    ctx.lineTo(x + size, bbox.top - 1.5 * size);
    ctx.lineTo(x, bbox.top);
  }
  ctx.fill();
  ctx.strokeStyle = colour("bad")();
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash([size, size]);
  ctx.beginPath();
  for (const level of bound === null ? [] : [bound, -bound]) {
    const y = chart.valToPos(level, "y", true);
    if (y < bbox.top) continue;
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
  }
  ctx.stroke();
  ctx.restore();
}
