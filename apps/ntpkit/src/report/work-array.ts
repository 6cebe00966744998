/** An array that is used again for each table, because the garbage collector is slow to free large ones. */
export class WorkArray<T extends Uint8Array | Uint32Array | Float32Array> {
  #array: T;

  constructor(private readonly type: new (length: number) => T) {
    this.#array = new type(0);
  }

  /** Returns `length` zeros, which last until the next call. */
  take(length: number): T {
    // The spare room fits the next table, which is usually about as long.
    if (this.#array.length < length) this.#array = new this.type(Math.ceil(length * 1.1));
    return this.#array.subarray(0, length).fill(0) as T;
  }
}
