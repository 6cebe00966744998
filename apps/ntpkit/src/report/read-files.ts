import { createReadStream, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { describeError, errorCode, InputError } from "@ntpkit/text";
import type { Interval } from "./model.js";
import { MAX_LINE_LENGTH, parseLine, type Sample } from "./parse-line.js";
import { type FileTally, SampleTable } from "./sample-table.js";

const STATISTICS_FILE_NAME = /loopstats|peerstats|^(?:tracking|measurements|statistics)\.log/;
/** A file with an unusual name is left once this many lines have shown it to be something else. */
const MAX_FOREIGN_LINES = 20;
/** The clock's records just outside the period say how it was at the period's ends. */
const CLOCK_MARGIN = 86_400;
/** The daemons' default minpoll. ntpd logs a source so unevenly that its records cannot show a faster poll. */
const MIN_SOURCE_POLL_INTERVAL = 64;
/** As a file's stream has. zlib's default would wait for its thread four times as often. */
const CHUNK_SIZE = 1 << 16;
const MAX_SOURCES = 10_000;
/** By their first bytes. */
const OTHER_COMPRESSORS = { fd377a58: "xz", "28b52ffd": "zstd", "425a68": "bzip2", "504b0304": "zip" };

export interface InputFile {
  readonly path: string;
  readonly size: number;
  /** It is in a folder under an unusual name, so only its content can tell whether it is wanted. */
  readonly isOptional: boolean;
}

export interface History {
  readonly clock: SampleTable;
  readonly sources: Map<string, SampleTable>;
  readonly files: FileTally[];
  /** The times of the first and the last record, whatever the period. */
  readonly extent: { start: number; end: number };
  readonly notes: string[];
}

function toInputError(file: string, error: unknown): InputError {
  const advice = errorCode(error) === "EACCES" ? "; run this as root, or as a member of its group" : "";
  return new InputError([{ file, message: `cannot be read: ${describeError(error)}${advice}` }]);
}

/** Expands folders. A file with several names, such as ntpd's link to its current file, is listed once. */
export function listFiles(paths: readonly string[]): InputFile[] {
  const files = new Map<string, InputFile>();
  function add(path: string, name?: string): void {
    const isOptional = name !== undefined && !STATISTICS_FILE_NAME.test(name);
    try {
      const stats = statSync(path, { bigint: true });
      if (name === undefined && stats.isDirectory())
        for (const entry of readdirSync(path).sort()) add(join(path, entry), entry);
      else if (name === undefined || stats.isFile()) {
        const identity = stats.ino ? `${stats.dev}:${stats.ino}` : path;
        if (!isOptional || !files.has(identity))
          files.set(identity, { path, size: Number(stats.size), isOptional });
      }
    } catch (error) {
      if (error instanceof InputError) throw error;
      if (!isOptional) throw toInputError(path, error);
    }
  }
  for (const path of paths) add(path);
  return [...files.values()];
}

async function* readBytes(path: string, onRead: (bytes: number) => void): AsyncGenerator<Buffer> {
  const input: AsyncIterator<Buffer> = createReadStream(path)[Symbol.asyncIterator]();
  const first = await input.next();
  async function* readAll(): AsyncGenerator<Buffer> {
    try {
      for (let next = first; !next.done; next = await input.next()) {
        onRead(next.value.length);
        yield next.value;
      }
    } finally {
      await input.return?.();
    }
  }
  const magic = first.done ? "" : first.value.toString("hex", 0, 4);
  const compressor = Object.entries(OTHER_COMPRESSORS).find(([start]) => magic.startsWith(start))?.[1];
  if (compressor) {
    await input.return?.();
    throw new Error(`it is compressed with ${compressor}; unpack it first, or use gzip`);
  }
  // A failure also reaches the reader of the last stream, so the callback has nothing to do.
  yield* magic.startsWith("1f8b")
    ? pipeline(Readable.from(readAll()), createGunzip({ chunkSize: CHUNK_SIZE }), () => {})
    : readAll();
}

/** Yields lines in batches, because waiting for each of millions would take most of the time. */
async function* readLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<string[]> {
  let decode: ((chunk: Buffer) => string) | undefined;
  let pending = "";
  for await (const chunk of chunks) {
    decode ??= chooseDecoder(chunk);
    // A crash can leave a block of NULs before a line.
    const text = pending + decode(chunk).replaceAll("\0", "");
    const lines = text.includes("\r") ? text.split(/[\r\n]+/) : text.split("\n");
    pending = (lines.pop() ?? "").slice(0, MAX_LINE_LENGTH + 1);
    yield lines;
  }
  yield [pending];
}

function chooseDecoder([first, second]: Buffer): (chunk: Buffer) => string {
  const isBigEndian = first === 0xfe && second === 0xff;
  if (!isBigEndian && !(first === 0xff && second === 0xfe)) return (chunk) => chunk.toString();
  const decoder = new TextDecoder(isBigEndian ? "utf-16be" : "utf-16le");
  return (chunk) => decoder.decode(chunk, { stream: true });
}

function findTable({ clock, sources }: History, source: string | undefined): SampleTable {
  if (source === undefined) return clock;
  let table = sources.get(source);
  if (!table) {
    if (sources.size === MAX_SOURCES)
      throw new Error(`there are over ${MAX_SOURCES} sources; shorten the period with --since`);
    table = new SampleTable(MIN_SOURCE_POLL_INTERVAL);
    // A copy, because a substring would keep its whole chunk in memory.
    sources.set(Buffer.from(source).toString(), table);
  }
  return table;
}

/** Reads the files' samples from `start` until just before `end`, each once and in order of time. */
export async function readHistory(
  inputs: readonly InputFile[],
  { start, end }: Interval,
  onRead: (bytes: number) => void,
): Promise<History> {
  const extent = { start: Number.POSITIVE_INFINITY, end: Number.NEGATIVE_INFINITY };
  const history: History = { clock: new SampleTable(), sources: new Map(), files: [], extent, notes: [] };

  function add(sample: Sample, file: FileTally): void {
    const { kind, source, time } = sample;
    if (!file.kinds.includes(kind)) file.kinds.push(kind);
    if (time < extent.start) extent.start = time;
    if (time > extent.end) extent.end = time;
    const margin = source === undefined ? CLOCK_MARGIN : 0;
    if (time >= start - margin && time < end + margin) findTable(history, source).add(sample, file);
  }

  for (const { path, isOptional } of inputs) {
    const file: FileTally = { path, kinds: [], records: 0, skipped: 0, duplicates: 0 };
    const isUnwanted = (): boolean => isOptional && file.kinds.length === 0;
    try {
      for await (const lines of readLines(readBytes(path, onRead))) {
        for (const line of lines) {
          const sample = parseLine(line);
          if (sample === undefined) file.skipped++;
          else if (sample !== "filler") add(sample, file);
        }
        if (isUnwanted() && file.skipped > MAX_FOREIGN_LINES) break;
      }
    } catch (error) {
      if (isUnwanted()) continue;
      if (!errorCode(error)?.startsWith("Z_")) throw toInputError(path, error);
      file.skipped++;
      history.notes.push(`${path} is damaged (${describeError(error)}), so only its start was read.`);
    }
    if (!isUnwanted()) history.files.push(file);
  }
  for (const table of [history.clock, ...history.sources.values()])
    table.sort((time) => time >= start && time < end);
  return history;
}
