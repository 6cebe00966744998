import { clientRequest, type Log2Seconds, Mode, referenceIdOfAddress, type Seconds } from "@ntpkit/packet";
import type { Moment } from "./now.js";
import { Source } from "./source.js";

/** What a reference clock said over one poll. */
export interface ClockReport {
  readonly leap: number;
  readonly stratum: number;
  readonly precision: Log2Seconds;
  readonly referenceId: number;
  /** Each is what to add to the system clock as it read `at`. There is at least one. */
  readonly readings: readonly { readonly offset: Seconds; readonly at: Moment }[];
}

const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;

/** A clock on this machine. The edge reads it, and a poll takes the median of its readings. */
export class ClockSource extends Source {
  override get referenceId(): number {
    return this.header?.stratum === 0
      ? this.header.referenceId
      : referenceIdOfAddress(this.spec.endpoint.address);
  }

  protected override ask(): void {
    this.counters.sent += 1;
    this.world.emit({ kind: "read", source: this });
  }

  onReport({ readings, ...said }: ClockReport, now: Moment): void {
    const { frequency } = this.world.prior();
    const offsets = readings.map(
      ({ offset, at }) => offset + at.slewed + frequency * (now.raw - at.raw) - now.slewed,
    );
    const offset = median(offsets);
    const scatter = median(offsets.map((each) => Math.abs(each - offset)));
    const header = {
      ...clientRequest(now.time, this.schedule.poll),
      ...said,
      mode: Mode.server,
      referenceTime: now.time,
    };
    this.counters.received += 1;
    this.receivedAt = now;
    this.accept(
      header,
      { offset, delay: 2 ** this.world.precision, dispersion: 2 ** said.precision + 2 * scatter },
      now,
    );
  }
}
