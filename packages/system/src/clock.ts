import {
  addSeconds,
  fromUnix,
  type Instant,
  type Log2Seconds,
  type Seconds,
  type Timestamp,
  unixOf,
} from "@ntpkit/packet";

export function monotonicTime(): Instant {
  return Number(process.hrtime.bigint()) / 1e9;
}

/** Good to a millisecond: for dates and eras, never for a measurement. */
export function unixTime(): Seconds {
  return Date.now() / 1000;
}

/** A moment known on both clocks. */
interface Anchor {
  readonly milliseconds: number;
  readonly at: Instant;
  readonly error: Seconds;
}

/** A program's tests may have stopped `Date.now()`. */
const MOST_SPINS = 300_000;
const COARSE_ANCHOR: Seconds = 0.016;

/** Spins until `Date.now()` turns over: at that moment it is exact. */
function catchTick(): Anchor {
  let before = monotonicTime();
  const start = Date.now();
  for (let spins = 0; spins < MOST_SPINS; spins += 1) {
    const between = monotonicTime();
    const milliseconds = Date.now();
    if (milliseconds !== start) {
      const after = monotonicTime();
      return { milliseconds, at: (before + after) / 2, error: (after - before) / 2 };
    }
    before = between;
  }
  return { milliseconds: start, at: monotonicTime(), error: COARSE_ANCHOR };
}

const GOOD_ANCHOR: Seconds = 2e-6;

/** Being preempted at the tick spoils it, so try a few. */
function findAnchor(): Anchor {
  let best = catchTick();
  for (
    let tries = 1;
    tries < 10 && best.error > GOOD_ANCHOR * 2 ** tries && best.error !== COARSE_ANCHOR;
    tries += 1
  ) {
    const next = catchTick();
    if (next.error < best.error) best = next;
  }
  return best;
}

let anchor: Anchor | undefined;

/**
 * The system clock to a few microseconds, with no native code. Slewing moves the monotonic clock
 * with it, so one anchor holds until the clock is stepped.
 */
export function systemTime(): Timestamp {
  for (;;) {
    anchor ??= findAnchor();
    const earliest = Date.now() - anchor.milliseconds;
    const elapsed = monotonicTime() - anchor.at;
    const latest = Date.now() + 1 - anchor.milliseconds;
    const slack = 2 * anchor.error + GOOD_ANCHOR;
    if (elapsed >= earliest / 1000 - slack && elapsed <= latest / 1000 + slack) {
      const whole = Math.floor(anchor.milliseconds / 1000);
      return addSeconds(fromUnix(whole, (anchor.milliseconds - whole * 1000) / 1000), elapsed);
    }
    anchor = undefined;
  }
}

/** How far {@link systemTime} may be from the system clock (RFC 5905's precision). */
export function clockPrecision(): Log2Seconds {
  anchor ??= findAnchor();
  return Math.ceil(Math.log2(Math.max(anchor.error, GOOD_ANCHOR / 2)));
}

/** {@link systemTime} as Unix time. */
export const preciseUnixTime = (): Seconds => unixOf(systemTime());
