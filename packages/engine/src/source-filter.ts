import type { Seconds } from "@ntpkit/packet";
import { JitterAsymmetry } from "./asymmetry.js";
import { clamp } from "./clamp.js";
import {
  type ClockFilterOutput,
  FILTER_STAGES,
  residual,
  runClockFilter,
  type Sample,
} from "./clock-filter.js";
import type { RawTime } from "./clock-times.js";
import { DelayHistory } from "./delay-history.js";
import { Estimator, FREQUENCY_CHANGE_FACTOR, type Hypothesis } from "./estimator.js";
import { MAX_CORRECTABLE_FREQUENCY, MAX_FREQUENCY } from "./frequency-limits.js";
import { boundedErrorVariance, type Estimate, type FrequencyPrior, predict } from "./kalman.js";
import { countLongerRouteSamples } from "./route-change.js";
import type { Tuning } from "./tuning.js";

/** A sample is a spike if it is this many standard deviations beyond what its delay allows. Chosen in simulation. */
const SPIKE_GATE = 5;
/** The spike threshold also includes `mindist` divided by this, as a floor on quiet paths. Chosen in simulation. */
const SPIKE_MINDIST_DIVISOR = 10;
/** Limits the noise estimate until the filter settles, as a temporary queue may inflate it. Chosen in simulation. */
const MAX_UNSETTLED_NOISE: Seconds = 500e-6;
/** Congestion that lasts longer than this is treated as the path's normal delay. The value is a design choice. */
const MAX_CONGESTION_DURATION: Seconds = 6 * 3600;
/** The prior log odds that a restart is due to a frequency change, rather than a step. Chosen in simulation. */
const FREQUENCY_CHANGE_LOG_ODDS = -3;
/** The largest change between two correctable frequencies. */
const MAX_FREQUENCY_CHANGE = 2 * MAX_CORRECTABLE_FREQUENCY;
/** The largest change between two frequencies that a working crystal can have. */
const MAX_CRYSTAL_FREQUENCY_CHANGE = 2 * MAX_FREQUENCY;
/** The error bound allows for this many standard deviations of frequency error. Chosen in simulation. */
const FREQUENCY_BOUND_SIGMAS = 10;
/** That allowance is capped at MAX_FREQUENCY, but is always at least this many standard deviations. Chosen in simulation. */
const MIN_FREQUENCY_BOUND_SIGMAS = 3;

/** A source's offset, delay, dispersion and jitter at one time: RFC 5905's peer statistics. */
export interface SourceStatistics extends ClockFilterOutput {
  readonly estimate: Estimate;
  /** The bound on the error of the estimated frequency, which is the rate at which the dispersion grows. */
  readonly maxFrequencyError: number;
  /** The residual of the last sample if that was a spike, and otherwise 0. */
  readonly spike: Seconds;
}

export type SampleOutcome =
  /** The sample updated the estimate. */
  | "used"
  /** The sample was delayed by congestion, and only entered the clock filter. */
  | "congested"
  /** The sample contradicts the estimate, and is kept aside until the next sample. */
  | "spike"
  /** A second consecutive spike confirmed a real change, and the estimate started again. */
  | "restarted";

/** Turns one source's samples into an estimate and an error bound. Handles congestion, route changes and spikes. */
export class SourceFilter {
  /** The clock filter's samples, newest first. */
  stages: readonly Sample[] = [];
  readonly #delays = new DelayHistory();
  #asymmetry = new JitterAsymmetry();
  #estimator: Estimator | undefined;
  /** The start of the current run of consecutive congested samples. */
  #congestedSince: RawTime | undefined;
  /** The last sample, if it was a spike. The next sample shows whether it was an outlier or a real change. */
  #spike: Sample | undefined;
  /** The total passed to {@link addUncertainty} since the last sample. */
  #addedUncertainty: Seconds = 0;

  constructor(private readonly tuning: Tuning) {}

