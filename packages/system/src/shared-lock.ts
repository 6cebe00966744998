const [FREE, HELD, WANTED] = [0, 1, 2];

/** A mutex in the first word of shared memory. Each thread makes its own, and may nest it. */
export class SharedLock {
  readonly #word: Int32Array;
  #depth = 0;

  constructor(memory: SharedArrayBuffer) {
    this.#word = new Int32Array(memory, 0, 1);
  }

  acquire(): void {
    if (this.#depth++ > 0 || Atomics.compareExchange(this.#word, 0, FREE, HELD) === FREE) return;
    while (Atomics.exchange(this.#word, 0, WANTED) !== FREE) Atomics.wait(this.#word, 0, WANTED);
  }

  release(): void {
    if (--this.#depth === 0 && Atomics.exchange(this.#word, 0, FREE) === WANTED)
      Atomics.notify(this.#word, 0);
  }
}
