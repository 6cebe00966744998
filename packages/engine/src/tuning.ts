import type { Seconds } from "@ntpkit/packet";

/** The settings of selection, under the names that ntp.conf's `tos` gives them. */
export interface Tuning {
  /** The least half-width of a source's correctness interval. */
  mindist: Seconds;
  /** A source further than this from its reference is not used. */
  maxdist: Seconds;
  /** Clustering keeps at least this many. */
  minclock: number;
}

export function defaultTuning(): Tuning {
  return { mindist: 0.001, maxdist: 1.5, minclock: 3 };
}
