import {
  type Column,
  formatReachDots,
  formatSignedMilliseconds,
  type Line,
  layoutTable,
  SELECTION_STYLES,
} from "@ntpkit/format";
import type { Finding } from "@ntpkit/health";
import type { Selection } from "@ntpkit/mode6";
import { formatSourceName, type Peer, toPlainTime } from "@ntpkit/ntp-client";
import { unixTime } from "@ntpkit/system";
import { printableBytes } from "@ntpkit/text";
import { renderBars, renderChart } from "./chart.js";
import { BLANK, formatMs, wrap } from "./lines.js";
import { getSourceKey } from "./source-key.js";
import type { View } from "./view.js";
import type { Trend, WatchedDaemon } from "./watched-daemon.js";

const TREND_WIDTH = 16;
const MAX_CHART_ROWS = 10;
/** A blank line, the source's name, and two lines about it. */
const MIN_DETAIL_LINES = 4;
/** The table keeps this many sources before the details get any room. */
const MIN_TABLE_ROWS = 5;

const findProblem = ({ state, diagnosis }: WatchedDaemon, peer: Peer): Finding | undefined =>
  state && diagnosis.findProblem(peer, state);

/** Returns the indexes of `count` rows around the cursor. The daemon's selected source is kept at the nearer edge. */
function chooseRows({ rows, rowIndex }: View, count: number): number[] {
  const first = Math.max(0, Math.min(rowIndex - (count >> 1), rows.length - count));
  const nearby = [...rows.keys()].slice(first, first + count);
  const selected = (["pps.peer", "sys.peer"] as const)
    .map((selection) => rows.findIndex(({ status }) => status.selection === selection))
    .filter((index) => index >= 0);
  const nearestFirst = nearby.toSorted((a, b) => Math.abs(a - rowIndex) - Math.abs(b - rowIndex));
  return [...new Set([rowIndex, ...selected, ...nearestFirst])].slice(0, count).sort((a, b) => a - b);
}

function renderSourceTable(view: View, width: number, height: number): Line[] {
  const { rows, rowIndex: row, daemon } = view;
  const selectionStyle = ({ status }: Peer): (typeof SELECTION_STYLES)[Selection] =>
    SELECTION_STYLES[status.selection];
  const ifReachable = (peer: Peer, text: string): string => (peer.reach === 0 ? "-" : text);
  const columns: Column<Peer>[] = [
    {
      title: "   source",
      cell: (peer) =>
        `${peer === rows[row] ? ">" : " "}${selectionStyle(peer).tally} ${formatSourceName(peer)}`,
      minWidth: 18,
    },
    {
      title: "state",
      cell: (peer) => findProblem(daemon, peer)?.code.replace(/^source-/, "") ?? selectionStyle(peer).meaning,
    },
    { title: "st", cell: ({ stratum }) => `${stratum}`, alignRight: true, priority: 2 },
    { title: "reach", cell: ({ reach }) => formatReachDots(reach), priority: 3 },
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
  // Every row is laid out, so that the columns stay in place while the table scrolls.
  const [heading = BLANK, ...lines] = layoutTable(columns, rows, width, (peer) =>
    daemon.failure ? "faint" : selectionStyle(peer).tone,
  );
  if (rows.length < height) return [heading, ...lines];
  const pick = (count: number): Line[] => chooseRows(view, count).flatMap((index) => lines[index] ?? []);
  if (height < 3) return pick(height);
  if (height < 5) return [heading, ...pick(height - 1)];
  const hiddenCount = rows.length - (height - 2);
  return [heading, ...pick(height - 2), { text: `   ↑↓ ${hiddenCount} more sources`, tone: "faint" }];
}

function renderCharts(trend: Trend | undefined, width: number, height: number): Line[] {
  if (!trend || height < 2) return [];
  const [left = [], right = []] = (["offset", "jitter"] as const).map((statistic) =>
    renderChart(statistic, trend[statistic], width >> 1, height),
  );
  return left.map((text, row) => ({ text: text + right[row], tone: row === 0 ? "heading" : "normal" }));
}

function renderDetails(daemon: WatchedDaemon, peer: Peer, width: number): Line[] {
  const { association, type, referenceId = "-", poll, dispersion, status, flash } = peer;
  const heardAt = toPlainTime(peer.lastHeard);
  const heard = heardAt ? `heard ${Math.max(0, Math.round(unixTime() - heardAt))} s ago` : "never heard";
  const problem = findProblem(daemon, peer);
  const lines: Line[] = [
    ...(problem ? [{ text: `${problem.message}. ${problem.advice}`, tone: "warning" as const }] : []),
    {
      text: `${type}, refid ${printableBytes(referenceId)}, poll ${poll} s, ${heard}, dispersion ${formatMs(dispersion)} ms`,
    },
    {
      text: `association ${association}; last event: ${status.lastEvent}; failed checks: ${flash.join(", ") || "none"}`,
    },
  ];
  return [
    { text: `── ${formatSourceName(peer)} `.padEnd(width, "─"), tone: "heading" },
    ...lines.flatMap((line) => wrap(line, width)),
  ];
}

/** The details of the source at the cursor, and its charts if they fit in `height`. */
export function renderSource({ rows, rowIndex, daemon }: View, width: number, height: number): Line[] {
  const peer = rows[rowIndex];
  if (!peer) return [];
  const details = renderDetails(daemon, peer, width);
  const chartRows = Math.min(MAX_CHART_ROWS, height - details.length - 2);
  const charts = renderCharts(daemon.trends.get(getSourceKey(peer)), width, chartRows);
  return charts.length > 0 ? [...details, BLANK, ...charts] : details;
}

/** The table, and below it as much about the source at the cursor as fits. */
export function renderSources(view: View, width: number, height: number): Line[] {
  const { rows, daemon } = view;
  if (rows.length === 0)
    return daemon.state && !daemon.state.hidesSources ? [{ text: "The daemon has no sources." }] : [];
  const table = renderSourceTable(
    view,
    width,
    Math.min(height, Math.max(MIN_TABLE_ROWS + 2, height - MIN_DETAIL_LINES)),
  );
  const room = height - table.length - 1;
  if (room < 2) return table;
  const source = renderSource(view, width, room);
  const shown = source
    .slice(0, room)
    .map((line, index) =>
      index === room - 1 && source.length > room ? { ...line, text: `${line.text} …` } : line,
    );
  return [...table, BLANK, ...shown];
}
