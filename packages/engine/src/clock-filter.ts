import type { Measurement, Seconds } from "@ntpkit/packet";
import type { Estimate } from "./kalman.js";
import type { RawTime } from "./now.js";

/** Its offset is against the oscillator. */
export interface Sample extends Measurement {
  readonly at: RawTime;
}

export const FILTER_STAGES = 8;

/** How far a sample lies from the estimated line. */
export function residual(sample: Sample, { at, offset, frequency }: Estimate): Seconds {
  return sample.offset - offset - frequency * (sample.at - at);
}

export interface Filtered {
  readonly delay: Seconds;
  /** With half the delay, the most that the estimate can differ from the source's clock. */
  readonly dispersion: Seconds;
  readonly jitter: Seconds;
}

const sizeOf = ({ delay, dispersion }: Omit<Filtered, "jitter">): Seconds => delay / 2 + dispersion;

/**
 * The clock filter of RFC 5905 section 10, used for what it does best. Each of the last eight
 * samples proves that the source's clock was within half a round trip of it, so the one with the
 * least delay and age bounds the estimate's error. `drift` is the most that the estimated frequency
 * can be off. Unlike the RFC's, an empty stage adds nothing, so one sample is enough.
 */
export function filterStages(stages: readonly Sample[], estimate: Estimate, drift: number): Filtered {
  const bounds = stages.map((stage) => ({
    delay: stage.delay,
    dispersion:
      stage.dispersion + Math.abs(residual(stage, estimate)) + drift * Math.abs(estimate.at - stage.at),
  }));
  const [newest] = stages;
  // Once the newest rules the estimate out, the older ones rest on a frequency that no longer holds.
  const isDisproved = newest && Math.abs(residual(newest, estimate)) > sizeOf(newest);
  const best = bounds.reduce((a, b) => (!isDisproved && sizeOf(b) < sizeOf(a) ? b : a));
  const squares = stages.reduce((sum, stage) => sum + residual(stage, estimate) ** 2, 0);
  return { ...best, jitter: Math.sqrt(squares / Math.max(stages.length - 1, 1)) };
}
