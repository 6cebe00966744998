import { formatTimestamp, parseTimestamp, type Seconds, type Timestamp } from "@ntpkit/packet";
import { unquote } from "./variables.js";

/** How one kind of value is written in a message. */
export interface Kind<T> {
  parse(text: string): T | undefined;
  format(value: T): string;
  /** On the wire. */
  readonly unit?: string;
}

/** Decimal, or hexadecimal and octal as C writes them. */
export function parseInteger(text: string): number | undefined {
  if (/^0[0-7]+$/.test(text)) return Number.parseInt(text, 8);
  return /^(?:[+-]?\d+|0x[\da-f]+)$/i.test(text) ? Number(text) : undefined;
}

/** Shifts the exponent in the text, so that "0.063" ms is 0.000063 s and not 0.00006300000000000001. */
function parseDecimal(text: string, shift = 0): number | undefined {
  const [, digits, exponent = "0"] = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:e([+-]?\d{1,2}))?$/i.exec(text) ?? [];
  const value = Number(`${digits}e${Number(exponent) + shift}`);
  return Number.isFinite(value) ? value + 0 : undefined;
}

export const integer: Kind<number> = { parse: parseInteger, format: (value) => String(Math.trunc(value)) };
export const hex: Kind<number> = { parse: parseInteger, format: (value) => `0x${value.toString(16)}` };
export const ppm: Kind<number> = { unit: "ppm", parse: parseDecimal, format: (value) => value.toFixed(3) };
export const time: Kind<Timestamp> = {
  parse: parseTimestamp,
  format: (value) => `0x${formatTimestamp(value)}`,
};
export const quoted: Kind<string> = {
  parse: unquote,
  format: (value) => `"${value.replace(/[^ !#-~]/g, "?")}"`,
};
/** A reference ID is a stranger's bytes, and must not be able to start another variable. */
export const word: Kind<string> = { parse: unquote, format: (value) => value.replace(/[^!#-+\--~]/g, ".") };

/** NTPsec passes on the four bytes with which chrony names its own clock. The last two pass for padding. */
export const referenceId: Kind<string> = {
  ...word,
  parse: (text) => (["\x7f\x7f\x01\x01", "\x7f\x7f"].includes(text) ? "LOCL" : unquote(text)),
};

/** Milliseconds on the wire, seconds in the program. */
function milliseconds(places: number): Kind<Seconds> {
  return {
    unit: "ms",
    parse: (text) => parseDecimal(text, -3),
    format: (value) => (value * 1000).toFixed(places),
  };
}
export const ms = milliseconds(3);
export const fineMs = milliseconds(6);

export const msList: Kind<readonly Seconds[]> = {
  unit: "ms",
  parse(text) {
    const values = text.split(" ").filter(Boolean).map(ms.parse);
    return values.every((value) => value !== undefined) ? values : undefined;
  },
  format: (values) => values.map((value) => ` ${(value * 1000).toFixed(2)}`).join(""),
};

/** A whole number where it is one, and otherwise text, as for a variable that has no row. */
export const plain: Kind<string | number> = {
  parse: (text) => (/^-?\d{1,15}$/.test(text) ? Number(text) : unquote(text)),
  format: String,
};
export const seconds: Kind<number> = { ...integer, unit: "s" };
export const log2Seconds: Kind<number> = { ...integer, unit: "log2 s" };
export const kilobytes: Kind<number> = { ...integer, unit: "KiB" };

/** The least and the most, in the unit of the wire; or words, where no range says it. */
export type Healthy = readonly [least: number, most: number] | string;

export type Row = readonly [kind: Kind<unknown>, meaning: string, healthy?: Healthy];

/** Rows by their names, in groups by their titles. Every command loads these, so nothing is made of them beforehand. */
export type Table = Readonly<Record<string, Readonly<Record<string, Row>>>>;
