import type { Instant, Timestamp } from "@ntpkit/packet";

/** One moment on both clocks. The engine never reads a clock itself. */
export interface Now {
  readonly instant: Instant;
  /** The system clock, uncorrected. */
  readonly time: Timestamp;
}
