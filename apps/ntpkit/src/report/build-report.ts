import { buildHistogram, summariseOffset, summariseValue, thin, tidy } from "./figures.js";
import { formatTime } from "./format.js";
import { type Charts, type Interval, MAX_CHART_POINTS, type Report, type SourceSummary } from "./model.js";
import { Mark } from "./parse-line.js";
import type { History } from "./read-files.js";
import type { SampleTable } from "./sample-table.js";
import { dropRepeatedEstimates, judgeSources } from "./sources.js";
import { findSteps } from "./steps.js";
import { checkBound, findGaps, findMaxSilence } from "./timeline.js";

export interface Request {
  readonly since: number | undefined;
  readonly until: number | undefined;
  readonly maxOffset: number | undefined;
}

const MAX_CLOCK_POINTS = MAX_CHART_POINTS / 5;
/** A daemon hears its sources for a few polls before it first sets the clock. */
const MIN_START_ALLOWANCE = 60;

function choosePeriod({ clock, extent }: History, { since, until }: Request): Interval {
  let first = 0;
  while (first < clock.length && clock.mark(first) === Mark.unmeasured) first++;
  const isPrompt =
    first < clock.length &&
    clock.time(first) - extent.start <= Math.max(MIN_START_ALLOWANCE, findMaxSilence(clock, first));
  const end = until ?? extent.end;
  return { start: since ?? Math.min(isPrompt ? clock.time(first) : extent.start, end), end };
}

function buildCharts({ clock, sources }: History, summaries: readonly SourceSummary[]): Charts {
  const rows = [...sources.values()].reduce((sum, { length }) => sum + length, 0);
  // Each source's two series get one bucket of three points, and a share of the rest.
  const sharedPoints = Math.max(0, MAX_CHART_POINTS - 2 * MAX_CLOCK_POINTS - 6 * summaries.length);
  return {
    offset: thin(clock, "offset", MAX_CLOCK_POINTS),
    frequency: thin(clock, "value", MAX_CLOCK_POINTS),
    histogram: buildHistogram(clock),
    sources: summaries.map(({ name }) => {
      const table = sources.get(name) as SampleTable;
      const points = 3 + (sharedPoints * table.length) / rows / 2;
      return { name, offset: thin(table, "offset", points), delay: thin(table, "value", points) };
    }),
  };
}

function requireRecords({ files, extent }: History): void {
  if (files.some(({ records }) => records > 0)) return;
  if (extent.start <= extent.end)
    throw new Error(
      `no record is in that period; the files run from ${formatTime(extent.start)} to ${formatTime(extent.end)} UTC`,
    );
  const skipped = files.find((file) => file.skipped > 0);
  throw new Error(
    `${skipped ? `${skipped.path}: ` : ""}found no line of loopstats, peerstats, tracking.log, measurements.log or statistics.log; name such files as the daemon wrote them, or the folder that holds them`,
  );
}

export function buildReport(history: History, request: Request): Report {
  requireRecords(history);
  const { clock, files } = history;
  const period = choosePeriod(history, request);
  const isInPeriod = (time: number): boolean =>
    time >= period.start && time < (request.until ?? Number.POSITIVE_INFINITY);

  // These need the clock's records on either side of the period, which are then removed.
  const found = findSteps(clock, history.sources.values());
  const gaps = findGaps(clock, period, found.unknownRows);
  const steps = found.steps.filter(({ time }) => isInPeriod(time));
  const bound =
    request.maxOffset === undefined
      ? null
      : checkBound(clock, period, gaps, found.unknownRows, request.maxOffset);
  clock.keep((row) => isInPeriod(clock.time(row)));
  for (const table of history.sources.values()) dropRepeatedEstimates(table);

  const offset = summariseOffset(clock);
  const sources = judgeSources(history.sources, period);
  const judged = new Set(sources.map(({ name }) => name));
  const silent = [...history.sources.keys()].filter((name) => !judged.has(name));
  const notes = [
    "These are the daemon's own estimates: an error that its sources share, or an uneven network path, does not show.",
    !offset && "The files have no offset of the clock itself, which is in loopstats or tracking.log.",
    steps.length > 0 && "Steps are inferred from the offsets. A fast slew or a lone spike can look like one.",
    steps.some(({ size }) => size === null) &&
      "The offsets leave out a step of unknown size. Its size would be in peerstats.",
    silent.length > 0 && `No reply was valid from ${silent.join(", ")}.`,
    ...history.notes,
  ].filter((note) => note !== false);

  return {
    period,
    files,
    offset,
    frequency: summariseValue(clock),
    steps: steps.map(({ time, size }) => ({ time, size: size === null ? null : tidy(size) })),
    gaps,
    bound: bound && {
      ...bound,
      breaches: bound.breaches
        .filter(({ start }) => isInPeriod(start))
        .map((breach) => ({ ...breach, worst: tidy(breach.worst) })),
    },
    sources,
    notes,
    charts: buildCharts(history, sources),
  };
}
