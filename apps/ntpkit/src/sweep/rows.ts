import type { Column } from "@ntpkit/format";
import { formatMilliseconds, joinLines, layoutTable } from "@ntpkit/format";
import { assessClock, type ClockRequirements, type Report } from "@ntpkit/health";
import { QueryError } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { printable, printableBytes } from "@ntpkit/text";

/** One host's result, as it appears in JSON and CSV. Durations are in seconds. */
export interface Row {
  readonly host: string;
  readonly state: "synchronised" | "unsynchronised" | "failed";
  readonly stratum: number | null;
  readonly offset: Seconds | null;
  readonly jitter: Seconds | null;
  readonly rootDistance: Seconds | null;
  readonly refid: string | null;
  readonly version: string | null;
  readonly failure: string | null;
  /** The host's time minus the median of the synchronised hosts. */
  readonly deviation: Seconds | null;
  /** The host's time minus this machine's. */
  readonly clockDifference: Seconds | null;
}

const EMPTY_FIELDS = {
  stratum: null,
  offset: null,
  jitter: null,
  rootDistance: null,
  refid: null,
  version: null,
  failure: null,
  deviation: null,
  clockDifference: null,
};
const FIELDS = ["host", "state", ...Object.keys(EMPTY_FIELDS)] as (keyof Row)[];

export function toRow(host: string, result: Report | QueryError, requirements: ClockRequirements): Row {
  if (result instanceof QueryError)
    return {
      host,
      state: result.code === "unsynchronised" ? "unsynchronised" : "failed",
      ...EMPTY_FIELDS,
      failure: result.message,
    };
  const { stratum, offset = null, jitter = null, rootDistance, referenceId: refid, version } = result;
  const { ok, message } = assessClock(result, requirements);
  return {
    host,
    state: ok ? "synchronised" : "unsynchronised",
    stratum: stratum ?? null,
    offset,
    jitter,
    rootDistance,
    refid,
    version: version || null,
    failure: ok ? null : message,
    deviation: null,
    clockDifference: result.clockDifference ?? null,
  };
}

/** Quotes as in RFC 4180, and escapes text that a spreadsheet would run as a formula. Some also split cells at ";". */
function formatCsvCell(value: Row[keyof Row]): string {
  if (typeof value !== "string") return String(value ?? "");
  const text = printable(value).replace(/(^|;)(?=[\s"]*[=+@-])/g, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function formatCsv(rows: readonly Row[]): string {
  return [FIELDS, ...rows.map((row) => FIELDS.map((field) => formatCsvCell(row[field])))]
    .map((cells) => `${cells.join(",")}\r\n`)
    .join("");
}

const MAX_TEXT_LENGTH = 60;
const formatMs = (value: Seconds | null): string => (value === null ? "-" : formatMilliseconds(value, 3));
const formatText = (text: string): string => printableBytes(text).slice(0, MAX_TEXT_LENGTH);

export function formatTable(rows: readonly Row[], width: number): string {
  const columns: Column<Row>[] = [
    { title: "host", cell: ({ host }) => host },
    { title: "state", cell: ({ state }) => state },
    { title: "st", cell: ({ stratum }) => `${stratum ?? "-"}`, alignRight: true },
    { title: "offset ms", cell: ({ offset }) => formatMs(offset), alignRight: true },
    { title: "vs others", cell: ({ deviation }) => formatMs(deviation), alignRight: true },
    { title: "jitter", cell: ({ jitter }) => formatMs(jitter), alignRight: true, optional: true },
    {
      title: "distance",
      cell: ({ rootDistance }) => formatMs(rootDistance),
      alignRight: true,
      optional: true,
    },
    { title: "refid", cell: ({ refid }) => formatText(refid ?? "-"), optional: true },
    {
      title: "daemon",
      cell: ({ failure, version }) =>
        failure ? printable(failure) : formatText(version ?? "answers only time requests"),
      minWidth: 20,
    },
  ];
  return joinLines(layoutTable(columns, rows, width).map(({ text }) => text));
}
