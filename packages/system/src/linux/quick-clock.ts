import type { Libc } from "./libc.js";

/** Reads one of the kernel's clocks into its own fields, and allocates nothing. */
export class QuickClock {
  seconds = 0;
  nanoseconds = 0;
  readonly #getTime: (clock: number, timespec: Uint32Array) => number;
  readonly #timespec = new Uint32Array(4);
  readonly #id: number;

  constructor(libc: Libc, clock: "system" | "monotonic") {
    this.#getTime = libc.declare("int clock_gettime(int, void *)");
    this.#id = clock === "system" ? 0 : 1;
  }

  /** Also returns the reading in seconds, to a fraction of a microsecond. */
  read(): number {
    this.#getTime(this.#id, this.#timespec);
    this.seconds = this.#timespec[0] ?? 0;
    this.nanoseconds = this.#timespec[2] ?? 0;
    return this.seconds + this.nanoseconds / 1e9;
  }
}
