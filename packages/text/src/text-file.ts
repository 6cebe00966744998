import { closeSync, existsSync, openSync, readdirSync, readSync } from "node:fs";
import { describeError, InputError, type Problem } from "./problem.js";

/** Three times the largest key file: 65,535 keys of 32 bytes. */
const MAX_FILE_BYTES = 16 << 20;

/** The name of standard input in messages. */
export const STANDARD_INPUT = "standard input";

export interface DecodedText {
  readonly text: string;
  /** The encoding that converts part of `text`, such as a password, back to the intended bytes. */
  readonly encoding: "utf8" | "latin1";
}

/** The byte order if the data is UTF-16, and otherwise undefined. */
export function detectUtf16(bytes: Uint8Array): "le" | "be" | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "le";
  if (first === 0xfe && second === 0xff) return "be";
  // With no byte-order mark, rely on every supported file starting with an ASCII character.
  if (first && second === 0) return "le";
  if (first === 0 && second) return "be";
  return undefined;
}

/** Decodes as UTF-8 if that is valid, and otherwise as Latin-1. */
export function decodeEightBit(bytes: Buffer): DecodedText {
  const encoding = process.getBuiltinModule("node:buffer").isUtf8(bytes) ? "utf8" : "latin1";
  return { text: bytes.toString(encoding), encoding };
}

/** Removes byte-order marks from the start of every line, because concatenating files leaves them there. */
export const stripByteOrderMarks = (text: string): string => text.replace(/^(?:\ufeff|\xef\xbb\xbf)+/gm, "");

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is read as Latin-1. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const order = detectUtf16(bytes);
  const copy = Buffer.from(order ? bytes.subarray(0, bytes.length & ~1) : bytes);
  if (order === "be") copy.swap16();
  const { text, encoding }: DecodedText = order
    ? { text: copy.toString("utf16le"), encoding: "utf8" }
    : decodeEightBit(copy);
  return { text: stripByteOrderMarks(text), encoding };
}

export const LINE_END = /\r{0,3}\n|\r/;

/** Splits at Unix, Windows and old Macintosh line ends, and drops DOS's end-of-file mark. */
export function splitLines(text: string): string[] {
  return (text.endsWith("\x1a") ? text.slice(0, -1) : text).split(LINE_END);
}

/** Reads by chunks, because a pipe or a device does not know its size. */
function readAtMost(path: string | 0, limit: number): Buffer {
  const descriptor = path === 0 ? path : openSync(path, "r");
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit; ) {
      const chunk = Buffer.allocUnsafe(1 << 16);
      const count = readSync(descriptor, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      total += count;
    }
    throw new Error(`it is larger than ${limit >> 20} MiB`);
  } finally {
    if (path !== 0) closeSync(descriptor);
  }
}

/** Reads a whole file, or standard input if `path` is 0. Throws an {@link InputError}. */
export function readBytes(path: string | 0): Buffer {
  try {
    return readAtMost(path, MAX_FILE_BYTES);
  } catch (error) {
    throw new InputError([
      { file: path === 0 ? STANDARD_INPUT : path, message: `cannot be read: ${describeError(error)}` },
    ]);
  }
}

/** Whether {@link readBytes} failed because there is no such file. `exists` is false behind a closed directory too. */
export const isMissingFile = ({ message }: Problem): boolean =>
  message === "cannot be read: no such file or directory";

/** Reads and decodes a text file. Use this for every file that users edit. */
export const readTextFile = (path: string | 0): DecodedText => decodeText(readBytes(path));

/** A source of text files, which a test can replace. `read` throws an {@link InputError}. */
export interface TextFiles {
  exists(path: string): boolean;
  read(path: string): DecodedText;
  /** The names in a directory. Undefined if the path is not a readable directory. */
  list(path: string): string[] | undefined;
}

function listDirectory(path: string): string[] | undefined {
  try {
    return readdirSync(path);
  } catch {
    return undefined;
  }
}

/** The real file system. */
export const DISK: TextFiles = { exists: existsSync, read: readTextFile, list: listDirectory };
