import { addressToReferenceId, clientRequest, type Log2Seconds, Mode, type Seconds } from "@ntpkit/packet";
import type { ClockTimes, RawTime } from "./clock-times.js";
import { boundedErrorVariance } from "./kalman.js";
import { median, type RawReading, ReadingNoise } from "./reading-noise.js";
import { type ClockSignal, Source } from "./source.js";

/** The readings of a reference clock during one poll interval. */
export interface ClockReport {
  readonly leap: number;
  readonly stratum: number;
  readonly precision: Log2Seconds;
  readonly referenceId: number;
  /** The default is "time". */
  readonly signal?: ClockSignal;
  /** The bound on an error that all the readings share. The default is 0. */
  readonly rootDispersion?: Seconds;
  /** How late the messages were when a better source last showed that. The default is 0. */
  readonly messageDelay?: Seconds;
  /** Each `offset` is the reference clock minus the system clock at time `at`. There is at least one. */
  readonly readings: readonly { readonly offset: Seconds; readonly at: ClockTimes }[];
}

/** A sample's dispersion includes this multiple of the readings' scatter. The value is a design choice. */
const DISPERSION_PER_DEVIATION = 2;
/** A reading is left out if it is this many standard deviations from the median. The value is a design choice. */
const OUTLIER_GATE = 4;
/**
 * The median covers at least this long, because spikes could be most of a short poll. A real change is left out
 * for half as long, which must be under the eight polls that a source stays reachable. The value is a design choice.
 */
const MIN_MEDIAN_SPAN: Seconds = 12;

const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** A reference clock. The engine's caller reads it, and each poll averages the readings into a sample. */
export class RefclockSource extends Source {
  #noise = new ReadingNoise();
  /** The readings that the last median covered. */
  #recent: readonly RawReading[] = [];
  #messageDelay: Seconds = 0;
  /** The part of that delay by which the samples are corrected at present. */
  #delayCorrection: Seconds = 0;

  override get referenceId(): number {
    return this.header?.stratum === 0
      ? this.header.referenceId
      : addressToReferenceId(this.spec.endpoint.address);
  }

  override onClockStep(amount: Seconds): void {
    super.onClockStep(amount);
    this.#recent = this.#recent.map(({ at, offset }) => ({ at, offset: offset - amount }));
  }

  /**
   * While messages give the time, their measured delay is taken out, so that the clock stays where the pulse
   * left it. At other times their offset shows the delay. Returns whether the samples have changed.
   */
  setDelayCorrection(isEnabled: boolean): boolean {
    const change = (isEnabled ? this.#messageDelay : 0) - this.#delayCorrection;
    if (change === 0) return false;
    this.filter.shiftOffsets(change);
    this.#delayCorrection = isEnabled ? this.#messageDelay : 0;
    return true;
  }

  protected override transmit(): void {
    this.counters.sent += 1;
    this.context.emit({ kind: "read", source: this });
  }

  onReport(
    { readings, signal = "time", messageDelay = 0, ...headerFields }: ClockReport,
    now: ClockTimes,
  ): void {
    // The difference between a receiver's messages and its pulse is not a change in the local clock.
    if (signal !== this.signal) {
      this.filter.reset();
      this.#delayCorrection = 0;
    }
    this.#messageDelay = messageDelay;
    this.signal = signal;
    const rawReadings = readings.map(({ offset, at }) => ({ at: at.raw, offset: offset + at.slewed }));
    const average = this.#average(rawReadings, now.raw);
    if (!average) return;
    const { at, offset, scatter, sigma, count } = average;
    const precision = 2 ** headerFields.precision;
    const header = {
      ...clientRequest(now.time, this.schedule.poll),
      ...headerFields,
      mode: Mode.server,
      referenceTime: now.time,
    };
    const measurement = {
      offset: offset - now.slewed + this.#delayCorrection,
      delay: 2 ** this.context.precision,
      dispersion: precision + DISPERSION_PER_DEVIATION * scatter,
      variance:
        sigma === undefined ? undefined : Math.max(sigma ** 2, boundedErrorVariance(precision)) / count,
    };
    this.counters.received += 1;
    this.receivedAt = now;
    this.accept(header, measurement, { ...now, raw: at });
  }

  /**
   * Averages the readings that are not outliers, if there are any. The result is dated at their mean time,
   * where an error in the frequency cancels.
   */
  #average(readings: readonly RawReading[], now: RawTime) {
    // Whatever has reset the filter has made the earlier readings obsolete too.
    if (this.filter.stages.length === 0) {
      this.#noise = new ReadingNoise();
      this.#recent = [];
    }
    for (const reading of readings) this.#noise.add(reading);
    this.#recent = [...this.#recent.filter(({ at }) => now - at < MIN_MEDIAN_SPAN), ...readings];

    const { sigma } = this.#noise;
    const { frequency } = this.filter.read(now)?.estimate ?? this.context.getFrequencyPrior();
    const project = ({ at, offset }: RawReading): Seconds => offset + frequency * (now - at);
    const centre = median(this.#recent.map(project));
    const deviation = (reading: RawReading): Seconds => project(reading) - centre;
    const medianDeviation = median(this.#recent.map((each) => Math.abs(deviation(each))));
    const scatter = Math.max(medianDeviation, sigma ?? 0, 2 ** this.context.precision);
    const kept = readings.filter((each) => Math.abs(deviation(each)) <= OUTLIER_GATE * scatter);
    if (kept.length === 0) return undefined;

    // Differences are averaged, because summing offsets of decades would lose microseconds.
    const age = mean(kept.map(({ at }) => now - at));
    const offset = centre + (mean(kept.map(deviation)) - frequency * age);
    return { at: now - age, offset, scatter, sigma, count: kept.length };
  }
}
