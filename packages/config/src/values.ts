import {
  type Address,
  addressFamily,
  type Family,
  parseAddress,
  parseTarget,
  type Seconds,
  type Target,
  TargetError,
  UNIX_EPOCH,
} from "@ntpkit/packet";
import { MAX_KEY_ID } from "@ntpkit/symmetric";
import { type Reader, StatementError, type Words } from "./words.js";

// The readers of single values, from which the directives' grammars are built.

/** An option that has no value, such as `iburst`. */
export const flag: Reader<true> = () => true;
export const text: Reader<string> = (words, label) => words.next(label);

export const MAX_UINT32 = 2 ** 32 - 1;
const SECONDS_PER_DAY = 86_400;

const INTEGER_PATTERN = /^(?:[+-]?\d+|0x[\da-f]+)$/i;
const NUMBER_PATTERN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

export function parseInteger(word: string, min: number, max: number, label: string): number {
  if (INTEGER_PATTERN.test(word) && Number(word) >= min && Number(word) <= max) return Number(word);
  // A user may have written a key's secret in place of its ID, so the message must not quote such a word.
  const mayBeSecret = label.endsWith("key") && !/^\d{1,6}$/.test(word);
  const found = mayBeSecret ? "" : `, not "${word}"`;
  throw new StatementError(`${label} must be a whole number from ${min} to ${max}${found}`);
}

export function integer(min = 0, max = MAX_UINT32): Reader<number> {
  return (words, label) => parseInteger(words.next(label), min, max, label);
}

export function number(min = 0, max = MAX_UINT32): Reader<number> {
  return (words, label) => {
    const word = words.next(label);
    if (NUMBER_PATTERN.test(word) && Number(word) >= min && Number(word) <= max) return Number(word);
    throw new StatementError(`${label} must be a number from ${min} to ${max}, not "${word}"`);
  };
}

/** An integer that is clamped with a warning. Classic ntpd clamps these values, so existing files have some that are out of range. */
export function clamped(
  min: number,
  max: number,
  explain?: (value: number) => string | undefined,
): Reader<number> {
  return (words, label) => {
    const value = integer(-MAX_UINT32)(words, label);
    const used = Math.max(min, Math.min(value, max));
    if (used === value) return value;
    const hint = explain?.(value);
    words.warnings.push(
      `${label} ${value} is outside the range ${min} to ${max}, so ${used} is used${hint ? `; ${hint}` : ""}`,
    );
    return used;
  };
}

export function oneOf<const Keyword extends string>(...keywords: Keyword[]): Reader<Keyword> {
  return (words, label) => words.expect(keywords, label);
}

export const boolean: Reader<boolean> = (words, label) =>
  ["1", "true"].includes(words.expect(["0", "1", "false", "true"], label));

export const keyId: Reader<number> = integer(1, MAX_KEY_ID);

/** Key IDs and ranges of them, such as `1 2 (10 ... 20)`. */
export const keyIds: Reader<number[]> = (words, label) => {
  const parseKeyId = (word: string): number => parseInteger(word, 1, MAX_KEY_ID, `${label}'s key`);
  const items = words.rest(label).matchAll(/\( ?(\d+) ?(?:\.\.\.|…) ?(\d+) ?\)|\S+/g);
  const ids = new Set<number>();
  for (const [item, from = item, to = item] of items) {
    const first = parseKeyId(from);
    const last = parseKeyId(to);
    if (first > last) throw new StatementError(`the range ${item} runs backwards`);
    for (let id = first; id <= last; id += 1) ids.add(id);
  }
  return [...ids];
};

export const address: Reader<Address> = (words, label) => {
  const word = words.next(label);
  const parsed = parseAddress(word.replace(/^\[(.*)\]$/, "$1"));
  if (!parsed) throw new StatementError(`${label} needs an IP address, not "${word}"`);
  return parsed;
};

/** A host name or address, with its port. */
export interface Host extends Target {
  /** The address family that `-4` or `-6` asked for. */
  readonly family: Family | undefined;
}

/** Reads the optional `-4` or `-6` before a host. */
export function optionalFamily(words: Words): Family | undefined {
  const option = words.accept("-4", "-6", "--ipv4", "--ipv6");
  return option && (option.endsWith("4") ? 4 : 6);
}

export function parseHost(word: string, family: Family | undefined): Host {
  try {
    const target = parseTarget(word);
    const literal = parseAddress(target.host);
    if (literal && family && addressFamily(literal) !== family)
      throw new StatementError(`${literal} is not an IPv${family} address`);
    if (!literal && /^\d*\.[\d.]*$/.test(target.host))
      throw new StatementError(`"${word}" is not an IPv4 address`);
    return { ...target, host: literal ?? target.host.toLowerCase(), family };
  } catch (error) {
    throw error instanceof TargetError ? new StatementError(error.message) : error;
  }
}

export const host: Reader<Host> = (words, label) => {
  const family = optionalFamily(words);
  return parseHost(words.next(label), family);
};

function parseDate(word: string): Seconds | undefined {
  if (/^\d{4}-\d\d-\d\d$/.test(word)) return Date.parse(word) / 1000;
  if (/^\d{5}$/.test(word)) return Number(word) * SECONDS_PER_DAY - UNIX_EPOCH;
  return undefined;
}

/** A date such as `2020-01-31`, or a number of days since 1900. The result is Unix time. */
export const date: Reader<Seconds> = (words, label) => {
  const word = words.next(label);
  const time = parseDate(word);
  if (time !== undefined && time >= 0) return time;
  throw new StatementError(`${label} must be a date since 1970, such as 2020-01-31, not "${word}"`);
};
