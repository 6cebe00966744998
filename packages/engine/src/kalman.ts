import type { Seconds } from "@ntpkit/packet";
import type { RawTime } from "./now.js";

/** How true time runs against the oscillator: a line, and how sure we are of it. */
export interface Estimate {
  readonly at: RawTime;
  readonly offset: Seconds;
  /** Seconds per second. */
  readonly frequency: number;
  readonly offsetVariance: number;
  readonly covariance: number;
  readonly frequencyVariance: number;
  /** The variance that the frequency's random walk gains each second. */
  readonly wander: number;
}

export type FrequencyPrior = Pick<Estimate, "frequency" | "frequencyVariance">;

/** The two-state Kalman filter's time update. */
export function predict(estimate: Estimate, at: RawTime): Estimate {
  const { offset, frequency, offsetVariance, covariance, frequencyVariance, wander } = estimate;
  const span = at - estimate.at;
  return {
    at,
    offset: offset + frequency * span,
    frequency,
    offsetVariance:
      offsetVariance +
      2 * covariance * span +
      frequencyVariance * span ** 2 +
      (wander * Math.abs(span) ** 3) / 3,
    covariance: covariance + frequencyVariance * span + (wander * span ** 2) / 2,
    frequencyVariance: frequencyVariance + wander * Math.abs(span),
    wander,
  };
}

/** Its measurement update, with the log-likelihood that the prediction gave the measurement. */
export function correct(
  prior: Estimate,
  measured: Seconds,
  variance: number,
): { estimate: Estimate; fit: number } {
  const surprise = measured - prior.offset;
  const spread = prior.offsetVariance + variance;
  const estimate = {
    at: prior.at,
    offset: prior.offset + (prior.offsetVariance / spread) * surprise,
    frequency: prior.frequency + (prior.covariance / spread) * surprise,
    offsetVariance: (prior.offsetVariance * variance) / spread,
    covariance: (prior.covariance * variance) / spread,
    frequencyVariance: Math.max(prior.frequencyVariance - prior.covariance ** 2 / spread, 0),
    wander: prior.wander,
  };
  return { estimate, fit: -(surprise ** 2 / spread + Math.log(spread)) / 2 };
}
