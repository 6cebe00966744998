import { MAX_DATA_BYTES, type Message } from "./message.js";

/** The offset field has 16 bits, so no reply is longer. */
export const MAX_REPLY_BYTES = 0xffff + MAX_DATA_BYTES;

export interface Reply {
  readonly status: number;
  readonly data: Uint8Array;
}

/**
 * Rebuilds one reply from fragments that may come in any order, twice, or overlapping.
 * A fragment that contradicts what has already come is dropped whole.
 */
export class Reassembly {
  /** Sparse, by offset. */
  readonly #bytes: number[] = [];
  #filled = 0;
  #last: { readonly end: number; readonly status: number } | undefined;

  get started(): boolean {
    return this.#filled > 0 || this.#last !== undefined;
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
    if (!more && end < (this.#last?.end ?? this.#bytes.length)) return undefined;
    if (data.some((byte, index) => (this.#bytes[offset + index] ?? byte) !== byte)) return undefined;

    for (const [index, byte] of data.entries()) {
      if (this.#bytes[offset + index] === undefined) this.#filled += 1;
      this.#bytes[offset + index] = byte;
    }
    if (!more) this.#last = { end, status };
    return this.#filled === this.#last?.end
      ? { status: this.#last.status, data: Uint8Array.from(this.#bytes) }
      : undefined;
  }
}
