import type { Seconds } from "@ntpkit/packet";
import { Asymmetry } from "./asymmetry.js";
import { FILTER_STAGES, type Filtered, filterStages, residual, type Sample } from "./clock-filter.js";
import { DelayHistory } from "./delay-history.js";
import { type Doubt, Estimator } from "./estimator.js";
import { type Estimate, type FrequencyPrior, predict } from "./kalman.js";
import type { RawTime } from "./now.js";
import type { Tuning } from "./tuning.js";

/** No working crystal is further off (RFC 5905's MAXFREQ). */
export const MAX_FREQUENCY = 500e-6;
/** A badly calibrated or virtual clock can be. Linux corrects up to 10%, and a slew needs some of that. */
export const WILDEST_FREQUENCY = 0.09;

/** A sample this many standard deviations beyond what its delay allows is a spike. */
const SPIKE_GATE = 5;

const MOST_EARLY_NOISE: Seconds = 500e-6;

/** So many long trips that agree with the estimate are a longer route. */
const NEW_ROUTE = 4;
/** A queue that lasts longer is taken as the path's own delay. */
const LONGEST_CONGESTION: Seconds = 6 * 3600;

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
  #asymmetry = new Asymmetry();
  #estimator: Estimator | undefined;
  /** Since when every trip has been congested, and how many have. */
  #congestion: { readonly since: RawTime; count: number } | undefined;
  /** A sample that fits nothing before it. The next one tells a glitch from a real change. */
  #spike: Sample | undefined;
  /** Since the last sample. Such moves may all go one way. */
  #blurred: Seconds = 0;

  constructor(private readonly tuning: Tuning) {}

  /** The scatter of a typical sample. Much of it at the start may be a queue that will end. */
  get noise(): Seconds {
    const queued = (this.#asymmetry.unexplained * this.#delays.usualQueue ** 2) / 12;
    const noise = Math.sqrt(queued + (this.#estimator?.noiseVariance ?? 0));
    return this.isSettled ? noise : Math.min(noise, MOST_EARLY_NOISE);
  }

  get isSettled(): boolean {
    return this.#estimator?.isSettled ?? false;
  }

  /** `prior` is what is known of the frequency from elsewhere. */
  add(sample: Sample, prior: FrequencyPrior): "used" | "held" | "spike" | "restarted" {
    const [estimator, spike] = [this.#estimator, this.#spike];
    [this.#spike, this.#blurred] = [undefined, 0];
    if (estimator && this.#holdsBack(sample, estimator)) {
      this.stages = [sample, ...this.stages].slice(0, FILTER_STAGES);
      return "held";
    }
    if (this.#delays.isBreakthrough(sample.delay)) this.#changeRoute(sample, estimator);
    this.#delays.add(sample.at, sample.delay, this.tuning.huffpuff);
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

  /**
   * A full link queues in one direction, so its errors do not average out. Such a sample says only that
   * the time is within half its queue, and is of no use while the estimate knows better.
   */
  #holdsBack(sample: Sample, estimator: Estimator): boolean {
    if (!this.#delays.isCongested(sample.delay)) {
      this.#congestion = undefined;
      return false;
    }
    this.#congestion ??= { since: sample.at, count: 0 };
    const congestion = this.#congestion;
    const queueOf = ({ delay }: Sample): Seconds => delay - this.#delays.least;
    const isEven = (each: Sample): boolean =>
      Math.abs(residual(each, estimator.estimate)) < queueOf(each) / 8;
    const run = [sample, ...this.stages].slice(0, NEW_ROUTE);
    const isRoute = ++congestion.count >= NEW_ROUTE && run.every(isEven);
    if (isRoute || sample.at - congestion.since > Math.max(LONGEST_CONGESTION, this.tuning.huffpuff)) {
      this.#changeRoute(sample, estimator);
      for (const { at, delay } of run.slice(1).reverse()) this.#delays.add(at, delay, this.tuning.huffpuff);
      return false;
    }
    const spread = Math.sqrt(estimator.varianceAt(sample.at));
    const explained = queueOf(sample) / 2 + this.#delays.usualQueue + SPIKE_GATE * spread;
    return spread < queueOf(sample) / 2 && Math.abs(residual(sample, estimator.estimate)) <= explained;
  }

  /** The new route has its own delays, and its own bias, which is no change of frequency. */
  #changeRoute(sample: Sample, estimator: Estimator | undefined): void {
    estimator?.doubt(residual(sample, estimator.estimate) ** 2);
    this.#delays.clear();
    [this.#asymmetry, this.#congestion] = [new Asymmetry(), undefined];
  }

  #variance(sample: Sample): number {
    return this.#delays.variance(sample.delay, this.#asymmetry.unexplained) + sample.dispersion ** 2 / 3;
  }

  #fits(sample: Sample, estimator: Estimator): boolean {
    const spread = Math.sqrt(estimator.varianceAt(sample.at));
    // Once the path and the source's noise are known, only the queue can excuse a sample.
    const excuse = estimator.isSettled ? this.#delays.mostQueue(sample.delay) : sample.delay;
    const allowed = excuse / 2 + sample.dispersion + SPIKE_GATE * spread + this.tuning.mindist / 10;
    return Math.abs(residual(sample, estimator.estimate)) <= allowed;
  }

  #start(sample: Sample, prior: FrequencyPrior, doubts?: readonly Doubt[]): Estimator {
    this.stages = [sample];
    this.#estimator = new Estimator(sample.at, sample.offset, this.#variance(sample), prior, doubts);
    return this.#estimator;
  }

  #use(sample: Sample, estimator: Estimator): void {
    this.stages = [sample, ...this.stages].slice(0, FILTER_STAGES);
    const [surprise, queue] = [residual(sample, estimator.estimate), sample.delay - this.#delays.least];
    // Huff-n'-puff: blame the queue for as much of the disagreement as it can explain.
    const bias =
      this.tuning.huffpuff > 0
        ? Math.max(-queue / 2, Math.min(surprise, queue / 2))
        : this.#asymmetry.slope * queue;
    this.#asymmetry.add(sample.delay, surprise, estimator.varianceAt(sample.at) + this.#variance(sample));
    const reach = bias === 0 && this.#asymmetry.slope === 0 ? queue / 2 : 0;
    estimator.add(sample.at, sample.offset - bias, {
      reach,
      variance: this.#variance(sample) - reach ** 2 / 3,
    });
  }

  /** The source was stepped, or our frequency changed. The next samples tell which. */
  #restart(spike: Sample, sample: Sample, old: Estimate): void {
    const change = Math.abs(residual(spike, old)) / (spike.at - old.at);
    const doubts = change <= 2 * WILDEST_FREQUENCY ? [{ offset: 0, frequency: 2 * change, score: -3 }] : [];
    const estimator = this.#start(spike, old, doubts);
    if (this.#fits(sample, estimator)) this.#use(sample, estimator);
    else this.#spike = sample;
    // The old delays were timed at the wrong rate.
    if (Math.abs(estimator.estimate.frequency - old.frequency) > 2 * MAX_FREQUENCY) {
      this.#delays.clear();
    }
  }

  read(at: RawTime): Reading | undefined {
    if (!this.#estimator) return undefined;
    const estimate = predict(this.#estimator.estimate, at);
    const sigma = Math.sqrt(estimate.frequencyVariance);
    const drift = this.tuning.dispersion + Math.max(Math.min(10 * sigma, MAX_FREQUENCY), 3 * sigma);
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

  /** The clock may have been moved by up to this much, which says nothing about its frequency. */
  blur(amount: Seconds): void {
    this.stages = this.stages.map((stage) => ({ ...stage, dispersion: stage.dispersion + amount }));
    this.#estimator?.doubt((this.#blurred + amount) ** 2 - this.#blurred ** 2);
    this.#blurred += amount;
  }

  forget(): void {
    this.stages = [];
    this.#spike = undefined;
    this.#estimator = undefined;
    this.#congestion = undefined;
  }
}
