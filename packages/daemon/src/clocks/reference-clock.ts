import { type ClockReport, type ClockSignal, type Engine, median, type Now } from "@ntpkit/engine";
import {
  type Address,
  difference,
  type Instant,
  type Log2Seconds,
  type Seconds,
  systemTimeToUnix,
  type Timestamp,
  textToReferenceId,
} from "@ntpkit/packet";
import type { Host } from "@ntpkit/system";
import { describeFailure } from "@ntpkit/text";
import type { Log } from "../log.js";
import type {
  ClockDevice,
  ClockEvent,
  ClockFailure,
  ClockPulse,
  ClockReading,
  ClockSettings,
} from "../settings/reference-clocks.js";
import type { Statistics } from "../statistics/statistics.js";
import type { Timebase } from "../timekeeping/timebase.js";
import { ClockCounters } from "./clock-counters.js";
import { ClockHealth } from "./clock-health.js";
import {
  getMessageErrorBound,
  MAX_MESSAGE_AGE,
  MAX_MESSAGES,
  type Message,
  MIN_MESSAGES,
  type Numbering,
  numberByMessages,
  numberBySources,
} from "./pulse-numbering.js";

export interface ReferenceClockDeps {
  readonly host: Host;
  readonly timebase: Readonly<Pick<Timebase, "now" | "steppedAt">>;
  readonly engine: Pick<Engine, "withRawTime" | "leapSeconds" | "sources" | "readSelectedTime">;
  readonly statistics: Pick<Statistics, "record">;
  readonly log: Pick<Log, "warn">;
}

type Reading = ClockReport["readings"][number];

interface Sample extends Reading {
  readonly signal: ClockSignal;
  readonly leap: number;
  readonly precision: Log2Seconds;
}

const MAX_SAMPLES = 64;
/** Readings are discarded for this long after a step, because they may have been taken before it. */
const HOLD_OFF_AFTER_STEP: Seconds = 2;
/** Messages arrive with tens of milliseconds of jitter, whatever precision their driver states. */
const MIN_MESSAGE_PRECISION: Log2Seconds = -5;
/** A clock's messages become its samples when it has had no usable pulse for this long. */
const MAX_PULSE_GAP: Seconds = 32;
/** Two pulses are a whole number of seconds apart, to within this much for each second. */
const MAX_PULSE_INTERVAL_ERROR = 0.01;
/** The messages' delay is the median of this many. */
const DELAY_SAMPLES = 16;
const TICKS_PER_SECOND = 2 ** 32;

/** One unit of a driver: its settings, its counters, and its samples since the last poll. */
export class ReferenceClock {
  readonly counters: ClockCounters;
  readonly createdAt: Instant;
  timecode = "";
  readonly #health: ClockHealth;
  /** Undefined while the device is not open. */
  #device: ClockDevice | undefined;
  /** Counts the times that the device was closed, so that a closed device's events can be ignored. */
  #closings = 0;
  #samples: Sample[] = [];
  /** The latest consecutive messages, oldest first. */
  #messages: Message[] = [];
  /** What the receiver last said of its fix. Undefined if the clock is not known to be a receiver. */
  #hasFix: boolean | undefined;
  #lastPulseAt: Instant | undefined;
  #lastNumberedPulseAt: Instant = Number.NEGATIVE_INFINITY;
  /** How late the latest messages were, without `fudge`. */
  #delays: Seconds[] = [];
  #messageCorrection: Seconds = 0;
  /** The step of the system clock that the samples and messages are later than. */
  #steppedAt: Instant;

  constructor(
    private readonly deps: ReferenceClockDeps,
    readonly address: Address,
    public settings: ClockSettings,
    private readonly listClocks: () => readonly ReferenceClock[],
  ) {
    this.createdAt = deps.timebase.now().instant;
    this.#steppedAt = deps.timebase.steppedAt;
    this.counters = new ClockCounters(
      () => this.settings,
      (fields) => deps.statistics.record("clockstats", () => [address, ...fields]),
    );
    this.#health = new ClockHealth((text) => deps.log.warn(`the clock ${address} ${text}`));
  }

  /** The current fault. A receiver whose pulse has failed may still give the time by its messages. */
  get failure(): ClockFailure | undefined {
    return this.#health.failure;
  }

