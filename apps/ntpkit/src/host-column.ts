import { delimitedRows } from "./delimited.js";

// Finds the hosts in a spreadsheet: docs/monitoring.md.

/** A piece of a file that holds only hosts, or what is wrong there. */
export type HostText = { readonly line: number } & ({ readonly text: string } | { readonly fault: string });

const SEPARATORS = [",", ";", "\t", "|", " "];
/** A sheet may have a caption above its header. */
const MOST_CAPTION_LINES = 10;

/** Titles as {@link plainTitle} leaves them, best first. */
const TITLES = [
  /^host$/,
  /^(?:hosts|hostnames?|fqdn|dnsname|servername|subnets?|(?:host|server)?(?:ip(?:v[46])?|(?:ip(?:v[46])?)?addr(?:ess(?:es)?)?))$/,
  /^(?:server|ntpserver|name|node|target|machine|device)s?$/,
];
/** Hosts have these names too, so the title alone does not make a header. */
const DOUBTFUL = 2;

const plainTitle = (cell: string): string =>
  cell.toLowerCase().replace(/[\s_'‘’“”\u200b-\u200d\u2060-]/g, "");
const isFilled = (cell: string): boolean => cell !== "";
const hasContent = (line: string): boolean => /^\s*[^\s#]/.test(line);
/** An address, a full name, or a host with its port. */
const isSurelyHost = (cell: string): boolean => /^\S+$/.test(cell) && /\w[.:]\w|::/.test(cell);

interface Header {
  readonly index: number;
  readonly separator: string;
  readonly cells: readonly string[];
  readonly rank: number;
  readonly columns: readonly number[];
}

function cellsOf(line: string, separator: string): readonly string[] {
  const [row] = delimitedRows([line], separator);
  return row?.cells ?? [];
}

function headerAt(lines: readonly string[], index: number, separator: string): Header | undefined {
  const cells = cellsOf((lines[index] ?? "").replace(/\s#\s.*/s, ""), separator);
  if (cells.some(isSurelyHost)) return undefined;
  const titles = cells.map(plainTitle);
  const rank = TITLES.findIndex((pattern) => titles.some((title) => pattern.test(title)));
  const columns = titles.flatMap((title, column) => (TITLES[rank]?.test(title) ? column : []));
  return rank < 0 ? undefined : { index, separator, cells, rank, columns };
}

function findHeader(lines: readonly string[]): Header | undefined {
  const filled = lines.flatMap((line, index) => (hasContent(line) ? index : []));
  let alone: Header | undefined;
  for (const index of filled.slice(0, MOST_CAPTION_LINES + 1)) {
    const line = lines[index] ?? "";
    const isFirst = index === filled[0];
    for (const separator of SEPARATORS) {
      const header = headerAt(lines, index, separator);
      if (!header) continue;
      if (header.cells.length > 1 && separator !== " ") return header;
      // Words that only blanks divide are the usual plain list, and a caption may have such a word too.
      if (isFirst && filled.length > 1 && header.rank < (header.cells.length > 1 ? 1 : DOUBTFUL))
        alone ??= header;
    }
    const cells = line.split(/[,;\t|]/).filter((cell) => /[^\s"]/.test(cell));
    if (cells.length > 1 || cells.some((cell) => isSurelyHost(cell.trim()))) break;
  }
  return alone;
}

function* cellsBelow(lines: readonly string[], header: Header): Generator<HostText> {
  const [column = 0] = header.columns;
  const title = header.cells[column] ?? "";
  for (const { line, cells, isUnclosed } of delimitedRows(lines, header.separator, header.index + 1)) {
    const text = cells[column] ?? "";
    // Beyond the first column, a cell too many or too few may have moved the host.
    const isShifted =
      header.separator === " "
        ? cells.length !== header.cells.length
        : cells.slice(header.cells.length).some(isFilled);
    if (isUnclosed) yield { line, fault: "a quote is never closed" };
    // Joining files repeats the header.
    else if (!cells.some(isFilled) || text === title) continue;
    else if (header.cells.length === 1) yield { line, text: lines[line - 1] ?? "" };
    else if (isShifted && column > 0)
      yield {
        line,
        fault: `${cells.length} cells stand under ${header.cells.length} titles, so the host is unclear; put quotes around each cell`,
      };
    else if (text === "")
      yield { line, fault: `the column "${title}" is empty; name a host, or remove the row` };
    else yield { line, text };
  }
}

/** The cells of the host column, or nothing for a file that has no header. */
export function hostColumn(lines: readonly string[]): HostText[] | undefined {
  const header = findHeader(lines);
  if (!header) return undefined;
  const line = header.index + 1;
  const titles = header.columns.map((column) => `"${header.cells[column]}"`);
  if (titles.length > 1)
    return [
      { line, fault: `the hosts may be in ${titles.slice(0, 5).join(" or ")}; title just one column "host"` },
    ];
  const cells = [...cellsBelow(lines, header)];
  if (header.rank < DOUBTFUL) return cells;
  if (cells.length === 0) return undefined;
  if (
    cells.every((cell) => "fault" in cell || isSurelyHost(cell.text)) &&
    cells.some((cell) => "text" in cell)
  )
    return cells;
  // Rows of other widths are no table.
  for (const row of delimitedRows(lines, header.separator, line))
    if (row.cells.some(isFilled) && row.cells.length !== header.cells.length) return undefined;
  return [
    {
      line,
      fault: `${titles[0]} may be a host or a column's title; title the hosts' column "host", or put each host on its own line`,
    },
  ];
}
