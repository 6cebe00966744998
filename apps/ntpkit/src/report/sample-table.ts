import type { FileKind } from "./model.js";
import { Mark, type Sample } from "./parse-line.js";
import { WorkArray } from "./work-array.js";

export interface FileTally {
  readonly path: string;
  kinds: FileKind[];
  records: number;
  skipped: number;
  duplicates: number;
}

/** Where each field is in a row. Single precision keeps seven digits, and a year within the memory limit. */
const [TIME, OFFSET, VALUE, MARK, POLL, ROW_SIZE] = [0, 8, 12, 16, 17, 18];
const BLOCK_BITS = 9;
const BLOCK_ROWS = 1 << BLOCK_BITS;
const NO_POLL = -128;

const WORK = {
  order: new WorkArray(Uint32Array),
  merged: new WorkArray(Uint32Array),
  isRepeat: new WorkArray(Uint8Array),
  isPlaced: new WorkArray(Uint8Array),
};

const locate = (row: number): number => (row & (BLOCK_ROWS - 1)) * ROW_SIZE;

/** The samples of the clock or of one source, packed in blocks so that growing copies nothing. */
export class SampleTable {
  length = 0;
  readonly #blocks: DataView[] = [];
  /** The first row that each file added. */
  readonly #origins: { readonly row: number; readonly file: FileTally }[] = [];

  /** `minPollInterval` is the least that the spacing of the rows is taken to show, in seconds. */
  constructor(readonly minPollInterval = 1) {}

  add({ time, offset, value, mark, poll = NO_POLL }: Sample, file: FileTally): void {
    const row = this.length++;
    if (row % BLOCK_ROWS === 0) this.#blocks.push(new DataView(new ArrayBuffer(BLOCK_ROWS * ROW_SIZE)));
    if (this.#origins.at(-1)?.file !== file) this.#origins.push({ row, file });
    const block = this.#block(row);
    const at = locate(row);
    block.setFloat64(at + TIME, time);
    block.setFloat32(at + OFFSET, offset);
    block.setFloat32(at + VALUE, value);
    block.setUint8(at + MARK, mark);
    block.setInt8(at + POLL, poll);
  }

  #block(row: number): DataView {
    return this.#blocks[row >> BLOCK_BITS] as DataView;
  }

  time(row: number): number {
    return this.#block(row).getFloat64(locate(row) + TIME);
  }

  offset(row: number): number {
    return this.#block(row).getFloat32(locate(row) + OFFSET);
  }

  value(row: number): number {
    return this.#block(row).getFloat32(locate(row) + VALUE);
  }

  mark(row: number): Mark {
    return this.#block(row).getUint8(locate(row) + MARK) as Mark;
  }

  poll(row: number): number | undefined {
    const poll = this.#block(row).getInt8(locate(row) + POLL);
    return poll === NO_POLL ? undefined : poll;
  }

  isMeasured(row: number): boolean {
    return this.mark(row) < Mark.reset;
  }

  /** Gives a reset the offset that was found for it elsewhere. */
  setOffset(row: number, offset: number): void {
    this.#block(row).setFloat32(locate(row) + OFFSET, offset);
    this.#block(row).setUint8(locate(row) + MARK, Mark.none);
  }

  #compare(a: number, b: number): number {
    return (
      this.time(a) - this.time(b) ||
      this.mark(a) - this.mark(b) ||
      Math.abs(this.offset(b)) - Math.abs(this.offset(a)) ||
      this.offset(a) - this.offset(b) ||
      this.value(a) - this.value(b) ||
      0
    );
  }

  /** Sorts by time and removes repeats, which it counts against their files. Call it once, after the last `add`. */
  sort(isCounted: (time: number) => boolean): void {
    const isRepeat = WORK.isRepeat.take(this.length);
    const order = this.#findOrder();
    for (let index = 1; index < order.length; index++) {
      const row = order[index] as number;
      if (this.#compare(order[index - 1] as number, row) === 0) isRepeat[row] = 1;
    }
    for (const [index, { row: first, file }] of this.#origins.entries()) {
      const end = this.#origins[index + 1]?.row ?? this.length;
      for (let row = first; row < end; row++) {
        if (!isCounted(this.time(row))) continue;
        if (isRepeat[row]) file.duplicates++;
        else file.records++;
      }
    }
    this.#rearrange(order);
    this.keep((row) => !isRepeat[order[row] as number]);
  }

  #findOrder(): Uint32Array {
    const order = WORK.order.take(this.length);
    for (let row = 0; row < this.length; row++) order[row] = row;
    // Files hold long sorted runs. Merging those needs far less time and memory than sorting afresh.
    let starts = [0];
    for (let row = 1; row < this.length; row++) if (this.#compare(row - 1, row) > 0) starts.push(row);
    if (starts.length === 1) return order;
    let [from, to] = [order, WORK.merged.take(this.length)];
    for (; starts.length > 1; starts = starts.filter((_, index) => index % 2 === 0)) {
      for (let run = 0; run < starts.length; run += 2) {
        const [start = 0, middle = this.length, end = this.length] = starts.slice(run, run + 3);
        for (let at = start, left = start, right = middle; at < end; at++) {
          const isLeft =
            right === end ||
            (left < middle && this.#compare(from[left] as number, from[right] as number) <= 0);
          to[at] = from[isLeft ? left++ : right++] as number;
        }
      }
      [from, to] = [to, from];
    }
    return from;
  }

  /** Moves row `order[n]` to `n`, in place, by following each cycle. */
  #rearrange(order: Uint32Array): void {
    const isPlaced = WORK.isPlaced.take(order.length);
    for (let first = 0; first < order.length; first++) {
      if (isPlaced[first]) continue;
      for (let row = first; order[row] !== first; row = order[row] as number) {
        this.#swap(row, order[row] as number);
        isPlaced[order[row] as number] = 1;
      }
    }
  }

  #swap(a: number, b: number): void {
    const [first, second] = [this.#block(a), this.#block(b)];
    for (let byte = 0; byte < ROW_SIZE; byte += 2) {
      const saved = first.getUint16(locate(a) + byte);
      first.setUint16(locate(a) + byte, second.getUint16(locate(b) + byte));
      second.setUint16(locate(b) + byte, saved);
    }
  }

  /** Removes the other rows. `isKept` may look at its own row only. */
  keep(isKept: (row: number) => boolean): void {
    let length = 0;
    for (let row = 0; row < this.length; row++) {
      if (!isKept(row)) continue;
      if (length < row) this.#swap(length, row);
      length++;
    }
    this.length = length;
  }
}
