import {
  difference,
  fromUnix,
  type Log2Seconds,
  type Ppm,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";
import { type Libc, TIME_FUNCTIONS } from "./libc.js";

// Reads and adjusts the system clock through adjtimex(2).

/** Each member's offset in `struct timex`, and its size. With 64-bit time, they are the same at either word size. */
// biome-ignore format: a table
export const TIMEX = {
  modes: [0, 4], offset: [8, 8], freq: [16, 8], maxerror: [24, 8], esterror: [32, 8], status: [40, 4],
  constant: [48, 8], precision: [56, 8], tolerance: [64, 8], seconds: [72, 8], fraction: [80, 8], tick: [88, 8],
  ppsfreq: [96, 8], jitter: [104, 8], shift: [112, 4], stabil: [120, 8], jitcnt: [128, 8], calcnt: [136, 8],
  errcnt: [144, 8], stbcnt: [152, 8], tai: [160, 4],
} as const;
export const TIMEX_BYTES = 208;
type Timex = Record<keyof typeof TIMEX, number>;

/** The ADJ_* bits of `modes`, which select the members to set. */
const ADJ = {
  offset: 0x1,
  frequency: 0x2,
  maxerror: 0x4,
  esterror: 0x8,
  status: 0x10,
  tai: 0x80,
  setOffset: 0x100,
  tick: 0x4000,
  singleShot: 0x8001,
};

/** The status bits, lowest first, as classic ntpq names them. */
// biome-ignore format: one line of words reads better than a column
export const KERNEL_FLAGS = [
  "pll", "ppsfreq", "ppstime", "fll", "ins", "del", "unsync", "freqhold", "ppssignal", "ppsjitter", "ppswander",
  "ppserror", "clockerr", "nano", "mode=fll", "src=B",
] as const;
const statusBit = (name: (typeof KERNEL_FLAGS)[number]): number => 1 << KERNEL_FLAGS.indexOf(name);

// `freq` is in units of 2^-16 ppm, and is limited to 500 ppm. A larger rate also changes `tick`, the length
// of a timer tick, in which each microsecond adds 100 ppm.
const FREQ_SCALE = 65_536;
const MAX_FREQ: Ppm = 500;
const DEFAULT_TICK_US = 10_000;
const PPM_PER_TICK: Ppm = 100;
/** The kernel's limit on `maxerror` and `esterror`. */
const MAX_ERROR: Seconds = 16;
const CLOCK_REALTIME = 0;
const PRECISION_SAMPLES = 32;
/** The precision that is reported if the clock does not advance between any two readings. */
const MAX_PRECISION: Seconds = 0.01;

export interface KernelClockState {
  /** The total frequency correction, from both `freq` and `tick`. */
  readonly rate: Ppm;
  readonly offset: Seconds;
  readonly maxError: Seconds;
  readonly estimatedError: Seconds;
  readonly flags: readonly string[];
  readonly timeConstant: number;
  readonly precision: Seconds;
  readonly tolerance: Ppm;
  readonly pps: {
    readonly frequency: Ppm;
    readonly stability: Ppm;
    readonly jitter: Seconds;
    readonly interval: Seconds;
    readonly calibrations: number;
    readonly calibrationErrors: number;
    readonly jitterExceeded: number;
    readonly stabilityExceeded: number;
  };
}

/** The complete result of one adjtimex(2) call, for display. */
export interface KernelClockSnapshot extends KernelClockState {
  /** The call's return value: 0 for TIME_OK, up to 5 for TIME_ERROR. */
  readonly code: number;
  readonly status: number;
  /** Unix time. The fraction counts nanoseconds with the flag "nano", and microseconds without. */
  readonly time: { readonly seconds: Seconds; readonly fraction: number };
  /** The part of `rate` that comes from `freq`, and not from the tick length. */
  readonly frequency: Ppm;
  readonly taiOffset: Seconds;
}

interface SyncStatus {
  readonly synchronised: boolean;
  readonly maxError: Seconds;
  readonly estimatedError: Seconds;
  readonly leap: -1 | 0 | 1;
  readonly taiOffset: Seconds | undefined;
}

const toMicroseconds = (value: Seconds): number => Math.round(value * 1e6);

/** Reads and steers Linux's system clock. Steering needs CAP_SYS_TIME. */
export class KernelClock {
  readonly #adjtimex: (timex: Buffer) => number;
  readonly #clockGettime: (clock: number, timespec: BigInt64Array) => number;
  readonly #timespec = new BigInt64Array(2);

  constructor(libc: Libc) {
    this.#adjtimex = libc.bindChecked(`int ${TIME_FUNCTIONS.adjtimex}(void *)`);
    this.#clockGettime = libc.bind(`int ${TIME_FUNCTIONS.clockGettime}(int, void *)`);
  }

  time(): Timestamp {
    this.#clockGettime(CLOCK_REALTIME, this.#timespec);
    return fromUnix(Number(this.#timespec[0]), Number(this.#timespec[1]) / 1e9);
  }

  /** The minimum time between two readings (RFC 5905 section 7.3). */
  precision(): Log2Seconds {
    const gaps = Array.from({ length: PRECISION_SAMPLES }, () => -difference(this.time(), this.time()));
    return Math.ceil(Math.log2(Math.min(...gaps.filter((gap) => gap > 0), MAX_PRECISION)));
  }

  #callAdjtimex(request: Partial<Timex>): Timex & { code: number } {
    const buffer = Buffer.alloc(TIMEX_BYTES);
    const members = Object.entries(TIMEX) as [keyof Timex, readonly [number, number]][];
    for (const [name, [offset, size]] of members) {
      if (size === 4) buffer.writeInt32LE(request[name] ?? 0, offset);
      else buffer.writeBigInt64LE(BigInt(request[name] ?? 0), offset);
    }
    const code = this.#adjtimex(buffer);
    const read = (offset: number, size: number): number =>
      size === 4 ? buffer.readInt32LE(offset) : Number(buffer.readBigInt64LE(offset));
    return {
      ...(Object.fromEntries(members.map(([name, [offset, size]]) => [name, read(offset, size)])) as Timex),
      code,
    };
  }

  /** Returns undefined if the state cannot be read, which a sandbox may forbid. */
  tryRead(): KernelClockSnapshot | undefined {
    try {
      return this.read();
    } catch {
      return undefined;
    }
  }

  /**
   * Whether this process may adjust the clock. It tests that by setting an invalid tick length: the kernel
   * checks the privilege before the value, and changes nothing in either case.
   */
  get maySteer(): boolean {
    try {
      this.#callAdjtimex({ modes: ADJ.tick, tick: 0 });
      return true;
    } catch (error) {
      return errorCode(error) === "EINVAL";
    }
  }

  /** Reads the clock's state. This changes nothing, and needs no privilege. */
  read(): KernelClockSnapshot {
    const timex = this.#callAdjtimex({});
    const unit = timex.status & statusBit("nano") ? 1e-9 : 1e-6;
    return {
      code: timex.code,
      status: timex.status,
      time: { seconds: timex.seconds, fraction: timex.fraction },
      frequency: timex.freq / FREQ_SCALE,
      taiOffset: timex.tai,
      rate: timex.freq / FREQ_SCALE + (timex.tick - DEFAULT_TICK_US) * PPM_PER_TICK,
      offset: timex.offset * unit,
      maxError: timex.maxerror / 1e6,
      estimatedError: timex.esterror / 1e6,
      flags: KERNEL_FLAGS.filter((name) => timex.status & statusBit(name)),
      timeConstant: timex.constant,
      precision: timex.precision / 1e6,
      tolerance: timex.tolerance / FREQ_SCALE,
      pps: {
        frequency: timex.ppsfreq / FREQ_SCALE,
        stability: timex.stabil / FREQ_SCALE,
        jitter: timex.jitter * unit,
        interval: timex.shift && 2 ** timex.shift,
        calibrations: timex.calcnt,
        calibrationErrors: timex.errcnt,
        jitterExceeded: timex.jitcnt,
        stabilityExceeded: timex.stbcnt,
      },
    };
  }

  /**
   * Cancels any slew. A rate above 500 ppm is not an oscillator's error but a slew left by a killed daemon,
   * so it is reset.
   */
  cancelSlews(): void {
    this.slew(0);
    if (Math.abs(this.read().rate) > MAX_FREQ) this.setRate(0);
  }

  /** Stops what an earlier daemon left running in the kernel: the phase-locked loop (PLL), and any slew. */
  resetDiscipline(): void {
    this.cancelSlews();
    // The PLL's offset can be cleared only while the PLL is enabled.
    this.#callAdjtimex({
      modes: ADJ.status | ADJ.offset,
      status: statusBit("pll") | statusBit("freqhold") | statusBit("unsync"),
      offset: 0,
    });
    this.markUnsynchronised();
  }

  /** Sets the maximum error as well as the flag, because that is all that timedatectl reads. */
  markUnsynchronised(): void {
    const errors = { maxError: MAX_ERROR, estimatedError: MAX_ERROR };
    this.setStatus({ synchronised: false, ...errors, leap: 0, taiOffset: undefined });
  }

  /**
   * Adds `amount` to the clock. The kernel does the addition, so no time is lost between reading and setting.
   */
  step(amount: Seconds): void {
    const seconds = Math.floor(amount);
    this.#callAdjtimex({
      modes: ADJ.setOffset,
      seconds,
      fraction: Math.min(toMicroseconds(amount - seconds), 999_999),
    });
  }

  /**
   * Has the kernel slew by `amount` at 500 ppm, as adjtime(3) does. The slew continues after this process
   * exits.
   */
  slew(amount: Seconds): void {
    this.#callAdjtimex({ modes: ADJ.singleShot, offset: toMicroseconds(amount) });
  }

  setRate(rate: Ppm): void {
    const ticks = Math.abs(rate) <= MAX_FREQ ? 0 : Math.round(rate / PPM_PER_TICK);
    const freq = Math.round((rate - ticks * PPM_PER_TICK) * FREQ_SCALE);
    this.#callAdjtimex({ modes: ADJ.frequency | ADJ.tick, freq, tick: DEFAULT_TICK_US + ticks });
  }

  /** While the clock is marked as synchronised, the kernel also updates the hardware clock (RTC) from it. */
  setStatus({ synchronised, maxError, estimatedError, leap, taiOffset }: SyncStatus): void {
    let status = synchronised ? 0 : statusBit("unsync");
    if (leap > 0) status |= statusBit("ins");
    if (leap < 0) status |= statusBit("del");
    this.#callAdjtimex({
      modes: ADJ.status | ADJ.maxerror | ADJ.esterror | (taiOffset === undefined ? 0 : ADJ.tai),
      status,
      maxerror: toMicroseconds(Math.min(maxError, MAX_ERROR)),
      esterror: toMicroseconds(Math.min(estimatedError, MAX_ERROR)),
      constant: taiOffset ?? 0,
    });
  }
}
