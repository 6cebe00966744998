import {
  difference,
  fromUnix,
  type Log2Seconds,
  type Ppm,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";
import type { Libc } from "./libc.js";

// adjtimex(2).

/** Each member's offset in `struct timex`, and its size. */
// biome-ignore format: a table
const TIMEX = {
  modes: [0, 4], offset: [8, 8], freq: [16, 8], maxerror: [24, 8], esterror: [32, 8], status: [40, 4],
  constant: [48, 8], precision: [56, 8], tolerance: [64, 8], seconds: [72, 8], fraction: [80, 8], tick: [88, 8],
  ppsfreq: [96, 8], jitter: [104, 8], shift: [112, 4], stabil: [120, 8], jitcnt: [128, 8], calcnt: [136, 8],
  errcnt: [144, 8], stbcnt: [152, 8], tai: [160, 4],
} as const;
const TIMEX_BYTES = 208;
type Timex = Record<keyof typeof TIMEX, number>;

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
const bit = (name: (typeof KERNEL_FLAGS)[number]): number => 1 << KERNEL_FLAGS.indexOf(name);

/** `freq` counts 2^-16 ppm, up to 500 ppm. Beyond that `tick` helps, whose every microsecond is 100 ppm. */
const FREQ_SCALE = 65_536;
const MOST_FREQ: Ppm = 500;
const USUAL_TICK = 10_000;
const PPM_PER_TICK: Ppm = 100;
const MOST_ERROR: Seconds = 16;

export interface KernelClockState {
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

/** One answer of adjtimex(2), for showing as it is. */
export interface KernelClockSnapshot extends KernelClockState {
  /** What the call returns: 0 for TIME_OK, up to 5 for TIME_ERROR. */
  readonly code: number;
  readonly status: number;
  /** Unix time. The fraction counts nanoseconds with the flag "nano", and microseconds without. */
  readonly time: { readonly seconds: Seconds; readonly fraction: number };
  /** The part of `rate` that is not in the length of a tick. */
  readonly frequency: Ppm;
  readonly taiOffset: Seconds;
}

interface Status {
  readonly synchronised: boolean;
  readonly maxError: Seconds;
  readonly estimatedError: Seconds;
  readonly leap: -1 | 0 | 1;
  readonly taiOffset: Seconds | undefined;
}

const microseconds = (value: Seconds): number => Math.round(value * 1e6);

/** Reads and steers Linux's system clock. Steering needs CAP_SYS_TIME. */
export class KernelClock {
  readonly #adjtimex: (timex: Buffer) => number;
  readonly #getTime: (clock: number, timespec: BigInt64Array) => number;
  readonly #timespec = new BigInt64Array(2);

  constructor(libc: Libc) {
    this.#adjtimex = libc.checked("int adjtimex(void *)");
    this.#getTime = libc.declare("int clock_gettime(int, void *)");
  }

  time(): Timestamp {
    this.#getTime(0, this.#timespec);
    return fromUnix(Number(this.#timespec[0]), Number(this.#timespec[1]) / 1e9);
  }

  /** The least time between two readings (RFC 5905 section 7.3). */
  precision(): Log2Seconds {
    const gaps = Array.from({ length: 32 }, () => -difference(this.time(), this.time()));
    return Math.ceil(Math.log2(Math.min(...gaps.filter((gap) => gap > 0), 0.01)));
  }

  #call(request: Partial<Timex>): Timex & { code: number } {
    const buffer = Buffer.alloc(TIMEX_BYTES);
    const members = Object.entries(TIMEX) as [keyof Timex, readonly [number, number]][];
    for (const [name, [at, size]] of members) {
      if (size === 4) buffer.writeInt32LE(request[name] ?? 0, at);
      else buffer.writeBigInt64LE(BigInt(request[name] ?? 0), at);
    }
    const code = this.#adjtimex(buffer);
    const read = (at: number, size: number): number =>
      size === 4 ? buffer.readInt32LE(at) : Number(buffer.readBigInt64LE(at));
    return {
      ...(Object.fromEntries(members.map(([name, [at, size]]) => [name, read(at, size)])) as Timex),
      code,
    };
  }

  /** A sandbox may refuse even to let the clock's state be read. */
  tryRead(): KernelClockState | undefined {
    try {
      return this.read();
    } catch {
      return undefined;
    }
  }

  /** Asks for an impossible tick. The kernel checks the privilege first, and changes nothing either way. */
  get maySteer(): boolean {
    try {
      this.#call({ modes: ADJ.tick, tick: 0 });
      return true;
    } catch (error) {
      return errorCode(error) === "EINVAL";
    }
  }

  /** Changes nothing, and needs no privilege. */
  read(): KernelClockSnapshot {
    const timex = this.#call({});
    const unit = timex.status & bit("nano") ? 1e-9 : 1e-6;
    return {
      code: timex.code,
      status: timex.status,
      time: { seconds: timex.seconds, fraction: timex.fraction },
      frequency: timex.freq / FREQ_SCALE,
      taiOffset: timex.tai,
      rate: timex.freq / FREQ_SCALE + (timex.tick - USUAL_TICK) * PPM_PER_TICK,
      offset: timex.offset * unit,
      maxError: timex.maxerror / 1e6,
      estimatedError: timex.esterror / 1e6,
      flags: KERNEL_FLAGS.filter((name) => timex.status & bit(name)),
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

  /** A rate beyond any oscillator's error is a slew that a killed daemon has left. */
  endSlews(): void {
    this.slew(0);
    if (Math.abs(this.read().rate) > MOST_FREQ) this.setRate(0);
  }

  /** Stops what an earlier daemon left running in the kernel: its loop, and any slew. */
  quieten(): void {
    this.endSlews();
    // The loop's offset can be cleared only while the loop is on.
    this.#call({
      modes: ADJ.status | ADJ.offset,
      status: bit("pll") | bit("freqhold") | bit("unsync"),
      offset: 0,
    });
    this.#call({ modes: ADJ.status, status: bit("unsync") });
  }

  /** The kernel does the addition, so no time is lost between reading and setting. */
  step(amount: Seconds): void {
    const seconds = Math.floor(amount);
    this.#call({
      modes: ADJ.setOffset,
      seconds,
      fraction: Math.min(microseconds(amount - seconds), 999_999),
    });
  }

  /** Leaves the kernel to slew at 500 ppm, as adjtime(3) does. It goes on after we exit. */
  slew(amount: Seconds): void {
    this.#call({ modes: ADJ.singleShot, offset: microseconds(amount) });
  }

  setRate(rate: Ppm): void {
    const ticks = Math.abs(rate) <= MOST_FREQ ? 0 : Math.round(rate / PPM_PER_TICK);
    const freq = Math.round((rate - ticks * PPM_PER_TICK) * FREQ_SCALE);
    this.#call({ modes: ADJ.frequency | ADJ.tick, freq, tick: USUAL_TICK + ticks });
  }

  /** While it is marked synchronised, the kernel also keeps the battery clock right. */
  setStatus({ synchronised, maxError, estimatedError, leap, taiOffset }: Status): void {
    this.#call({
      modes: ADJ.status | ADJ.maxerror | ADJ.esterror | (taiOffset === undefined ? 0 : ADJ.tai),
      status: (synchronised ? 0 : bit("unsync")) | (leap > 0 ? bit("ins") : leap < 0 ? bit("del") : 0),
      maxerror: microseconds(Math.min(maxError, MOST_ERROR)),
      esterror: microseconds(Math.min(estimatedError, MOST_ERROR)),
      constant: taiOffset ?? 0,
    });
  }
}
