import type { Seconds } from "@ntpkit/packet";
import { FILTER_STAGES, type Filtered, filterStages, residual, type Sample } from "./clock-filter.js";
import { DelayHistory } from "./delay-history.js";
import { Estimator } from "./estimator.js";
import { type Estimate, type FrequencyPrior, predict } from "./kalman.js";
import type { RawTime } from "./now.js";
import type { Tuning } from "./tuning.js";

/** No working oscillator is further off (RFC 5905's MAXFREQ). */
export const MAX_FREQUENCY = 500e-6;

/** A sample this many standard deviations beyond what its delay allows is a spike. */
const SPIKE_GATE = 5;

export interface Reading extends Filtered {
  readonly estimate: Estimate;
  /** The most that the estimated frequency can be off. */
  readonly drift: number;
}

/** What one source's samples say about the time. */
export class Track {
  /** Newest first. */
  stages: readonly Sample[] = [];
  readonly #delays = new DelayHistory();
  #estimator: Estimator | undefined;
  /** A sample that fits nothing before it. The next one tells a glitch from a real change. */
  #spike: Sample | undefined;

  constructor(private readonly tuning: Tuning) {}

  /** The scatter of a typical sample. */
  get noise(): Seconds {
    return Math.sqrt(this.#delays.usualQueue ** 2 / 12 + (this.#estimator?.noiseVariance ?? 0));
  }

  /** `prior` is what is known of the frequency from elsewhere. */
  add(sample: Sample, prior: FrequencyPrior): "used" | "spike" | "restarted" {
    this.#delays.add(sample.at, sample.delay, this.tuning.huffpuff);
    const [estimator, spike] = [this.#estimator, this.#spike];
    this.#spike = undefined;
    if (!estimator) this.#start(sample, prior);
    else if (this.#fits(sample, estimator)) this.#use(sample, estimator);
    else if (!spike) {
      this.#spike = sample;
      return "spike";
    } else {
      this.#restart(spike, sample, estimator.estimate);
      return "restarted";
    }
    return "used";
  }

  #variance(sample: Sample): number {
    return this.#delays.variance(sample.delay) + sample.dispersion ** 2 / 3;
  }

  #fits(sample: Sample, { estimate, noiseVariance }: Estimator): boolean {
    const spread = Math.sqrt(predict(estimate, sample.at).offsetVariance + noiseVariance);
    const allowed = sample.delay / 2 + sample.dispersion + SPIKE_GATE * spread + this.tuning.mindist / 10;
    return Math.abs(residual(sample, estimate)) <= allowed;
  }

  #start(sample: Sample, prior: FrequencyPrior): Estimator {
    this.stages = [sample];
    this.#estimator = new Estimator(sample.at, sample.offset, this.#variance(sample), prior);
    return this.#estimator;
  }

  #use(sample: Sample, estimator: Estimator): void {
    this.stages = [sample, ...this.stages].slice(0, FILTER_STAGES);
    // Huff-n'-puff: blame the queue for as much of the disagreement as it can explain.
    const queue = this.tuning.huffpuff > 0 ? (sample.delay - this.#delays.least) / 2 : 0;
    const blamed = Math.max(-queue, Math.min(residual(sample, estimator.estimate), queue));
    estimator.add(sample.at, sample.offset - blamed, this.#variance(sample));
  }

  /** The source was stepped, or our frequency changed. Where it could be the second, that is learnt anew. */
  #restart(spike: Sample, sample: Sample, old: Estimate): void {
    const change = Math.abs(residual(spike, old)) / (spike.at - old.at);
    const doubt = change <= 2 * MAX_FREQUENCY ? change ** 2 : 0;
    const estimator = this.#start(spike, {
      frequency: old.frequency,
      frequencyVariance: old.frequencyVariance + doubt,
    });
    if (this.#fits(sample, estimator)) this.#use(sample, estimator);
    else this.#spike = sample;
  }

  read(at: RawTime): Reading | undefined {
    if (!this.#estimator) return undefined;
    const estimate = predict(this.#estimator.estimate, at);
    const drift =
      this.tuning.dispersion + Math.min(10 * Math.sqrt(estimate.frequencyVariance), MAX_FREQUENCY);
    const filtered = filterStages(this.stages, estimate, drift);
    // Until a spike is disproved, the bound has to cover it.
    const doubt = this.#spike ? Math.abs(residual(this.#spike, estimate)) : 0;
    return { ...filtered, dispersion: filtered.dispersion + doubt, estimate, drift };
  }

  /** The clock was stepped by a known amount, or UTC by a leap second. */
  shift(amount: Seconds): void {
    const moved = (sample: Sample): Sample => ({ ...sample, offset: sample.offset + amount });
    this.stages = this.stages.map(moved);
    this.#spike &&= moved(this.#spike);
    this.#estimator?.shift(amount);
  }

  forget(): void {
    this.stages = [];
    this.#spike = undefined;
    this.#estimator = undefined;
  }
}