  /** The standard deviation of a typical sample's offset. */
  get sampleNoise(): Seconds {
    const measuredVariance = this.stages[0]?.variance;
    if (measuredVariance !== undefined) return Math.sqrt(measuredVariance);
    // The error from queueing is uniform, so its variance is width² / 12.
    const queueingVariance = (this.#asymmetry.unexplainedFraction * this.#delays.medianQueueing ** 2) / 12;
    const noise = Math.sqrt(queueingVariance + (this.#estimator?.sourceNoiseVariance ?? 0));
    return this.isSettled ? noise : Math.min(noise, MAX_UNSETTLED_NOISE);
  }

  /** Whether there have been enough samples to know the path's delays and the source's noise. */
  get isSettled(): boolean {
    return this.#estimator?.isSettled ?? false;
  }

  /** `prior` is the system's frequency estimate, which is only used for the first sample. */
  add(sample: Sample, prior: FrequencyPrior): SampleOutcome {
    const estimator = this.#estimator;
    const previousSpike = this.#spike;
    this.#spike = undefined;
    this.#addedUncertainty = 0;
    if (estimator) {
      this.#updateCongestion(sample, estimator);
      if (this.#congestedSince !== undefined && this.#isExplainedByCongestion(sample, estimator)) {
        this.#addStage(sample);
        return "congested";
      }
    }

    if (this.#delays.isFarBelowMinimum(sample.delay)) this.#onRouteChange(sample, estimator);
    this.#addDelay(sample);
    if (!estimator) {
      this.#start(sample, prior);
      return "used";
    }
    if (this.#passesSpikeGate(sample, estimator)) {
      this.#updateEstimate(sample, estimator);
      return "used";
    }
    if (!previousSpike) {
      this.#spike = sample;
      return "spike";
    }
    this.#restart(previousSpike, sample, estimator.estimate);
    return "restarted";
  }

  /** The statistics projected to time `at`, or undefined if there is no sample yet. */
  read(at: RawTime): SourceStatistics | undefined {
    if (!this.#estimator) return undefined;
    const estimate = predict(this.#estimator.estimate, at);
    const sigma = Math.sqrt(estimate.frequencyVariance);
    const estimationError = Math.max(
      Math.min(FREQUENCY_BOUND_SIGMAS * sigma, MAX_FREQUENCY),
      MIN_FREQUENCY_BOUND_SIGMAS * sigma,
    );
    const maxFrequencyError = this.tuning.dispersion + estimationError;
    const filtered = runClockFilter(this.stages, estimate, maxFrequencyError);
    // A spike may be a real change, so the error bound must cover it until the next sample.
    const spike = this.#spike ? residual(this.#spike, estimate) : 0;
    const dispersion = filtered.dispersion + Math.abs(spike);
    return { ...filtered, dispersion, estimate, maxFrequencyError, spike };
  }

  /** Adds `amount` to every stored offset, after a step of known size or a leap second. */
  shiftOffsets(amount: Seconds): void {
    const shift = (sample: Sample): Sample => ({ ...sample, offset: sample.offset + amount });
    this.stages = this.stages.map(shift);
    if (this.#spike) this.#spike = shift(this.#spike);
    this.#estimator?.shiftOffset(amount);
  }

  /** Another program may have moved the clock by up to `amount`. This does not affect the frequency. */
  addUncertainty(amount: Seconds): void {
    this.stages = this.stages.map((stage) => ({ ...stage, dispersion: stage.dispersion + amount }));
    // Successive moves may all be in the same direction, so their sizes add, rather than their variances.
    const total = this.#addedUncertainty + amount;
    this.#estimator?.addOffsetVariance(total ** 2 - this.#addedUncertainty ** 2);
    this.#addedUncertainty = total;
  }

  /** Discards the samples and the estimate. The delay history and the jitter asymmetry are kept. */
  reset(): void {
    this.stages = [];
    this.#spike = undefined;
    this.#estimator = undefined;
    this.#congestedSince = undefined;
  }

  #addStage(sample: Sample): void {
    this.stages = [sample, ...this.stages].slice(0, FILTER_STAGES);
  }

  #addDelay({ at, delay }: Sample): void {
    this.#delays.add(at, delay, this.tuning.huffpuff);
  }

  /** Extends or ends the run of congested samples, and starts the delay history again on a longer route. */
  #updateCongestion(sample: Sample, estimator: Estimator): void {
    if (this.#delays.isCongested(sample.delay)) this.#congestedSince ??= sample.at;
    else this.#congestedSince = undefined;

    const congestedFor = sample.at - (this.#congestedSince ?? sample.at);
    const hasTimedOut = congestedFor > Math.max(MAX_CONGESTION_DURATION, this.tuning.huffpuff);
    const recent = [sample, ...this.stages];
    const count = hasTimedOut
      ? recent.length
      : countLongerRouteSamples(recent, this.#delays, estimator.estimate);
    if (count === 0) return;
    this.#onRouteChange(sample, estimator);
    for (const stage of recent.slice(1, count).toReversed()) this.#addDelay(stage);
  }

  /**
   * A saturated link queues in one direction, so the errors do not average out. A congested sample only shows
   * that the offset is within half of its queueing delay. Returns true if the estimate is already more
   * precise than that, and agrees with the sample.
   */
  #isExplainedByCongestion(sample: Sample, estimator: Estimator): boolean {
    const halfQueueing = this.#delays.queueing(sample.delay) / 2;
    const sigma = Math.sqrt(estimator.predictionVariance(sample.at));
    const maxResidual = halfQueueing + this.#delays.medianQueueing + SPIKE_GATE * sigma;
    return sigma < halfQueueing && Math.abs(residual(sample, estimator.estimate)) <= maxResidual;
  }

  /** A new route has its own delays and asymmetry. Its offset change must not be taken for a frequency change. */
  #onRouteChange(sample: Sample, estimator: Estimator | undefined): void {
    estimator?.addOffsetVariance(residual(sample, estimator.estimate) ** 2);
    this.#delays.clear();
    this.#asymmetry = new JitterAsymmetry();
    this.#congestedSince = undefined;
  }

  /** The variance of the sample's offset, from queueing and from the precision of the clocks. */
  #measurementVariance({ delay, dispersion, variance }: Sample): number {
    if (variance !== undefined) return variance;
    const queueingVariance = this.#delays.offsetVariance(delay, this.#asymmetry.unexplainedFraction);
    return queueingVariance + boundedErrorVariance(dispersion);
  }

  #passesSpikeGate(sample: Sample, estimator: Estimator): boolean {
    const sigma = Math.sqrt(estimator.predictionVariance(sample.at));
    // Until the minimum delay is known, any part of the round trip may have been queueing.
    const maxQueueing = estimator.isSettled ? this.#delays.maxQueueing(sample.delay) : sample.delay;
    const maxResidual =
      maxQueueing / 2 + sample.dispersion + SPIKE_GATE * sigma + this.tuning.mindist / SPIKE_MINDIST_DIVISOR;
    return Math.abs(residual(sample, estimator.estimate)) <= maxResidual;
  }

  #start(sample: Sample, prior: FrequencyPrior, hypotheses?: readonly Hypothesis[]): Estimator {
    const variance = this.#measurementVariance(sample);
    this.stages = [sample];
    this.#estimator = new Estimator(sample.at, sample.offset, variance, prior, hypotheses);
    return this.#estimator;
  }

  #updateEstimate(sample: Sample, estimator: Estimator): void {
    this.#addStage(sample);
    const innovation = residual(sample, estimator.estimate);
    const queueing = this.#delays.queueing(sample.delay);
    // The huff-n'-puff filter attributes as much of the innovation as possible to one-way queueing.
    const queueingBias =
      this.tuning.huffpuff > 0 ? clamp(innovation, queueing / 2) : this.#asymmetry.slope * queueing;
    const innovationVariance = estimator.predictionVariance(sample.at) + this.#measurementVariance(sample);
    this.#asymmetry.add(sample.delay, innovation, innovationVariance);

    // The error of a bias-corrected offset has no known edges, so all of it is then treated as Gaussian.
    const halfWidth = queueingBias === 0 && this.#asymmetry.slope === 0 ? queueing / 2 : 0;
    const variance = this.#measurementVariance(sample) - boundedErrorVariance(halfWidth);
    estimator.add(sample.at, sample.offset - queueingBias, { halfWidth, variance });
  }

  /** Either the source was stepped or the local frequency changed. The next samples decide between the two. */
  #restart(spike: Sample, sample: Sample, oldEstimate: Estimate): void {
    const frequencyChange = Math.abs(residual(spike, oldEstimate)) / (spike.at - oldEstimate.at);
    const hypotheses: Hypothesis[] = [];
    if (frequencyChange <= MAX_FREQUENCY_CHANGE) {
      const frequencySigma = FREQUENCY_CHANGE_FACTOR * frequencyChange;
      hypotheses.push({ offsetSigma: 0, frequencySigma, logOdds: FREQUENCY_CHANGE_LOG_ODDS });
    }
    const estimator = this.#start(spike, oldEstimate, hypotheses);
    if (this.#passesSpikeGate(sample, estimator)) this.#updateEstimate(sample, estimator);
    else this.#spike = sample;
    // After so large a change, the stored delays were measured with the wrong frequency.
    if (Math.abs(estimator.estimate.frequency - oldEstimate.frequency) > MAX_CRYSTAL_FREQUENCY_CHANGE) {
      this.#delays.clear();
    }
  }
}
