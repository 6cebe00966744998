import { addressToReferenceId, clientRequest, type Log2Seconds, Mode, type Seconds } from "@ntpkit/packet";
import type { ClockTimes } from "./clock-times.js";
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
  /** Each `offset` is the reference clock minus the system clock at time `at`. There is at least one. */
  readonly readings: readonly { readonly offset: Seconds; readonly at: ClockTimes }[];
}

/** A sample's dispersion includes this many median absolute deviations of the readings. The value is a design choice. */
const DISPERSION_PER_DEVIATION = 2;

/** For an even number of values, returns the upper of the middle two. */
function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

/** A reference clock. The engine's caller reads it, and each poll turns the median reading into a sample. */
export class RefclockSource extends Source {
  override get referenceId(): number {
    return this.header?.stratum === 0
      ? this.header.referenceId
      : addressToReferenceId(this.spec.endpoint.address);
  }

  protected override transmit(): void {
    this.counters.sent += 1;
    this.context.emit({ kind: "read", source: this });
  }

  onReport({ readings, signal = "time", ...headerFields }: ClockReport, now: ClockTimes): void {
    // The difference between a receiver's messages and its pulse is not a change in the local clock.
    if (signal !== this.signal) this.filter.reset();
    this.signal = signal;
    // Project each reading to the present, allowing for the oscillator's drift and for slewing since then.
    const { frequency } = this.context.getFrequencyPrior();
    const offsets = readings.map(
      ({ offset, at }) => offset + at.slewed + frequency * (now.raw - at.raw) - now.slewed,
    );
    const offset = median(offsets);
    const medianDeviation = median(offsets.map((each) => Math.abs(each - offset)));
    const header = {
      ...clientRequest(now.time, this.schedule.poll),
      ...headerFields,
      mode: Mode.server,
      referenceTime: now.time,
    };
    const measurement = {
      offset,
      delay: 2 ** this.context.precision,
      dispersion: 2 ** headerFields.precision + DISPERSION_PER_DEVIATION * medianDeviation,
    };
    this.counters.received += 1;
    this.receivedAt = now;
    this.accept(header, measurement, now);
  }
}
