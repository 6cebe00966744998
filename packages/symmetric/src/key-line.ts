import { parseSubnet, type Subnet } from "@ntpkit/packet";
import type { DecodedText } from "@ntpkit/text";
import { type Algorithm, findAlgorithm, isAvailable, isChronyType } from "./algorithms.js";
import { Key, MAX_ASCII_LENGTH, MAX_CHRONY_KEY_ID, MAX_CLASSIC_BYTES, MAX_KEY_ID } from "./key.js";

/** What one line says, in one syntax. Any word may be a misplaced secret, so a message quotes only the key number. */
export interface LineReading {
  /** Undefined for a comment, and for a line that has no number. */
  readonly id?: number | undefined;
  readonly key?: Key;
  readonly fault?: string;
  readonly warning?: string | undefined;
}

type Encoding = DecodedText["encoding"];

/** Not an Error: most lines fail in one syntax or the other, and a stack trace is slow. */
class LineError {
  constructor(readonly message: string) {}
}

/** As in classic ntpd, the other keys stay usable: one file often serves unlike hosts. */
const unsupported = (id: number, algorithm: Algorithm | undefined): LineReading => ({
  warning: algorithm
    ? `key ${id} is left out: this host's OpenSSL does not allow ${algorithm.name}`
    : `key ${id} is left out: its type is not supported; the usual ones are AES128CMAC, SHA1 and MD5`,
});

function hexBytes(id: number, digits: string, what: string): Buffer {
  if (!/^[\da-f]*$/i.test(digits)) throw new LineError(`key ${id} is not hexadecimal, which ${what} must be`);
  if (digits.length % 2 !== 0) {
    throw new LineError(`key ${id} has ${digits.length} hex digits; ${what} needs an even number`);
  }
  return Buffer.from(digits, "hex");
}

export const isMarked = (word = ""): boolean => /^(?:HEX|ASCII):/.test(word);

function chronySecret(id: number, word: string, encoding: Encoding): Buffer {
  const secret = word.startsWith("HEX:")
    ? hexBytes(id, word.slice(4), "a HEX: key")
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
        `item ${index + 1} after key ${id} is not an address or address/bits; a key has no spaces, and commas separate addresses`,
      );
    });
}

function numbered(word: string | undefined, most: number, read: (id: number) => LineReading): LineReading {
  if (word === undefined) return {};
  const id = Number(word);
  if (!/^\d+$/.test(word) || id < 1 || id > most)
    return { fault: `a line must start with a key number from 1 to ${most}` };
  try {
    return { id, ...read(id) };
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    return { id, fault: error.message };
  }
}

/** A "#" inside one of chrony's ASCII: keys belongs to the key. */
export const classicWords = (line: string): string[] =>
  line.match(/ASCII:\S+|#.*|[^\s#]+/gs)?.filter((word) => !word.startsWith("#")) ?? [];

/** The syntax of ntp.keys, with those of chrony's forms that cannot be taken for anything else. */
export function readClassicLine(line: string, encoding: Encoding): LineReading {
  const [first, ...rest] = classicWords(line);
  return numbered(first, MAX_KEY_ID, (id) => {
    const [type, word, ...addresses] = isMarked(rest[0]) ? ["MD5", ...rest] : rest;
    if (type === undefined || word === undefined)
      throw new LineError(`key ${id} needs a type and a key, as in "${id} AES128CMAC <32 hex digits>"`);
    const isHex = !isMarked(word) && Buffer.byteLength(word, encoding) > MAX_ASCII_LENGTH;
    const whole = isHex
      ? hexBytes(id, word, `a key longer than ${MAX_ASCII_LENGTH} characters`)
      : chronySecret(id, word, encoding);
    const secret = isHex ? whole.subarray(0, MAX_CLASSIC_BYTES) : whole;
    const algorithm = findAlgorithm(type);
    if (!algorithm || !isAvailable(algorithm)) return unsupported(id, algorithm);
    const isCut = secret.length < whole.length;
    return {
      key: new Key(id, algorithm, secret, parseAddresses(id, addresses)),
      warning: isCut ? `only the first ${MAX_CLASSIC_BYTES} bytes of key ${id} count` : undefined,
    };
  });
}

/** chrony has four signs for a comment, and only at the start of a line. */
export function chronyWords(line: string): string[] {
  const words = line.match(/[^ \t\n\v\f\r]+/g) ?? [];
  return /^[!;#%]/.test(words[0] ?? "") ? [] : words;
}

/** As chronyd reads it: a key is text unless it says HEX:, and MD5 unless it has a type. */
export function readChronyLine(line: string, encoding: Encoding): LineReading {
  const [first, ...rest] = chronyWords(line);
  return numbered(first?.replace(/^\+/, ""), MAX_CHRONY_KEY_ID, (id) => {
    const [type = "", word, more] = rest.length === 1 ? ["MD5", ...rest] : rest;
    if (word === undefined || more !== undefined)
      throw new LineError(`key ${id} needs a type and a key, and nothing after them`);
    if (!isChronyType(type))
      throw new LineError(`key ${id} has no type as chrony spells them, such as AES128`);
    const [algorithm, secret] = [findAlgorithm(type), chronySecret(id, word, encoding)];
    if (!algorithm || !isAvailable(algorithm)) return unsupported(id, algorithm);
    if (secret.length !== (algorithm.keyBytes ?? secret.length))
      throw new LineError(`key ${id} has ${secret.length} bytes, and ${type} needs ${algorithm.keyBytes}`);
    return { key: new Key(id, algorithm, secret) };
  });
}
