import type { Column, Line, Tone } from "@ntpkit/format";
import {
  formatMilliseconds,
  formatReachDots,
  formatSignedMilliseconds,
  layoutTable,
  SELECTION_STYLES,
} from "@ntpkit/format";
import {
  assessClock,
  checkDaemon,
  checkSource,
  type Finding,
  type Report,
  type Severity,
} from "@ntpkit/health";
import type { Selection } from "@ntpkit/mode6";
import type { Peer } from "@ntpkit/ntp-client";
import { formatSourceName, toPlainTime } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { formatTarget } from "@ntpkit/packet";
import { monotonicTime, unixTime } from "@ntpkit/system";
import { printableBytes } from "@ntpkit/text";
import { renderBars, renderChart } from "./chart.js";
import { KEYS, type View } from "./view.js";
import type { Trend } from "./watched-daemon.js";
import { getSourceKey, type WatchedDaemon } from "./watched-daemon.js";

const TREND_WIDTH = 16;
const MAX_CHART_ROWS = 10;
const TONES: Readonly<Record<Severity, Tone>> = {
  ok: "good",
  warning: "warning",
  critical: "bad",
  unknown: "bad",
};
const BLANK: Line = { text: "" };

const formatMs = (value: Seconds | undefined, show = formatMilliseconds): string =>
  value === undefined ? "-" : show(value, 3);
const listFindings = ({ state }: WatchedDaemon): Finding[] => (state ? checkDaemon(state, unixTime()) : []);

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

function renderHeader(daemon: WatchedDaemon): Line[] {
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
  return [
    {
      text: `${name}: ${assessClock(state).ok ? "SYNCHRONISED" : "NOT SYNCHRONISED"}  ${implementation}, stratum ${stratum}, refid ${printableBytes(referenceId)}${leapNote}`,
      tone,
    },
    {
      text: `offset ${formatMs(offset, formatSignedMilliseconds)} ms  jitter ${formatMs(jitter)} ms  distance ${formatMs(rootDistance)} ms  freq ${frequency?.toFixed(3) ?? "-"} ppm`,
    },
    worst
      ? { text: `! ${worst.message}${others.length > 0 ? ` (and ${others.length} more)` : ""}`, tone }
      : BLANK,
  ];
}

function renderSourceTable(view: View, width: number, height: number): Line[] {
  const { rows, rowIndex: row, daemon } = view;
  const first = Math.max(0, Math.min(row - (height >> 1), rows.length - height));
  const selectionStyle = ({ status }: Peer): (typeof SELECTION_STYLES)[Selection] =>
    SELECTION_STYLES[status.selection];
  const ifReachable = (peer: Peer, text: string): string => (peer.reach === 0 ? "-" : text);
  const columns: Column<Peer>[] = [
    {
      title: "   source",
      cell: (peer) =>
        `${peer === rows[row] ? ">" : " "}${selectionStyle(peer).tally} ${formatSourceName(peer)}`,
      minWidth: 14,
    },
    {
      title: "state",
      cell: (peer) => (peer.reach === 0 ? "unreachable" : selectionStyle(peer).meaning),
      priority: 3,
    },
    { title: "st", cell: ({ stratum }) => `${stratum}`, alignRight: true, priority: 2 },
    { title: "reach", cell: ({ reach }) => formatReachDots(reach) },
    {
      title: "offset",
      cell: (peer) => ifReachable(peer, formatSignedMilliseconds(peer.offset, 3)),
      alignRight: true,
    },
    {
      title: "jitter",
      cell: (peer) => ifReachable(peer, formatMs(peer.jitter)),
      alignRight: true,
      priority: 1,
    },
    {
      title: "delay",
      cell: (peer) => ifReachable(peer, formatMs(peer.delay)),
      alignRight: true,
      optional: true,
    },
    {
      title: "offset trend".padEnd(TREND_WIDTH),
      cell: (peer) =>
        renderBars(daemon.trends.get(getSourceKey(peer))?.offset.downsample(TREND_WIDTH) ?? [], 1).join(""),
      optional: true,
    },
  ];
  return layoutTable(columns, rows.slice(first, first + height), width, (peer) =>
    daemon.failure ? "faint" : selectionStyle(peer).tone,
  );
}

function renderSourceDetails(peer: Peer, report: Report, width: number): Line[] {
  const { association, type, referenceId = "-", poll, dispersion, status, flash } = peer;
  const heardAt = toPlainTime(peer.lastHeard);
  const problem = checkSource(peer, report);
  return [
    { text: `── ${formatSourceName(peer)} `.padEnd(width, "─"), tone: "heading" },
    {
      text: `${type} ${association}, refid ${printableBytes(referenceId)}, poll ${poll} s, ${heardAt ? `heard ${Math.max(0, Math.round(unixTime() - heardAt))} s ago` : "never heard"}, dispersion ${formatMs(dispersion)} ms`,
    },
    problem
      ? { text: `${problem.message}. ${problem.advice}`, tone: "warning" }
      : { text: `last event: ${status.lastEvent}; failed checks: ${flash.join(", ") || "none"}` },
  ];
}

function renderCharts(trend: Trend | undefined, width: number, height: number): Line[] {
  if (!trend || height < 2) return [];
  const [left = [], right = []] = (["offset", "jitter"] as const).map((statistic) =>
    renderChart(statistic, trend[statistic], width >> 1, height),
  );
  return left.map((text, row) => ({ text: text + right[row], tone: row === 0 ? "heading" : "normal" }));
}

function renderBody(view: View, width: number, height: number): Line[] {
  const { rows, rowIndex: row, daemon } = view;
  const peer = rows[row];
  if (view.showsHelp)
    return [
      ...KEYS.map(({ label, help }) => ({ text: `  ${label.padEnd(10)}${help}` })),
      BLANK,
      { text: "  Times are in ms. Reach is the last 8 polls, newest on the right." },
      { text: "  * selected   + candidate   - outlier   x falseticker" },
    ];
  if (!peer || !daemon.state)
    return daemon.state && !daemon.state.hidesSources ? [{ text: "The daemon has no sources." }] : [];
  const top = [
    ...renderSourceTable(view, width, Math.max(3, height - 11)),
    BLANK,
    ...renderSourceDetails(peer, daemon.state, width),
    BLANK,
  ];
  return [
    ...top,
    ...renderCharts(
      daemon.trends.get(getSourceKey(peer)),
      width,
      Math.min(MAX_CHART_ROWS, height - top.length - 1),
    ),
  ];
}

/** Renders exactly `height` lines, none wider than `width`. */
export function renderScreen(view: View, width: number, height: number): Line[] {
  const top = [...renderHostTabs(view, width), ...renderHeader(view.daemon)];
  const page = [...top, ...renderBody(view, width, height - top.length - 1)];
  const position = view.rows.length > 0 ? ` ${view.rowIndex + 1}/${view.rows.length}` : "";
  const keys = `↑↓ source${position}${view.daemons.length > 1 ? "  ←→ host" : ""}  s sort: ${view.order}${view.isReversed ? " reversed" : ""}  ? help  q quit`;
  return Array.from(
    { length: height },
    (_, row): Line => (row === height - 1 ? { text: keys, tone: "faint" } : (page[row] ?? BLANK)),
  ).map(({ text, tone }) => ({
    text: text.length > width ? `${text.slice(0, width).replace(/(?:[-+]?\d[\d.]*|.)$/, "")}…` : text,
    tone,
  }));
}
