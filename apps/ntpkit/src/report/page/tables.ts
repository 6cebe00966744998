// The page's lists: sources, breaches, steps, gaps and files.
import type { Interval, Report, SourceSummary } from "../model.js";
import { formatDuration, formatOffset, formatSeconds, formatShare, formatTime } from "../units.js";
import { type Content, type Html, html, table } from "./html.js";

const MAX_ROWS = 50;

interface List<Item> {
  readonly title: string;
  readonly items: readonly Item[];
  /** A long list keeps the items for which this is greatest, in their own order. */
  readonly weigh: (item: Item) => number;
  /** What those items are, as in "the 50 longest". */
  readonly kept: string;
  readonly headings: readonly string[];
  readonly toRow: (item: Item) => Content[];
}

export function keepGreatest<Item>(
  items: readonly Item[],
  count: number,
  weigh: (item: Item) => number,
): Item[] {
  const kept = new Set(items.toSorted((a, b) => weigh(b) - weigh(a)).slice(0, count));
  return items.filter((item) => kept.has(item));
}

function renderList<Item>({ title, items, weigh, kept, headings, toRow }: List<Item>): Content {
  if (items.length === 0) return false;
  const limit = html`<p class="note">Of ${items.length}, these are the ${MAX_ROWS} ${kept}. <code>--json</code> lists all.</p>`;
  return html`<section><h2>${title}</h2>${items.length > MAX_ROWS && limit}
${table(headings, keepGreatest(items, MAX_ROWS, weigh).map(toRow))}</section>`;
}

const zoomButton = ({ start, end }: Interval): Html =>
  html`<button class="link" data-start="${start}" data-end="${end}" title="Zoom to this">${formatTime(start)}</button>`;

export const renderVerdict = ({ verdict, problems }: SourceSummary): Html =>
  html`<span class="verdict ${verdict}">${verdict}${problems.length > 0 && `: ${problems.join("; ")}`}</span>`;

export const renderSourceTable = ({ sources }: Report): Content =>
  renderList({
    title: "Sources",
    items: sources,
    weigh: ({ coverage }) => coverage,
    kept: "that cover most of the period",
    headings: ["Source", "Verdict", "Median offset", "99th percentile", "Worst", "Median delay", "Coverage"],
    toRow: (source) => [
      html`<span class="name">${source.name}</span>`,
      renderVerdict(source),
      formatSeconds(source.offset.median),
      formatSeconds(source.offset.p99),
      formatOffset(source.offset.worst),
      source.medianDelay === null ? "-" : formatSeconds(source.medianDelay),
      formatShare(source.coverage),
    ],
  });

export const renderEventTables = ({ bound, steps, gaps }: Report): Content => [
  renderList({
    title: "Breaches",
    items: bound?.breaches ?? [],
    weigh: ({ worst }) => Math.abs(worst),
    kept: "worst",
    headings: ["From (UTC)", "For", "Worst offset"],
    toRow: (breach) => [
      zoomButton(breach),
      formatDuration(breach.end - breach.start),
      formatOffset(breach.worst),
    ],
  }),
  renderList({
    title: "Steps",
    items: steps,
    weigh: ({ size }) => Math.abs(size ?? 0),
    kept: "largest",
    headings: ["At (UTC)", "Size (+ is forward)"],
    toRow: ({ time, size }) => [
      zoomButton({ start: time, end: time }),
      size === null ? "not recorded" : formatOffset(size),
    ],
  }),
  renderList({
    title: "Gaps",
    items: gaps,
    weigh: ({ start, end }) => end - start,
    kept: "longest",
    headings: ["From (UTC)", "For"],
    toRow: (gap) => [zoomButton(gap), formatDuration(gap.end - gap.start)],
  }),
];

export const renderFileTable = ({ files }: Report): Content =>
  renderList({
    title: "Files",
    items: files,
    weigh: ({ skipped }) => skipped,
    kept: "with most skipped lines",
    headings: ["File", "Records", "Skipped lines", "Duplicates"],
    toRow: (file) => [
      html`<span class="name">${file.path}</span>`,
      file.records,
      file.skipped,
      file.duplicates,
    ],
  });
