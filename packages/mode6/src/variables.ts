/**
 * One item of a message's text (RFC 9327 section 4). The value keeps its quotes. Both strings hold
 * one byte to a character, and come from a stranger: escape them before showing them.
 */
export interface Variable {
  readonly name: string;
  readonly value: string;
}

/** Well within what a call may have as arguments. */
const CHUNK = 8192;

/** Latin-1. A browser's `TextDecoder` would take that name for Windows-1252. */
export function bytesToText(data: Uint8Array): string {
  let text = "";
  for (let at = 0; at < data.length; at += CHUNK)
    text += Reflect.apply(String.fromCharCode, undefined, data.subarray(at, at + CHUNK));
  return text;
}

export function textToBytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at += 1) bytes[at] = text.charCodeAt(at);
  return bytes;
}

/** Trims bytes up to 0x20. `String.trim` would also take 0xA0, which here is data. */
function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) start += 1;
  while (start < end && text.charCodeAt(end - 1) <= 0x20) end -= 1;
  return text.slice(start, end);
}

/** A comma ends an item, unless the value opens with a quote that closes on the same line. */
const PLAIN_ITEM = /(?<name>[^,=\r\n]+)(?:=(?<value>(?:[ \t]*"[^"\r\n]*")?[^,\r\n]*))?/;

/** NTPsec 1.2.2 leaks stale memory, commas and all, in front of a filter array's eight values. */
const FILTER_ITEM =
  / ?(?<filter>filt[a-z]{1,12})=(?:(?![a-z]{3}=).){0,300}?(?<stages>(?: -?\d{1,12}\.\d\d){8})(?=,|\r\n|$)/;

const ITEM = new RegExp(`${FILTER_ITEM.source}|${PLAIN_ITEM.source}`, "gs");

export function parseVariables(text: string): Variable[] {
  const variables: Variable[] = [];
  for (let match = ITEM.exec(text); match; match = ITEM.exec(text)) {
    const { filter, stages, name, value } = match.groups ?? {};
    const variable = { name: trim(filter ?? name ?? ""), value: trim(stages ?? value ?? "") };
    if (variable.name !== "") variables.push(variable);
  }
  return variables;
}

export function unquote(value: string): string {
  return value.length >= 2 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
}

/** The text of a request. A variable without a value goes by its name alone. */
export function formatRequest(variables: readonly Variable[]): string {
  return variables.map(({ name, value }) => (value === "" ? name : `${name}=${value}`)).join(",");
}

const LINE_LENGTH = 72;

/** `name=value` items, folded into lines as both ntpd and ntpq fold them. */
export function foldVariables(variables: readonly Variable[], newline: string): string {
  let text = "";
  let column = 0;
  for (const { name, value } of variables) {
    const item = `${name}=${value}`;
    const fits = column + item.length + 2 <= LINE_LENGTH;
    const separator = text === "" ? "" : fits ? ", " : `,${newline}`;
    column = fits ? column + separator.length + item.length : item.length;
    text += separator + item;
  }
  return text === "" ? "" : text + newline;
}

/** Groups `addr.0`, `ct.0`, `addr.1` and so on into rows, in the order of their numbers. */
export function numberedRows(variables: readonly Variable[]): [index: number, row: Map<string, string>][] {
  const rows = new Map<number, Map<string, string>>();
  for (const { name, value } of variables) {
    const [, field, digits] = /^(.+)\.(\d{1,5})$/.exec(name) ?? [];
    if (field === undefined) continue;
    const row = rows.get(Number(digits)) ?? new Map<string, string>();
    rows.set(Number(digits), row.set(field, value));
  }
  return [...rows].sort(([a], [b]) => a - b);
}
