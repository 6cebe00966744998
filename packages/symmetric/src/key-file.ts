import { parseSubnet, type Subnet } from "@ntpkit/packet";
import { type DecodedText, InputError, type Problem, Problems, readTextFile, splitLines } from "@ntpkit/text";
import { findAlgorithm } from "./algorithms.js";
import { Key, MAX_ASCII_LENGTH, MAX_CLASSIC_BYTES, MAX_KEY_ID } from "./key.js";

export interface KeyFile {
  readonly keys: ReadonlyMap<number, Key>;
  /** Lines that were passed over, or read in a way that their author may not expect. */
  readonly warnings: readonly Problem[];
}

/** Any word of a line may be a misplaced secret, so a message quotes nothing but the key number. */
class LineError extends Error {}

type Warn = (message: string) => void;

function hexBytes(id: number, digits: string, what: string): Buffer {
  if (!/^[\da-f]*$/i.test(digits)) throw new LineError(`key ${id} is not hexadecimal, which ${what} must be`);
  if (digits.length % 2 !== 0) {
    throw new LineError(`key ${id} has ${digits.length} hex digits; ${what} needs an even number`);
  }
  return Buffer.from(digits, "hex");
}

function parseSecret(id: number, word: string, encoding: DecodedText["encoding"], warn: Warn): Buffer {
  if (word.startsWith("HEX:")) return hexBytes(id, word.slice(4), "a HEX: key");
  if (word.startsWith("ASCII:")) return Buffer.from(word.slice(6), encoding);
  const text = Buffer.from(word, encoding);
  if (text.length <= MAX_ASCII_LENGTH) return text;
  const bytes = hexBytes(id, word, `a key longer than ${MAX_ASCII_LENGTH} characters`);
  if (bytes.length > MAX_CLASSIC_BYTES) warn(`only the first ${MAX_CLASSIC_BYTES} bytes of key ${id} count`);
  return bytes.subarray(0, MAX_CLASSIC_BYTES);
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

function parseLine(words: readonly string[], encoding: DecodedText["encoding"], warn: Warn): Key | undefined {
  const [idWord = "", ...rest] = words;
  const id = Number(idWord);
  if (!/^\d+$/.test(idWord) || id < 1 || id > MAX_KEY_ID) {
    throw new LineError(`a line must start with a key number from 1 to ${MAX_KEY_ID}`);
  }
  // chrony lets the type default to MD5. Only a marked key is safe to tell from a misspelt type.
  const [type, word, ...addresses] = /^(?:HEX|ASCII):/.test(rest[0] ?? "") ? ["MD5", ...rest] : rest;
  if (type === undefined || word === undefined) {
    throw new LineError(`key ${id} needs a type and a key, as in "${id} AES128CMAC <32 hex digits>"`);
  }
  const secret = parseSecret(id, word, encoding, warn);
  if (secret.length === 0) throw new LineError(`key ${id} is empty`);

  const algorithm = findAlgorithm(type);
  if (!algorithm) {
    // As in classic ntpd, the other keys stay usable: one file often serves unlike hosts.
    warn(`key ${id} is left out: its type is not supported; the usual ones are AES128CMAC, SHA1 and MD5`);
    return undefined;
  }
  return new Key(id, algorithm, secret, parseAddresses(id, addresses));
}

/** As {@link parseKeyFile}, going on without the keys of bad lines. */
export function siftKeyFile(
  { text, encoding }: DecodedText,
  file: string,
): KeyFile & { faults: readonly Problem[] } {
  const faults: Problem[] = [];
  const keys = new Map<number, Key>();
  const warnings: Problem[] = [];
  const errors = new Problems();
  let above = 0;
  for (const [index, content] of splitLines(text).entries()) {
    // chrony has no trailing comments, so a "#" inside one of its ASCII: keys belongs to the key.
    const words = content.match(/ASCII:\S+|#.*|[^\s#]+/gs)?.filter((word) => !word.startsWith("#")) ?? [];
    if (words.length === 0) continue;
    const at = (message: string): Problem => ({ file, line: index + 1, message });
    try {
      const key = parseLine(words, encoding, (message) => warnings.push(at(message)));
      if (key && keys.has(key.id)) warnings.push(at(`key ${key.id} replaces an earlier line's`));
      if (key) keys.set(key.id, key);
      else if (keys.has(Number(words[0])))
        warnings.push(at(`an earlier line's key ${words[0]} stays in force`));
    } catch (error) {
      if (!(error instanceof LineError)) throw error;
      errors.add(at(error.message));
      faults.push(at(error.message));
      keys.delete(Number(words[0]));
      // The key above must not outlive its wrapped list of addresses.
      if (
        words.some((word) => word.split(",").some(parseSubnet)) &&
        !/^\d+$/.test(words[0] ?? "") &&
        keys.delete(above)
      )
        warnings.push(at(`key ${above} is left out, because this line may be its addresses`));
    }
    above = Number(words[0]);
  }
  return { keys, warnings, faults };
}

/** Reads ntp.keys, or a chrony key file. Throws an {@link InputError} that lists every bad line. */
export function parseKeyFile(text: DecodedText, file: string): KeyFile {
  const { faults, ...keyFile } = siftKeyFile(text, file);
  if (faults.length > 0) throw new InputError(faults);
  return keyFile;
}

export function readKeyFile(path: string): KeyFile {
  return parseKeyFile(readTextFile(path), path);
}

/** One key of a file, for a client. The file's warnings show only when they may explain its absence. */
export function readKey(path: string, id: number): Key {
  const { keys, warnings } = readKeyFile(path);
  const key = keys.get(id);
  if (!key) throw new InputError([...warnings, { file: path, message: `there is no key ${id}` }]);
  return key;
}
