/** A number that takes literals and arithmetic, but not a number of another unit. */
type Quantity<Unit extends string> = number & { readonly unit?: Unit };

export type Seconds = Quantity<"s">;
/** Parts per million: microseconds per second. */
export type Ppm = Quantity<"ppm">;
/** A power of two, in seconds: how NTP writes poll intervals and precisions. */
export type Log2Seconds = Quantity<"log2 s">;
/** Seconds on the monotonic clock, from an arbitrary start. Steps of the system clock leave it alone. */
export type Instant = Quantity<"monotonic s">;
