import type { ClockReport, Engine } from "@ntpkit/engine";
import {
  type Address,
  difference,
  type Instant,
  type Seconds,
  systemTimeToUnix,
  textToReferenceId,
} from "@ntpkit/packet";
import type { Host } from "@ntpkit/system";
import type { Log } from "../log.js";
import type {
  ClockDevice,
  ClockEvent,
  ClockFailure,
  ClockReading,
  ClockSettings,
} from "../settings/reference-clocks.js";
import type { Statistics } from "../statistics/statistics.js";
import type { Timebase } from "../timekeeping/timebase.js";

export interface ReferenceClockDeps {
  readonly host: Host;
  readonly timebase: Readonly<Pick<Timebase, "now" | "steppedAt">>;
  readonly engine: Pick<Engine, "withRawTime" | "leapSeconds">;
  readonly statistics: Pick<Statistics, "record">;
  readonly log: Pick<Log, "tryTo">;
}

type Sample = ClockReport["readings"][number] & { readonly reading: ClockReading };

const MAX_SAMPLES = 64;
/** Readings are discarded for this long after a step, because they may have been taken before it. */
const HOLD_OFF_AFTER_STEP: Seconds = 2;

const createReadCounts = () => ({ total: 0, good: 0, notReady: 0, bad: 0 });

/** One unit of a driver: its settings, its counters, and its samples since the last poll. */
export class ReferenceClock {
  readonly counters = { polls: 0, noReply: 0, badData: 0 };
  readonly createdAt: Instant;
  /** The result of the last poll, as the clock status word names it. */
  condition: "unspec" | "no_reply" | "bad_time" | "fault" = "unspec";
  timecode = "";
  /** The latest failure, until the next good reading. */
  failure: ClockFailure | undefined;
  /** Undefined while the device is not open. */
  #device: ClockDevice | undefined;
  #samples: Sample[] = [];
  /** The results of the reads since the last poll. */
  #readCounts = createReadCounts();

  constructor(
    private readonly deps: ReferenceClockDeps,
    readonly address: Address,
    public settings: ClockSettings,
  ) {
    this.createdAt = deps.timebase.now().instant;
  }

  open(): void {
    if (this.#device) return;
    this.deps.log.tryTo(`open the clock ${this.address}`, () => {
      this.#device = this.settings.driver.open({
        host: this.deps.host,
        settings: () => this.settings,
        taiOffset: (time) => this.deps.engine.leapSeconds.taiOffset(time),
        emit: (event) => this.#onEvent(event),
      });
    });
  }

  close(): void {
    this.#device?.close?.();
    this.#device = undefined;
  }

  /** Reads the clock once. This is called each second. */
  takeSample(): void {
    this.open();
    const { good, bad } = this.#readCounts;
    this.#device?.read?.();
    this.#readCounts.total += 1;
    if (this.#readCounts.good === good && this.#readCounts.bad === bad) this.#readCounts.notReady += 1;
  }

  #onEvent(event: ClockEvent): void {
    if (event.kind === "time") this.#onReading(event);
    else if (event.kind === "fault") this.#onFailure(event);
    else this.#onFailure({ kind: "fault", fault: "unnumbered-pulse" });
  }

  #onFailure(failure: ClockFailure): void {
    this.failure = failure;
    this.timecode = failure.timecode ?? this.timecode;
    this.#readCounts.bad += 1;
    if (failure.fault === "no-device") this.close();
  }

  #onReading(reading: ClockReading): void {
    const { engine, timebase } = this.deps;
    this.failure = undefined;
    this.#readCounts.good += 1;
    const { time, systemTime } = reading;
    const now = timebase.now();
    const moment = engine.withRawTime({
      instant: now.instant - difference(now.time, systemTime),
      time: systemTime,
    });
    this.timecode = reading.timecode ?? new Date(systemTimeToUnix(time) * 1000).toISOString();
    if (now.instant - timebase.steppedAt < HOLD_OFF_AFTER_STEP) return;
    const sample: Sample = { offset: difference(time, systemTime), at: moment, reading };
    this.#samples = [...this.#samples, sample].slice(-MAX_SAMPLES);
  }

  /** Returns the samples since the last poll, or undefined if there are none, and starts a new poll interval. */
  poll(): ClockReport | undefined {
    const { statistics, timebase } = this.deps;
    if (this.#samples.length === 0) this.takeSample();
    const samples = this.#samples.splice(0).filter((sample) => sample.at.instant > timebase.steppedAt);
    const latest = samples.at(-1)?.reading;
    const { total, good, notReady, bad } = this.#readCounts;
    this.#readCounts = createReadCounts();

    if (latest) this.condition = "unspec";
    else if (!this.#device) this.condition = "fault";
    else this.condition = bad > 0 ? "bad_time" : "no_reply";
    this.counters.polls += 1;
    this.counters.badData += bad;
    if (this.condition === "no_reply") this.counters.noReply += 1;
    statistics.record("clockstats", () => [this.address, total, good, notReady, bad]);

    if (!latest) return undefined;
    return {
      leap: latest.leap,
      precision: latest.precision,
      stratum: this.settings.fudge.stratum,
      referenceId: textToReferenceId(this.settings.fudge.refid),
      readings: samples,
    };
  }
}