  /** How much later the messages are than `fudge` says, if a pulse or another source has shown that. */
  get messageDelay(): Seconds | undefined {
    if (this.#delays.length < MIN_MESSAGES) return undefined;
    return median(this.#delays) - this.#messageCorrection;
  }

  /** The `fudge` time of the latest message. */
  get messageCorrection(): Seconds {
    return this.#messageCorrection;
  }

  /** What the next poll would report, if anything. */
  get pendingSignal(): ClockSignal | undefined {
    return this.#samples.at(-1)?.signal;
  }

  /** The device is opened again only if it must be, because that may need privileges that have been dropped. */
  configure(settings: ClockSettings): void {
    const keys = ["mode", "path", "ppsPath", "baud"] as const;
    if (keys.some((key) => settings[key] !== this.settings[key])) {
      this.close();
      this.#samples = [];
      this.#delays = [];
    }
    // A flag may have turned the pulse off.
    if (settings.fudge.flags !== this.settings.fudge.flags) this.#health.forgetPulse();
    this.settings = settings;
  }

  open(): void {
    if (this.#device) return;
    const { host, engine, timebase } = this.deps;
    const closings = this.#closings;
    this.#health.onOpen(this.settings.driver.sendsOnlyPulses ? "pulse" : "time", timebase.now().instant);
    this.#callDriver(() => {
      this.#device = this.settings.driver.open({
        host,
        settings: () => this.settings,
        taiOffset: (time) => engine.leapSeconds.taiOffset(time),
        readOffsetFromOtherSources: () => engine.readSelectedTime(timebase.now()).sources[0]?.offset,
        emit: (event) => {
          if (closings === this.#closings) this.#onEvent(event);
        },
      });
    });
    if (closings !== this.#closings) this.close();
  }

  close(): void {
    const device = this.#device;
    this.#device = undefined;
    this.#closings += 1;
    this.#messages = [];
    this.#callDriver(() => device?.close?.());
  }

  /** Reads the clock once. This is called each second. */
  takeSample(): void {
    this.open();
    this.counters.countRead(() => this.#callDriver(() => this.#device?.read?.()));
    if (this.#device) this.#health.checkForSilence(this.deps.timebase.now().instant);
  }

  /** Returns the samples since the last poll, or undefined if there are none, and starts a new poll interval. */
  poll(): ClockReport | undefined {
    this.#discardIfStepped();
    if (this.#samples.length === 0) this.takeSample();
    const latest = this.#samples.at(-1);
    const readings = this.#samples.splice(0).filter(({ signal }) => signal === latest?.signal);
    this.counters.countPoll(
      readings.map(({ signal }) => signal),
      this.#device !== undefined,
      this.timecode,
    );

    if (!latest) return undefined;
    const { signal, leap, precision } = latest;
    const rootDispersion = signal === "message" ? getMessageErrorBound(this.#messageCorrection) : 0;
    const { messageDelay = 0 } = this;
    return {
      signal,
      leap,
      precision,
      stratum: this.settings.fudge.stratum,
      referenceId: textToReferenceId(this.settings.fudge.refid),
      rootDispersion,
      // A larger difference is no delay: either the messages or the selected time was wrong.
      messageDelay: Math.abs(messageDelay) < rootDispersion ? messageDelay : 0,
      readings,
    };
  }

  #callDriver(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#onFailure({
        kind: "fault",
        fault: "no-device",
        detail: describeFailure(error, { withStack: true }),
      });
    }
  }

  #onEvent(event: ClockEvent): void {
    if (event.kind === "time") this.#onReading(event);
    else if (event.kind === "pulse") this.#onPulse(event);
    else this.#onFailure(event);
  }

  #onFailure(failure: ClockFailure): void {
    const { fault } = failure;
    const { timebase } = this.deps;
    const now = timebase.now().instant;
    // A reading from just before a step only appears to be old.
    if (fault === "old-data" && now - timebase.steppedAt < HOLD_OFF_AFTER_STEP) return;
    this.#health.onFailure(failure, now);
    this.timecode = failure.timecode ?? this.timecode;
    if (fault === "no-device" && this.#device) this.close();
    else if (fault === "no-device") this.#closings += 1;
    if (!this.#health.isNormal(fault, now)) this.counters.countFault(fault);
    if (fault === "no-fix") this.#hasFix = false;
    if (fault === "no-fix" || fault === "wrong-era") this.#messages = [];
  }

  #onReading(event: ClockReading): void {
    const { time, systemTime, leap, precision, isMessage } = event;
    const now = this.deps.timebase.now();
    this.#health.onSignal("time", now.instant);
    this.counters.current.good += 1;
    this.counters.current[isMessage ? "messages" : "pulses"] += 1;
    this.timecode = event.timecode ?? new Date(systemTimeToUnix(time) * 1000).toISOString();
    this.#hasFix = isMessage ? true : undefined;
    const at = this.#locate(systemTime, now);
    if (!at) return;
    const reading = { offset: difference(time, systemTime), at, leap };
    if (!isMessage) this.#addSample({ ...reading, signal: "time", precision });
    else
      this.#onMessage({ ...reading, correction: event.correction ?? this.settings.fudge.time2 }, precision);
  }

