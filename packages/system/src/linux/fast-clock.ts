import { type Libc, TIME_FUNCTIONS } from "./libc.js";

const CLOCK_REALTIME = 0;
const CLOCK_MONOTONIC = 1;

/**
 * Reads a kernel clock without allocating, for hot paths. Each reading is stored in `seconds` and
 * `nanoseconds`.
 */
export class FastClock {
  seconds = 0;
  nanoseconds = 0;
  readonly #clockGettime: (clock: number, timespec: number) => number;
  readonly #timespec = new Uint32Array(new ArrayBuffer(16));
  /** The native address of `#timespec`. koffi passes a number faster than an array. */
  readonly #timespecAddress: number;
  readonly #clockId: number;

  constructor(libc: Libc, clock: "system" | "monotonic") {
    this.#clockGettime = libc.bind(`int ${TIME_FUNCTIONS.clockGettime}(int, uintptr_t)`);
    this.#timespecAddress = Number(libc.koffi.address(this.#timespec));
    this.#clockId = clock === "system" ? CLOCK_REALTIME : CLOCK_MONOTONIC;
  }

  /** Takes a new reading. */
  tick(): void {
    this.#clockGettime(this.#clockId, this.#timespecAddress);
    this.seconds = this.#timespec[0] ?? 0;
    this.nanoseconds = this.#timespec[2] ?? 0;
  }

  /** Takes a new reading, and returns it in seconds, to a fraction of a microsecond. */
  read(): number {
    this.tick();
    return this.seconds + this.nanoseconds / 1e9;
  }

  /**
   * Takes a new reading, and returns the time since an earlier value of `nanoseconds`, which must be less
   * than a second old. The result is never negative, even if the clock is stepped.
   */
  nanosecondsSince(earlier: number): number {
    this.tick();
    const elapsed = this.nanoseconds - earlier;
    return elapsed < 0 ? elapsed + 1e9 : elapsed;
  }
}
