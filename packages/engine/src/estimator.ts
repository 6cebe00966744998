import type { Seconds } from "@ntpkit/packet";
import { correct, type Estimate, type FrequencyPrior, predict, type Uncertainty } from "./kalman.js";
import type { RawTime } from "./now.js";

/** From an oven-controlled crystal to a virtual machine: the frequency's step each second. */
const WANDERS = [1e-11, 1e-10, 3e-10, 1e-9, 3e-9, 1e-8, 3e-8, 1e-7, 1e-6];
/** Noise that the delay does not explain, such as the server's own. */
const NOISES: readonly Seconds[] = [0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1];
/** A model is judged on about the last 200 samples. */
const MEMORY = 0.995;
/** No model falls further behind than this, so any can take over within a few samples. */
const FURTHEST_BEHIND = 25;

/** A way in which a model may be wrong: by so much in offset and frequency, with this log-likelihood. */
export interface Doubt {
  readonly offset: Seconds;
  readonly frequency: number;
  readonly score: number;
}

/** At the start: a drift file from other hardware, or a timer that was calibrated badly. */
const FIRST_DOUBTS: readonly Doubt[] = [
  { offset: 0, frequency: 100e-6, score: -3 },
  { offset: 0, frequency: 0.01, score: -10 },
];
/** A sample that is off by so many standard deviations may show a sudden change, with this log-likelihood. */
const SUDDEN = { gate: 4, score: -12 };
/** After so many samples it is clear which doubts were right. */
const TRIAL = 24;

interface Model {
  readonly noiseVariance: number;
  estimate: Estimate;
  /** Log-likelihood, relative to the best model's. */
  score: number;
}

function doubting({ noiseVariance, estimate, score }: Model, doubt: Doubt): Model {
  const offsetVariance = estimate.offsetVariance + doubt.offset ** 2;
  const frequencyVariance = estimate.frequencyVariance + doubt.frequency ** 2;
  return {
    noiseVariance,
    estimate: { ...estimate, offsetVariance, frequencyVariance },
    score: score + doubt.score,
  };
}

const bestFirst = (models: readonly Model[]): Model[] => models.toSorted((a, b) => b.score - a.score);

/**
 * Estimates offset and frequency together, without being told how steady the oscillator or the
 * source is. It runs one Kalman filter for each guess at the two, and averages them by how well
 * each has been predicting.
 */
export class Estimator {
  /** For each guess, its filter and any rivals of it that are on trial. */
  #guesses: (readonly Model[])[];
  #models: readonly Model[];
  #count = 0;
  #trialEnds = TRIAL;
  estimate: Estimate;
  /** The learnt variance of the noise that the delay does not explain. */
  noiseVariance = 0;

  constructor(
    at: RawTime,
    offset: Seconds,
    variance: number,
    { frequency, frequencyVariance }: FrequencyPrior,
    doubts: readonly Doubt[] = FIRST_DOUBTS,
  ) {
    const first = { at, offset, frequency, frequencyVariance, covariance: 0 };
    this.#guesses = WANDERS.flatMap((wander) =>
      NOISES.map((noise) => {
        const model = {
          noiseVariance: noise ** 2,
          estimate: { ...first, offsetVariance: variance + noise ** 2, wander: wander ** 2 },
          // Noise far beyond the first sample's own has to be shown.
          score: -Math.log1p(noise ** 2 / variance) / 2,
        };
        return [model, ...doubts.map((doubt) => doubting(model, doubt))];
      }),
    );
    this.#models = this.#guesses.flat();
    this.estimate = this.#blend();
  }

  add(at: RawTime, offset: Seconds, { reach, variance }: Uncertainty): void {
    const surprise = Math.abs(offset - predict(this.estimate, at).offset);
    if (surprise > reach + SUDDEN.gate * Math.sqrt(this.varianceAt(at) + variance)) {
      const frequency = (2 * surprise) / Math.max(at - this.estimate.at, 1);
      this.#retry({ offset: surprise, frequency, score: SUDDEN.score });
    }
    for (const model of this.#models) {
      const error = { reach, variance: variance + model.noiseVariance };
      const { estimate, fit } = correct(predict(model.estimate, at), offset, error);
      model.estimate = estimate;
      model.score = MEMORY * model.score + fit;
    }
    if (++this.#count === this.#trialEnds) this.#keep((models) => bestFirst(models).slice(0, 1));
    this.estimate = this.#blend();
  }

  /** Without such rivals, a sudden change would pass for noise, and be followed slowly. */
  #retry(doubt: Doubt): void {
    this.#trialEnds = this.#count + TRIAL;
    this.#keep((models) => {
      const ranked = bestFirst(models);
      return [...ranked.slice(0, 2), ...ranked.slice(0, 1).map((model) => doubting(model, doubt))];
    });
  }

  #keep(choose: (models: readonly Model[]) => readonly Model[]): void {
    this.#guesses = this.#guesses.map(choose);
    this.#models = this.#guesses.flat();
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
