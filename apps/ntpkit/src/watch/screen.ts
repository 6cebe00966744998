import { formatSignedMilliseconds, type Line, type Tone } from "@ntpkit/format";
import { assessClock, type Finding, type Severity } from "@ntpkit/health";
import { formatTarget } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { printableBytes } from "@ntpkit/text";
import { BLANK, formatMs, truncate, wrap } from "./lines.js";
import { renderSource, renderSources } from "./sources.js";
import { KEYS, type View } from "./view.js";
import type { WatchedDaemon } from "./watched-daemon.js";

/** In a short window, the header gives up lines to leave these. */
const MIN_BODY_LINES = 3;
const TONES: Readonly<Record<Severity, Tone>> = {
  ok: "good",
  warning: "warning",
  critical: "bad",
  unknown: "bad",
};

const listFindings = ({ state, diagnosis }: WatchedDaemon): Finding[] =>
  state ? diagnosis.listFindings(state) : [];

function chooseStatusMark(daemon: WatchedDaemon): string {
  if (daemon.failure) return "✗";
  if (!daemon.state) return "…";
  return listFindings(daemon).length > 0 ? "!" : "✓";
}

function renderHostTabs({ daemons, hostIndex: host }: View, width: number): Line[] {
  const tabs = daemons.map((daemon, index) => {
    const text = `${chooseStatusMark(daemon)} ${formatTarget(daemon.target)}`;
    return index === host ? `[${text}]` : ` ${text} `;
  });
  let first = 0;
  while (first < host && tabs.slice(first, host + 1).join(" ").length > width) first += 1;
  return daemons.length > 1 ? [{ text: tabs.slice(first).join(" "), tone: "heading" }] : [];
}

function renderHeader(daemon: WatchedDaemon, width: number): Line[] {
  const { state, failure, target, answeredAt } = daemon;
  const name = formatTarget(target);
  if (failure) {
    const stale = state ? `These figures are ${Math.round(monotonicTime() - answeredAt)} s old. ` : "";
    return [
      { text: `${name}: NO ANSWER (${failure.message})`, tone: "bad" },
      { text: `${stale}Still trying; "ntpkit doctor" may show the cause.` },
      BLANK,
    ];
  }
  if (!state) return [{ text: `${name}: querying…` }, BLANK, BLANK];
  const [worst, ...others] = listFindings(daemon);
  const tone = TONES[worst?.severity ?? "ok"];
  const { implementation, stratum, referenceId, offset, jitter, frequency, rootDistance, leap } = state;
  const leapNote = leap.endsWith("_sec") ? ", leap second due" : "";
  const more = others.length > 0 ? ` (f: ${others.length} more)` : "";
  return [
    {
      text: `${name}: ${assessClock(state).ok ? "SYNCHRONISED" : "NOT SYNCHRONISED"}  ${implementation}, stratum ${stratum}, refid ${printableBytes(referenceId)}${leapNote}`,
      tone,
    },
    {
      text: `offset ${formatMs(offset, formatSignedMilliseconds)} ms  jitter ${formatMs(jitter)} ms  distance ${formatMs(rootDistance)} ms  freq ${frequency?.toFixed(3) ?? "-"} ppm`,
    },
    worst ? { text: truncate(`! ${worst.message}`, width - more.length) + more, tone } : BLANK,
  ];
}

function renderHelp(width: number): Line[] {
  return [
    ...KEYS.flatMap(({ label, help }) => wrap({ text: help }, width, `  ${label.padEnd(12)}`)),
    BLANK,
    ...[
      "Times are in ms. Reach is the last 8 polls, newest on the right.",
      "> cursor   * selected   + candidate   - outlier   x falseticker",
    ].flatMap((text) => wrap({ text }, width, "  ")),
  ];
}

function renderFindings(daemon: WatchedDaemon, width: number): Line[] {
  const lines = listFindings(daemon).flatMap(({ severity, message, advice }) => [
    ...wrap({ text: `${severity === "ok" ? "note" : severity}: ${message}`, tone: TONES[severity] }, width),
    ...wrap({ text: advice }, width, "  "),
  ]);
  return lines.length > 0 || !daemon.state ? lines : [{ text: "No findings." }];
}

/** Returns the whole page. Only the sources are always fitted to `height`. */
function renderPage(view: View, width: number, height: number): Line[] {
  switch (view.page) {
    case "sources":
      return renderSources(view, width, height);
    case "details":
      return renderSource(view, width, height);
    case "findings":
      return renderFindings(view.daemon, width);
    case "help":
      return renderHelp(width);
  }
}

/** `position` is empty if there is nothing to move through. The hints that are needed least go first in a narrow window. */
function renderFooter({ page, daemons, order, isReversed }: View, position: string, width: number): Line {
  const isTable = page === "sources";
  const hints: [text: string | false, priority: number][] = [
    [position && `↑↓ ${position}`, 5],
    [daemons.length > 1 && "←→ host", 3],
    [isTable && "Enter details", 2],
    [isTable ? "f findings" : "Esc back", 4],
    [
      isTable && `s sort: ${order}${isReversed ? " reversed" : ""}`,
      order === "listed" && !isReversed ? 1 : 3,
    ],
    ["? help", 7],
    ["q quit", 6],
  ];
  const join = (minPriority: number): string =>
    hints.flatMap(([text, priority]) => (text && priority >= minPriority ? text : [])).join("  ");
  const text = hints.map((_, index) => join(index + 1)).find(({ length }) => length <= width);
  return { text: text ?? "?", tone: "faint" };
}

/** Renders exactly `height` lines, none wider than `width`. */
export function renderScreen(view: View, width: number, height: number): Line[] {
  const tabs = renderHostTabs(view, width);
  const [status = BLANK, figures = BLANK, finding = BLANK] = renderHeader(view.daemon, width);
  const kept = [status, finding, ...tabs, figures].slice(0, Math.max(1, height - 1 - MIN_BODY_LINES));
  const top = [...tabs, status, figures, finding].filter((line) => kept.includes(line)).slice(0, kept.length);
  const room = Math.max(0, height - top.length - 1);
  const page = renderPage(view, width, room);
  view.scroll = Math.max(0, Math.min(view.scroll, page.length - room));
  const body = page.slice(view.scroll, view.scroll + room);
  const { rows, rowIndex } = view;
  let position = "";
  if (view.page === "sources" && rows.length > 0) position = `${rowIndex + 1}/${rows.length}`;
  else if (page.length > room) position = `lines ${view.scroll + 1}-${view.scroll + room}/${page.length}`;
  const padding = Array.from({ length: room - body.length }, () => BLANK);
  return [...top, ...body, ...padding, renderFooter(view, position, width)]
    .slice(0, height)
    .map(({ text, tone }) => ({ text: truncate(text, width), tone }));
}