  #onMessage(message: Message, precision: Log2Seconds): void {
    const { offset, at, correction } = message;
    const followsGap = at.instant - (this.#messages.at(-1)?.at.instant ?? at.instant) > MAX_MESSAGE_AGE;
    this.#messages = followsGap ? [message] : [...this.#messages, message].slice(-MAX_MESSAGES);
    this.#messageCorrection = correction;
    const trueOffset = this.deps.engine.readSelectedTime(at).offset;
    if (trueOffset !== undefined)
      this.#delays = [...this.#delays, trueOffset - offset + correction].slice(-DELAY_SAMPLES);
    // The first messages wait until they could number a pulse, so that they do not set the clock just before it does.
    const isEarly = this.#messages.length < MIN_MESSAGES && !followsGap;
    if (isEarly || at.instant - this.#lastNumberedPulseAt < MAX_PULSE_GAP) return;
    this.#addSample({ ...message, signal: "message", precision: Math.max(precision, MIN_MESSAGE_PRECISION) });
  }

  #onPulse({ systemTime, correction, precision }: ClockPulse): void {
    const now = this.deps.timebase.now();
    this.#health.onSignal("pulse", now.instant);
    this.counters.current.pulses += 1;
    const at = this.#locate(systemTime, now);
    if (!at) return;
    const interval = at.instant - (this.#lastPulseAt ?? at.instant - 1);
    this.#lastPulseAt = at.instant;
    const fraction = Number(BigInt.asUintN(32, systemTime)) / TICKS_PER_SECOND;
    const numbering =
      Math.abs(interval - Math.round(interval)) < MAX_PULSE_INTERVAL_ERROR * Math.round(interval)
        ? this.#number({ offset: correction - fraction, at })
        : { problem: "it is not a whole number of seconds after the one before" };
    if ("problem" in numbering) {
      this.#onFailure({ kind: "fault", fault: "unnumbered-pulse", detail: numbering.problem });
      return;
    }
    this.counters.countNumberedPulse(numbering.offset);
    this.#lastNumberedPulseAt = at.instant;
    this.#addSample({ ...numbering, at, signal: "pulse", precision });
  }

  #number(pulse: Reading): Numbering {
    const { engine } = this.deps;
    const receivers = this.#findReceivers();
    const withoutFix = receivers.find((receiver) => receiver.#hasFix === false);
    if (withoutFix) return { problem: `the receiver ${withoutFix.address} has no fix` };
    const { sources } = engine.readSelectedTime(pulse.at);
    for (const receiver of receivers) {
      const source = engine.sources.find(({ spec }) => spec.endpoint.address === receiver.address);
      // One source is no majority against a receiver, even if it has numbered the pulse until now.
      const isOutvoted = source?.selection === "falsetick" && sources.length > 1;
      if (receiver !== this && (isOutvoted || source?.spec.noselect)) continue;
      receiver.#discardIfStepped();
      const numbering = numberByMessages(pulse, receiver.#messages);
      if (numbering && ("offset" in numbering || sources.length === 0)) return numbering;
    }
    return numberBySources(pulse, sources);
  }

  /** The receivers that this clock's pulse may come from: itself, or else those with its unit number, or else all. */
  #findReceivers(): readonly ReferenceClock[] {
    if (!this.settings.driver.sendsOnlyPulses) return [this];
    const receivers = this.listClocks().filter((clock) => clock.#hasFix !== undefined);
    const sameUnit = receivers.filter(({ settings }) => settings.unit === this.settings.unit);
    return sameUnit.length > 0 ? sameUnit : receivers;
  }

  /** When the system clock read `systemTime`, or undefined if a recent step makes that uncertain. */
  #locate(systemTime: Timestamp, now: Now): Reading["at"] | undefined {
    this.#discardIfStepped();
    if (now.instant - this.#steppedAt < HOLD_OFF_AFTER_STEP) return undefined;
    const instant = now.instant - difference(now.time, systemTime);
    return this.deps.engine.withRawTime({ instant, time: systemTime });
  }

  #discardIfStepped(): void {
    if (this.#steppedAt === this.deps.timebase.steppedAt) return;
    this.#steppedAt = this.deps.timebase.steppedAt;
    this.#health.onStep(this.#steppedAt);
    this.#samples = [];
    this.#messages = [];
    this.#lastPulseAt = undefined;
  }

  #addSample(sample: Sample): void {
    this.#samples = [...this.#samples, sample].slice(-MAX_SAMPLES);
  }
}
