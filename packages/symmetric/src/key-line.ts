import { parseSubnet, type Subnet } from "@ntpkit/packet";
import type { DecodedText } from "@ntpkit/text";
import { type Algorithm, findAlgorithm, isAvailable, isChronyType } from "./algorithms.js";
import {
  Key,
  keyFromHex,
  MAX_ASCII_LENGTH,
  MAX_CHRONY_KEY_ID,
  MAX_CLASSIC_SECRET_BYTES,
  MAX_KEY_ID,
} from "./key.js";

/**
 * The result of parsing one line in one syntax. Any word of the line may be a misplaced secret, so `error`
 * and `warning` quote nothing but the key number.
 */
export interface ParsedLine {
  /** The key number. Undefined for a comment, and for a line that has no valid number. */
  readonly id?: number | undefined;
  readonly key?: Key;
  readonly error?: string;
  readonly warning?: string | undefined;
}

type Encoding = DecodedText["encoding"];

/** This does not extend Error: many lines fail in one of the two syntaxes, and capturing a stack is slow. */
class LineError {
  constructor(readonly message: string) {}
}

/**
 * An unsupported key type is only a warning, as in classic ntpd: the other keys remain usable, because one
 * file is often shared by hosts that support different types.
 */
const skipUnsupportedKey = (id: number, algorithm: Algorithm | undefined): ParsedLine => ({
  warning: algorithm
    ? `key ${id} is ignored: this host's OpenSSL does not allow ${algorithm.name}`
    : `key ${id} is ignored: its type is not supported; the common types are AES128CMAC, SHA1 and MD5`,
});

function parseHex(id: number, digits: string, description: string): Buffer {
  if (!/^[\da-f]*$/i.test(digits))
    throw new LineError(`key ${id} is not hexadecimal, which ${description} must be`);
  if (digits.length % 2 !== 0) {
    throw new LineError(`key ${id} has ${digits.length} hex digits; ${description} needs an even number`);
  }
  return Buffer.from(digits, "hex");
}

/** Whether a secret starts with one of chrony's prefixes, HEX: or ASCII:. */
export const hasEncodingPrefix = (word = ""): boolean => /^(?:HEX|ASCII):/.test(word);

/** Parses a secret that is text unless it starts with HEX:. */
function parseSecret(id: number, word: string, encoding: Encoding): Buffer {
  const secret = word.startsWith("HEX:")
    ? parseHex(id, word.slice(4), "a HEX: key")
    : Buffer.from(word.replace(/^ASCII:/, ""), encoding);
  if (secret.length === 0) throw new LineError(`key ${id} is empty`);
  return secret;
}

function parseAddresses(id: number, words: readonly string[]): Subnet[] {
  if (words.length === 0) return [];
  return words
    .join(" ")
    .split(/ ?, ?/)
    .map((item, index) => {
      const subnet = parseSubnet(item);
      if (subnet) return subnet;
      throw new LineError(
        `item ${index + 1} after key ${id} is not an address or address/bits; a key cannot contain spaces, and addresses must be separated by commas`,
      );
    });
}

/** Checks that `word` is a key number, and calls `parseRest`, whose LineError becomes the line's `error`. */
function parseNumberedLine(
  word: string | undefined,
  maxId: number,
  parseRest: (id: number) => ParsedLine,
): ParsedLine {
  if (word === undefined) return {};
  const id = Number(word);
  if (!/^\d+$/.test(word) || id < 1 || id > maxId)
    return { error: `a line must start with a key number from 1 to ${maxId}` };
  try {
    return { id, ...parseRest(id) };
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    return { id, error: error.message };
  }
}

/**
 * Splits an ntp.keys line into words, without its comment. In an ASCII: secret, "#" is part of the secret.
 */
export const splitClassicLine = (line: string): string[] =>
  line.match(/ASCII:\S+|#.*|[^\s#]+/gs)?.filter((word) => !word.startsWith("#")) ?? [];

/**
 * Parses a line in ntp.keys syntax. chrony's HEX: and ASCII: prefixes are unambiguous, so they are accepted
 * too.
 */
export function parseClassicLine(line: string, encoding: Encoding): ParsedLine {
  const [first, ...rest] = splitClassicLine(line);
  return parseNumberedLine(first, MAX_KEY_ID, (id) => {
    const [type, word, ...addresses] = hasEncodingPrefix(rest[0]) ? ["MD5", ...rest] : rest;
    if (type === undefined || word === undefined)
      throw new LineError(`key ${id} needs a type and a key, as in "${id} AES128CMAC <32 hex digits>"`);
    const isHex = !hasEncodingPrefix(word) && Buffer.byteLength(word, encoding) > MAX_ASCII_LENGTH;
    const secret = isHex
      ? parseHex(id, word, `a key longer than ${MAX_ASCII_LENGTH} characters`)
      : parseSecret(id, word, encoding);
    const algorithm = findAlgorithm(type);
    if (!algorithm || !isAvailable(algorithm)) return skipUnsupportedKey(id, algorithm);
    const key = isHex ? keyFromHex(id, algorithm, secret) : new Key(id, algorithm, secret);
    const isTruncated = isHex && secret.length > MAX_CLASSIC_SECRET_BYTES && !key.whole;
    return {
      key: key.withAddresses(parseAddresses(id, addresses)),
      warning: isTruncated
        ? `only the first ${MAX_CLASSIC_SECRET_BYTES} bytes of key ${id} are used`
        : undefined,
    };
  });
}

/** Splits a chrony line into words. A comment is a whole line that starts with "!", ";", "#" or "%". */
export function splitChronyLine(line: string): string[] {
  const words = line.match(/[^ \t\n\v\f\r]+/g) ?? [];
  return /^[!;#%]/.test(words[0] ?? "") ? [] : words;
}

/**
 * Parses a line as chronyd does: the secret is text unless it starts with HEX:, and the default type is MD5.
 */
export function parseChronyLine(line: string, encoding: Encoding): ParsedLine {
  const [first, ...rest] = splitChronyLine(line);
  return parseNumberedLine(first?.replace(/^\+/, ""), MAX_CHRONY_KEY_ID, (id) => {
    const [type = "", word, extraWord] = rest.length === 1 ? ["MD5", ...rest] : rest;
    if (word === undefined || extraWord !== undefined)
      throw new LineError(`key ${id} needs a type and a key, and nothing after them`);
    if (!isChronyType(type))
      throw new LineError(
        `key ${id} has a type that chrony does not recognise; use chrony's spelling, such as AES128`,
      );
    const algorithm = findAlgorithm(type);
    const secret = parseSecret(id, word, encoding);
    if (!algorithm || !isAvailable(algorithm)) return skipUnsupportedKey(id, algorithm);
    if (algorithm.keyBytes !== undefined && secret.length !== algorithm.keyBytes)
      throw new LineError(`key ${id} has ${secret.length} bytes, but ${type} needs ${algorithm.keyBytes}`);
    return { key: new Key(id, algorithm, secret) };
  });
}
