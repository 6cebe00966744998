import type { Libc } from "./libc.js";

/** Reads one of the kernel's clocks into its own fields, and allocates nothing. */
export class QuickClock {
  seconds = 0;
  nanoseconds = 0;
  readonly #getTime: (clock: number, timespec: number) => number;
  readonly #timespec = new Uint32Array(new ArrayBuffer(16));
  /** koffi passes a number sooner than an array. */
  readonly #address: number;
  readonly #id: number;

  constructor(libc: Libc, clock: "system" | "monotonic") {
    this.#getTime = libc.declare("int clock_gettime(int, uintptr_t)");
    this.#address = Number(libc.koffi.address(this.#timespec));
    this.#id = clock === "system" ? 0 : 1;
  }

  tick(): void {
    this.#getTime(this.#id, this.#address);
    this.seconds = this.#timespec[0] ?? 0;
    this.nanoseconds = this.#timespec[2] ?? 0;
  }

  /** Also returns the reading in seconds, to a fraction of a microsecond. */
  read(): number {
    this.tick();
    return this.seconds + this.nanoseconds / 1e9;
  }

  /** Since an earlier value of `nanoseconds`, less than a second ago. A step of the clock cannot make it negative. */
  nanosecondsSince(earlier: number): number {
    this.tick();
    const elapsed = this.nanoseconds - earlier;
    return elapsed < 0 ? elapsed + 1e9 : elapsed;
  }
}
