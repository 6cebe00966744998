import type { Measurement, Seconds } from "@ntpkit/packet";
import type { RawTime } from "./clock-times.js";
import type { Estimate } from "./kalman.js";

/** A measurement whose offset is relative to the free-running oscillator. */
export interface Sample extends Measurement {
  readonly at: RawTime;
  /** The variance of the offset, if it was measured. Otherwise it is inferred from the delay and dispersion. */
  readonly variance?: number | undefined;
}

/** The number of samples that the clock filter keeps (RFC 5905's NSTAGE). */
export const FILTER_STAGES = 8;

/** The sample's offset minus the offset that the estimate predicts for the time of the sample. */
export function residual(sample: Sample, { at, offset, frequency }: Estimate): Seconds {
  return sample.offset - offset - frequency * (sample.at - at);
}

export interface ClockFilterOutput {
  readonly delay: Seconds;
  /** The estimate is within `delay / 2 + dispersion` of the source's clock. */
  readonly dispersion: Seconds;
  /** The RMS of the samples' residuals. */
  readonly jitter: Seconds;
}

/** RFC 5905's synchronisation distance, λ. */
function distance({ delay, dispersion }: Pick<Measurement, "delay" | "dispersion">): Seconds {
  return delay / 2 + dispersion;
}

/**
 * The clock filter of RFC 5905 section 10. Here it only bounds the error of the Kalman estimate, and
 * does not choose the offset.
 *
 * The source's clock was within half a round trip of each sample. Adding the sample's residual, and the
 * drift that `maxFrequencyError` allows since then, gives a bound on the estimate's error. The filter
 * returns the tightest bound. Unlike in the RFC, an empty stage adds no dispersion, so one sample is enough.
 *
 * `stages` is ordered newest first, and must not be empty.
 */
export function runClockFilter(
  stages: readonly Sample[],
  estimate: Estimate,
  maxFrequencyError: number,
): ClockFilterOutput {
  const bounds = stages.map((stage) => ({
    delay: stage.delay,
    dispersion:
      stage.dispersion +
      Math.abs(residual(stage, estimate)) +
      maxFrequencyError * Math.abs(estimate.at - stage.at),
  }));
  // If the newest sample contradicts the estimate, the frequency may have changed. The bounds from older
  // samples depend on that frequency, so only the newest bound is valid.
  const [newest] = stages;
  const isContradicted = newest !== undefined && Math.abs(residual(newest, estimate)) > distance(newest);
  const validBounds = isContradicted ? bounds.slice(0, 1) : bounds;
  const tightest = validBounds.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  const sumOfSquares = stages.reduce((sum, stage) => sum + residual(stage, estimate) ** 2, 0);
  return { ...tightest, jitter: Math.sqrt(sumOfSquares / Math.max(stages.length - 1, 1)) };
}
