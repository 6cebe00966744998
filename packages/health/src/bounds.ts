import type { Seconds } from "@ntpkit/packet";

/** What the user asks of a clock. Each bound replaces the usual one. */
export interface Demands {
  readonly maxOffset?: Seconds | undefined;
  /** For the offset plus the root distance. */
  readonly maxError?: Seconds | undefined;
  /** Accept a daemon that has sources, and follows only itself. */
  readonly allowLocal?: boolean | undefined;
  /** The question is about a server, which may correct the time that it serves and leave its own clock alone. */
  readonly servedTime?: boolean | undefined;
}

/** How far a clock is from its source, and how far that may be from the truth. */
export interface Measure {
  readonly offset: Seconds | undefined;
  readonly distance: Seconds;
}

export interface Shortfall {
  readonly reason: "offset" | "error-bound";
  readonly message: string;
}

/** Where ntpd would step. */
export const LARGE_OFFSET: Seconds = 0.128;
/** No daemon follows a source beyond this unless it is told to: it is chrony's `maxdistance`, and twice ntpd's. */
export const LARGE_DISTANCE: Seconds = 3;

const USUAL = { offset: LARGE_OFFSET, distance: LARGE_DISTANCE };

export function duration(value: Seconds): string {
  const size = Math.abs(value);
  return size >= 1 ? `${size.toFixed(3)} s` : `${(size * 1000).toFixed(3)} ms`;
}

const beyond = (limit: Seconds): string => `beyond the limit of ${duration(limit).replace(/\.?0+ /, " ")}`;

/** The bound that a clock misses, if it misses one. */
export function shortfallOf(
  { offset, distance }: Measure,
  { maxOffset, maxError }: Demands,
  usual = USUAL,
): Shortfall | undefined {
  if (offset === undefined && (maxOffset ?? maxError) !== undefined)
    return { reason: "offset", message: "the daemon does not say what its offset is" };
  const size = Math.abs(offset ?? 0);
  const offsetLimit = maxOffset ?? maxError ?? usual.offset;
  if (size > offsetLimit) {
    const side = (offset ?? 0) > 0 ? "behind" : "ahead";
    return { reason: "offset", message: `the clock is ${duration(size)} ${side}, ${beyond(offsetLimit)}` };
  }
  const [error, errorLimit] =
    maxError === undefined
      ? [distance, Math.max(usual.distance, maxOffset ?? 0)]
      : [size + distance, maxError];
  return error > errorLimit
    ? {
        reason: "error-bound",
        message: `the clock is sure only to ${duration(error)}, ${beyond(errorLimit)}`,
      }
    : undefined;
}
