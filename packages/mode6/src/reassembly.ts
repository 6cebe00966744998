import { MAX_DATA_BYTES, type Message } from "./message.js";

/** The offset field has 16 bits, so no reply is longer. */
export const MAX_REPLY_BYTES = 0xffff + MAX_DATA_BYTES;

export interface Reply {
  readonly status: number;
  readonly data: Uint8Array;
}

function widened(bytes: Uint8Array, length: number): Uint8Array {
  const wider = new Uint8Array(length);
  wider.set(bytes);
  return wider;
}

/**
 * Rebuilds one reply from fragments that may come in any order, twice, or overlapping.
 * A fragment that contradicts what has already come is dropped whole.
 */
export class Reassembly {
  #bytes: Uint8Array = new Uint8Array();
  /** 1 for each byte that has come. */
  #known: Uint8Array = new Uint8Array();
  #highest = 0;
  #last: { readonly end: number; readonly status: number } | undefined;

  get started(): boolean {
    return this.#highest > 0 || this.#last !== undefined;
  }

  #contradicts(offset: number, data: Uint8Array): boolean {
    const known = this.#known.subarray(offset, offset + data.length);
    return known.includes(1) && known.some((isKnown, at) => isKnown && this.#bytes[offset + at] !== data[at]);
  }

  /** Returns the reply once it is whole. */
  add({
    offset,
    data,
    more,
    status,
  }: Pick<Message, "offset" | "data" | "more" | "status">): Reply | undefined {
    const end = offset + data.length;
    if (end > (this.#last?.end ?? MAX_REPLY_BYTES)) return undefined;
    if (!more && end < (this.#last?.end ?? this.#highest)) return undefined;
    if (this.#contradicts(offset, data)) return undefined;
    if (end > this.#bytes.length) {
      this.#bytes = widened(this.#bytes, 2 * end);
      this.#known = widened(this.#known, 2 * end);
    }
    this.#bytes.set(data, offset);
    this.#known.fill(1, offset, end);
    if (data.length > 0) this.#highest = Math.max(this.#highest, end);
    if (!more) this.#last = { end, status };
    const last = this.#last;
    if (!last || this.#known.subarray(0, last.end).includes(0)) return undefined;
    return { status: last.status, data: this.#bytes.subarray(0, last.end) };
  }
}
