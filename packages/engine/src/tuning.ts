import type { Seconds } from "@ntpkit/packet";
import { BASE_DATE } from "@ntpkit/packet";

/** The engine's settings, under the names that ntp.conf's `tos` and `tinker` give them. */
export interface Tuning {
  /** The least half-width of a source's correctness interval. */
  mindist: Seconds;
  /** A source further than this from its reference is not used. */
  maxdist: Seconds;
  /** Clustering keeps at least this many. */
  minclock: number;
  /** Pools are drawn on until there are this many associations. */
  maxclock: number;
  /** With fewer truechimers, the clock is left alone. */
  minsane: number;
  /** Sources are used from stratum `floor` up to, but not including, `ceiling`. */
  floor: number;
  ceiling: number;
  /** The stratum to claim after `orphanwait` without a source. 16 is never. */
  orphan: number;
  orphanwait: Seconds;
  /** Unix time. A server's time is taken to lie in the 136 years after it. */
  basedate: Seconds;
  /** A larger error is stepped out. 0 is never. */
  stepfwd: Seconds;
  stepback: Seconds;
  /** How long a large error must last before it is stepped out. */
  stepout: Seconds;
  /** A larger error is left for a person. 0 is no limit. */
  panic: Seconds;
  /** How long to remember the least delay, and correct for congestion by it. 0 is off. */
  huffpuff: Seconds;
  /** How fast error bounds grow, in seconds per second. */
  dispersion: number;
}

export function defaultTuning(): Tuning {
  return {
    mindist: 0.001,
    maxdist: 1.5,
    minclock: 3,
    maxclock: 10,
    minsane: 1,
    floor: 1,
    ceiling: 15,
    orphan: 16,
    orphanwait: 300,
    basedate: BASE_DATE,
    stepfwd: 0.128,
    stepback: 0.128,
    stepout: 300,
    panic: 1000,
    huffpuff: 0,
    dispersion: 15e-6,
  };
}
