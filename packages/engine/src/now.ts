import type { Instant, Seconds, Timestamp } from "@ntpkit/packet";

/** One moment on both of the kernel's clocks. The engine never reads a clock itself. */
export interface Now {
  readonly instant: Instant;
  /** The system clock. */
  readonly time: Timestamp;
}

/**
 * Seconds of the free-running oscillator: the monotonic clock without our slewing. Estimates are
 * kept against it, so steering the clock never disturbs what has been learnt.
 */
export type RawTime = number & { readonly unit?: "raw s" };

export interface Moment extends Now {
  readonly raw: RawTime;
  /** All that slewing has added to the system clock. A raw offset less this is the clock's error. */
  readonly slewed: Seconds;
}
