import {
  addSeconds,
  fromUnix,
  type Instant,
  type Log2Seconds,
  type Seconds,
  systemTimeToUnix,
  type Timestamp,
} from "@ntpkit/packet";
import { openPreciseClock } from "./windows/read-clock.js";

/** Seconds on the monotonic clock, for timers and intervals. */
export function monotonicTime(): Instant {
  return Number(process.hrtime.bigint()) / 1e9;
}

/** Unix time with a resolution of one millisecond. Use it for dates and eras, never for a measurement. */
export function unixTime(): Seconds {
  return Date.now() / 1000;
}

/** A simultaneous reading of the system clock and the monotonic clock. */
interface Anchor {
  readonly unixMs: number;
  readonly monotonic: Instant;
  /** The uncertainty of `monotonic`. */
  readonly error: Seconds;
}

/** Bounds the busy-wait, because the tests of a program that imports this may have frozen `Date.now()`. */
const MAX_SPINS = 300_000;
/** The error that is assumed if `Date.now()` did not advance during the busy-wait. */
const FALLBACK_ANCHOR_ERROR: Seconds = 0.016;
const TARGET_ANCHOR_ERROR: Seconds = 2e-6;
const MAX_ANCHOR_TRIES = 10;

/** Busy-waits until `Date.now()` changes. At that moment, its value is exact. */
function measureAnchor(): Anchor {
  let before = monotonicTime();
  const startMs = Date.now();
  for (let spins = 0; spins < MAX_SPINS; spins += 1) {
    const between = monotonicTime();
    const unixMs = Date.now();
    if (unixMs !== startMs) {
      const after = monotonicTime();
      return { unixMs, monotonic: (before + after) / 2, error: (after - before) / 2 };
    }
    before = between;
  }
  return { unixMs: startMs, monotonic: monotonicTime(), error: FALLBACK_ANCHOR_ERROR };
}

/**
 * Returns the best of several measurements, because preemption during one increases its error.
 * The acceptable error doubles with each try.
 */
function findAnchor(): Anchor {
  let best = measureAnchor();
  for (let tries = 1; tries < MAX_ANCHOR_TRIES; tries += 1) {
    const isGoodEnough = best.error <= TARGET_ANCHOR_ERROR * 2 ** tries;
    if (isGoodEnough || best.error === FALLBACK_ANCHOR_ERROR) break;
    const next = measureAnchor();
    if (next.error < best.error) best = next;
  }
  return best;
}

let anchor: Anchor | undefined;

/**
 * Reads the system clock to within a few microseconds without native code, by adding the elapsed monotonic
 * time to an anchor. Slewing affects both clocks equally, so an anchor stays valid until the system clock is
 * stepped. A step is detected by comparing the result with `Date.now()`.
 */
function interpolateTime(): Timestamp {
  for (;;) {
    anchor ??= findAnchor();
    const minElapsedMs = Date.now() - anchor.unixMs;
    const elapsed = monotonicTime() - anchor.monotonic;
    const maxElapsedMs = Date.now() + 1 - anchor.unixMs;
    const tolerance = 2 * anchor.error + TARGET_ANCHOR_ERROR;
    if (elapsed >= minElapsedMs / 1000 - tolerance && elapsed <= maxElapsedMs / 1000 + tolerance) {
      const wholeSeconds = Math.floor(anchor.unixMs / 1000);
      return addSeconds(fromUnix(wholeSeconds, (anchor.unixMs - wholeSeconds * 1000) / 1000), elapsed);
    }
    anchor = undefined;
  }
}

let readClock: (() => Timestamp) | undefined;

/** Reads the system clock to within a few microseconds. */
export function systemTime(): Timestamp {
  readClock ??=
    (process.platform === "win32" && !process.env.NTPKIT_PORTABLE && openPreciseClock()) || interpolateTime;
  return readClock();
}

/** How far {@link systemTime} may be from the system clock (RFC 5905's precision). */
export function clockPrecision(): Log2Seconds {
  anchor ??= findAnchor();
  return Math.ceil(Math.log2(Math.max(anchor.error, TARGET_ANCHOR_ERROR / 2)));
}

/** {@link systemTime} as Unix time. */
export const preciseUnixTime = (): Seconds => systemTimeToUnix(systemTime());
