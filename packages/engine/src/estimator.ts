import type { Seconds } from "@ntpkit/packet";
import { correct, type Estimate, type FrequencyPrior, predict } from "./kalman.js";
import type { RawTime } from "./now.js";

/** From an oven-controlled crystal to a virtual machine: the frequency's step each second. */
const WANDERS = [1e-11, 1e-10, 3e-10, 1e-9, 3e-9, 1e-8, 3e-8, 1e-7, 1e-6];
/** Noise that the delay does not explain, such as the server's own. */
const NOISES: readonly Seconds[] = [0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1];
/** A model is judged on about the last 200 samples. */
const MEMORY = 0.995;
/** No model falls further behind than this, so any can take over within a few samples. */
const FURTHEST_BEHIND = 25;

/** A frequency that we are told may be wrong by this much after all, with this log-likelihood. */
const MISLED = { error: 100e-6, score: -3 };
/** After so many samples it is clear whether it was. */
const TRIAL = 24;

interface Model {
  readonly isSceptic: boolean;
  readonly noiseVariance: number;
  estimate: Estimate;
  /** Log-likelihood, relative to the best model's. */
  score: number;
}

/**
 * Estimates offset and frequency together, without being told how steady the oscillator or the
 * source is. It runs one Kalman filter for each guess at the two, and averages them by how well
 * each has been predicting.
 */
export class Estimator {
  #models: readonly Model[];
  #count = 0;
  estimate: Estimate;
  /** The learnt variance of the noise that the delay does not explain. */
  noiseVariance = 0;

  constructor(
    at: RawTime,
    offset: Seconds,
    variance: number,
    { frequency, frequencyVariance }: FrequencyPrior,
  ) {
    const first = { at, offset, frequency, frequencyVariance, covariance: 0 };
    const believers = WANDERS.flatMap((wander) =>
      NOISES.map((noise) => ({
        isSceptic: false,
        noiseVariance: noise ** 2,
        estimate: { ...first, offsetVariance: variance + noise ** 2, wander: wander ** 2 },
        // Noise far beyond the first sample's own has to be shown.
        score: -Math.log1p(noise ** 2 / variance) / 2,
      })),
    );
    const sceptics = believers.map((model) => ({
      ...model,
      isSceptic: true,
      estimate: { ...model.estimate, frequencyVariance: frequencyVariance + MISLED.error ** 2 },
      score: model.score + MISLED.score,
    }));
    this.#models = [...believers, ...sceptics];
    this.estimate = this.#blend();
  }

  add(at: RawTime, offset: Seconds, variance: number): void {
    for (const model of this.#models) {
      const { estimate, fit } = correct(predict(model.estimate, at), offset, variance + model.noiseVariance);
      model.estimate = estimate;
      model.score = MEMORY * model.score + fit;
    }
    if (++this.#count === TRIAL) {
      const { isSceptic } = this.#best;
      this.#models = this.#models.filter((model) => model.isSceptic === isSceptic);
    }
    this.estimate = this.#blend();
  }

  get isSettled(): boolean {
    return this.#count >= TRIAL;
  }

  /** How far a sample may lie from the line then, apart from what its own queue adds. */
  varianceAt(at: RawTime): number {
    return predict(this.estimate, at).offsetVariance + this.noiseVariance;
  }

  /** Makes the offset less sure, and leaves the frequency. */
  doubt(variance: number): void {
    for (const holder of [...this.#models, this])
      holder.estimate = { ...holder.estimate, offsetVariance: holder.estimate.offsetVariance + variance };
  }

  shift(amount: Seconds): void {
    for (const holder of [...this.#models, this]) {
      holder.estimate = { ...holder.estimate, offset: holder.estimate.offset + amount };
    }
  }

  get #best(): Model {
    return this.#models.reduce((a, b) => (b.score > a.score ? b : a));
  }

  #blend(): Estimate {
    const best = this.#best;
    const top = best.score;
    for (const model of this.#models) model.score = Math.max(model.score - top, -FURTHEST_BEHIND);
    const weights = this.#models.map(({ score }) => Math.exp(score));
    const total = weights.reduce((sum, weight) => sum + weight, 0);
    const mean = (value: (estimate: Estimate, model: Model) => number): number =>
      this.#models.reduce(
        (sum, model, index) => sum + (weights[index] ?? 0) * value(model.estimate, model),
        0,
      ) / total;

    // Relative to the best model, because an offset of decades leaves few bits for microseconds.
    const offset = best.estimate.offset + mean((each) => each.offset - best.estimate.offset);
    const frequency = mean((each) => each.frequency);
    this.noiseVariance = mean((_, model) => model.noiseVariance);
    return {
      at: best.estimate.at,
      offset,
      frequency,
      offsetVariance: mean((each) => each.offsetVariance + (each.offset - offset) ** 2),
      covariance: mean((each) => each.covariance + (each.offset - offset) * (each.frequency - frequency)),
      frequencyVariance: mean((each) => each.frequencyVariance + (each.frequency - frequency) ** 2),
      wander: mean((each) => each.wander),
    };
  }
}
