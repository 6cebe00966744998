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

/** A measurement's error: anywhere within `±reach`, plus normal noise. */
export interface Uncertainty {
  readonly reach: Seconds;
  readonly variance: number;
}

export const varianceOf = ({ reach, variance }: Uncertainty): number => reach ** 2 / 3 + variance;

/** The logarithm of the density of a surprise, but for a constant, with its first two derivatives negated. */
interface Likelihood {
  readonly fit: number;
  readonly pull: number;
  readonly weight: number;
}

function normal(surprise: Seconds, spread: number): Likelihood {
  return {
    fit: -(surprise ** 2 / spread + Math.log(spread)) / 2,
    pull: surprise / spread,
    weight: 1 / spread,
  };
}

/** The normal distribution's tail beyond `x` over its density there, for `x` ≥ 0, to 0.3% (Börjesson and Sundberg, 1979). */
const millsRatio = (x: number): number => 1 / (0.661 * x + 0.339 * Math.sqrt(x * x + 5.51));
const ROOT_TAU = Math.sqrt(2 * Math.PI);

/** For an error that is even within `±reach`, blurred by normal noise. Only its edges tell anything. */
function blurredBox(surprise: Seconds, reach: Seconds, variance: number): Likelihood {
  const sigma = Math.sqrt(variance);
  if (reach < sigma) return normal(surprise, varianceOf({ reach, variance }));
  const [near, far] = [(Math.abs(surprise) - reach) / sigma, (Math.abs(surprise) + reach) / sigma];
  if (near > 3) {
    const beyond = normal(Math.sign(surprise) * near * sigma, variance);
    return { ...beyond, fit: beyond.fit + Math.log((millsRatio(near) * sigma) / (2 * reach)) };
  }
  const [atNear, atFar] = [Math.exp((-near * near) / 2), Math.exp((-far * far) / 2)];
  const tail = atNear * millsRatio(Math.abs(near));
  const mass = (near < 0 ? ROOT_TAU - tail : tail) - atFar * millsRatio(far);
  const pull = (atNear - atFar) / mass;
  return {
    fit: Math.log(mass / (2 * reach)),
    pull: (Math.sign(surprise) * pull) / sigma,
    weight: Math.min(Math.max(pull ** 2 + (far * atFar - near * atNear) / mass, 0), 1) / variance,
  };
}

/** Its measurement update, matched in mean and variance, with the log-likelihood that the prediction gave the measurement. */
export function correct(
  prior: Estimate,
  measured: Seconds,
  { reach, variance }: Uncertainty,
): { estimate: Estimate; fit: number } {
  const { offsetVariance, covariance } = prior;
  const { fit, pull, weight } = blurredBox(measured - prior.offset, reach, offsetVariance + variance);
  const kept = Math.max(1 - offsetVariance * weight, variance / (offsetVariance + variance));
  const estimate = {
    at: prior.at,
    offset: prior.offset + offsetVariance * pull,
    frequency: prior.frequency + covariance * pull,
    offsetVariance: offsetVariance * kept,
    covariance: covariance * kept,
    frequencyVariance: Math.max(prior.frequencyVariance - covariance ** 2 * weight, 0),
    wander: prior.wander,
  };
  return { estimate, fit };
}
