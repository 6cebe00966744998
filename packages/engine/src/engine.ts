import type { SystemEvent } from "@ntpkit/mode6";
import {
  type Address,
  addSeconds,
  difference,
  type Header,
  type Instant,
  Leap,
  type Log2Seconds,
  MAX_DISPERSION,
  type Ppm,
  type Seconds,
  type Timestamp,
  unixOf,
} from "@ntpkit/packet";
import type { KernelStatus } from "./actions.js";
import { type ClockReport, ClockSource } from "./clock-source.js";
import { findConsensus } from "./consensus.js";
import { Discipline, type FirstCorrection } from "./discipline.js";
import { EventCounter } from "./event-counter.js";
import { type Fallback, fallbackOf } from "./fallback.js";
import { believableFrom } from "./first-choice.js";
import { type FrequencyPrior, predict } from "./kalman.js";
import { LeapSeconds } from "./leap-seconds.js";
import { newSource } from "./new-source.js";
import type { Moment, Now } from "./now.js";
import type { Action, Authenticity, Source, SourceSpec, Surroundings } from "./source.js";
import { type Belief, describe, headerOf, type SystemState } from "./system-state.js";
import { MAX_FREQUENCY } from "./track.js";
import { defaultTuning, type Tuning } from "./tuning.js";

export interface EngineOptions {
  readonly precision: Log2Seconds;
  /** Gives 64 unguessable bits. */
  nonce(): Timestamp;
  readonly first?: FirstCorrection;
}

/** A smaller change between the system clock and the monotonic one may be noise in reading them. */
const SMALLEST_JUMP: Seconds = 0.001;
/** A larger correction matters more than a calm rate. */
const MOST_AT_LEISURE: Seconds = 0.003;
/** The share of a poll that a correction may take. */
const LEISURE = 0.8;
const STATUS_INTERVAL: Seconds = 16;
/** Standard errors of a frequency that we know nothing about, and of one learnt earlier or from other sources. */
const UNKNOWN_FREQUENCY = 50e-6;
const SAVED_FREQUENCY = 5e-6;

/**
 * Decides whom to ask, whom to believe, and what to do to the clock. Times and packets come in;
 * {@link advance} then gives the actions.
 */
export class Engine {
  readonly sources: Source[] = [];
  readonly tuning: Tuning = defaultTuning();
  readonly leaps = new LeapSeconds();
  readonly events = new EventCounter<SystemEvent>("unspecified", (event) =>
    this.#outbox.push({ kind: "system-event", event }),
  );
  readonly #outbox: Action[] = [];
  readonly #world: Surroundings;
  readonly #discipline: Discipline;
  #steers = false;
  #prior: FrequencyPrior = { frequency: 0, frequencyVariance: UNKNOWN_FREQUENCY ** 2 };
  #belief: Belief | undefined;
  #peer: Source | undefined;
  #believedAt: Instant = 0;
  #lastLedAt: Instant;
  #seen: Now;
  #lastId = 0;
  #sourcesChanged = false;
  #wasUnsettled = false;
  #roundEndsAt: Instant | undefined;
  #status: { readonly at: Instant; readonly value: KernelStatus } | undefined;

  constructor(
    private readonly options: EngineOptions,
    now: Now,
  ) {
    this.#discipline = new Discipline(this.tuning, now.instant, options.first ?? {});
    this.#seen = now;
    this.#lastLedAt = now.instant;
    this.#world = {
      tuning: this.tuning,
      precision: options.precision,
      prior: () => ({
        ...this.#prior,
        frequencyVariance: Math.max(this.#prior.frequencyVariance, SAVED_FREQUENCY ** 2),
      }),
      trustsSamples: (at) => !this.leaps.near(this.#trueUnix(this.moment(at))),
      suspectClock: (at) => {
        for (const { givesTime, reach, schedule } of this.sources)
          if (givesTime && reach !== 0) schedule.check(at);
      },
      emit: (action) => this.#outbox.push(action),
    };
    this.events.record("restart");
  }

  /** Takes the clock over, before the first sample. `rate` is the kernel's; `saved` is from a drift file. */
  takeClock(rate: Ppm, saved: Ppm | undefined, now: Now): void {
    // A rate beyond any oscillator's error is a slew that a killed daemon left behind.
    const found = Math.abs(rate / 1e6) <= MAX_FREQUENCY ? rate / 1e6 : 0;
    const [frequency, error] =
      saved === undefined ? [found, UNKNOWN_FREQUENCY] : [saved / 1e6, SAVED_FREQUENCY];
    this.#prior = { frequency, frequencyVariance: error ** 2 };
    this.#steers = true;
    this.events.record(saved === undefined ? "freq_not_set" : "freq_set");
    this.#outbox.push(this.#discipline.steer(frequency, 0, this.moment(now)));
  }

  /** Ends any slew, so that the clock is left running at its best known rate. */
  releaseClock(now: Now): Action[] {
    const { frequency, frequencyVariance } = this.#prior;
    // Nobody will mend it, so a rate that no crystal has must be beyond doubt.
    const isDoubtful = Math.abs(frequency) > MAX_FREQUENCY && frequencyVariance > SAVED_FREQUENCY ** 2;
    const actions = this.#steers
      ? [this.#discipline.steer(isDoubtful ? 0 : frequency, 0, this.moment(now))]
      : [];
    this.#steers = false;
    return actions;
  }

  /** After {@link releaseClock}. */
  resumeClock(): void {
    this.#steers = true;
  }

  /** Another program may have moved the clock by up to this much. */
  blur(amount: Seconds): void {
    for (const { track } of this.sources) track.blur(amount);
    this.#belief &&= { ...this.#belief, distance: this.#belief.distance + amount };
  }

  get steers(): boolean {
    return this.#steers;
  }

  moment(now: Now): Moment {
    return this.#discipline.moment(now);
  }

  addSource(spec: SourceSpec, now: Now): Source {
    do this.#lastId = (this.#lastId % 0xffff) + 1;
    while (this.sources.some(({ id }) => id === this.#lastId));
    const source = newSource(this.#lastId, spec, this.#world, now);
    this.sources.push(source);
    return source;
  }

  /** A name has resolved. The source takes over the number and the place that were held for it. */
  resolveSource(holder: Source, spec: SourceSpec, now: Now): Source {
    const source = newSource(holder.id, spec, this.#world, now);
    this.sources[this.sources.indexOf(holder)] = source;
    return source;
  }

  removeSource(source: Source): void {
    if (!this.sources.includes(source)) return;
    this.sources.splice(this.sources.indexOf(source), 1);
    if (source.spec.kind !== "unresolved") source.events.record("demobilize");
    this.#sourcesChanged = true;
  }

  /** The network has changed, so silent sources are worth another try. */
  retrySilent(now: Now): void {
    for (const source of this.sources) if ((source.reach & 1) === 0) source.schedule.warmUp(now.instant);
  }

  /** The edge calls this just before a request leaves, for a better departure time. */
  departing(source: Source, localAddress: Address, now: Now): void {
    if (source.request) source.request.sentAt = this.moment(now);
    source.localAddress = localAddress;
    source.schedule.delayed(now.instant);
  }

  onReply(source: Source, reply: Header, authenticity: Authenticity, arrived: Now): void {
    this.#observe(this.moment(arrived));
    source.onReply(reply, authenticity, this.moment(arrived));
    this.#sourcesChanged ||= source.reach === 0;
  }

  onClockReport(source: Source, report: ClockReport, now: Now): void {
    if (source instanceof ClockSource) source.onReport(report, this.moment(now));
  }

  /** A packet for a peer or a broadcast, as of `now`. Nothing is broadcast while we do not know the time. */
  announcement(source: Source, now: Now): Header | undefined {
    const ours = headerOf(this.state(now), now.time);
    return source.spec.kind === "broadcast" && ours.leap === Leap.unsynchronised
      ? undefined
      : source.announcement(ours, this.moment(now));
  }

  /** When {@link advance} next has work. Call it each second as well, so that it notices a jump of the clock. */
  wakeAt(now: Now): Instant {
    const toLeap = (this.leaps.dueAt ?? Number.NaN) - this.#trueUnix(this.moment(now));
    const times = [
      this.#discipline.slewEndsAt,
      this.#roundEndsAt,
      toLeap > 0 ? now.instant + toLeap : undefined,
    ];
    return Math.min(
      ...this.sources.map(({ schedule }) => schedule.nextAt),
      ...times.filter((time) => time !== undefined),
    );
  }

  /** Call after any other call that changes something, and at {@link wakeAt}. */
  advance(time: Now): Action[] {
    const now = this.moment(time);
    this.#observe(now);
    const isFresh = this.#outbox.some(({ kind }) => kind === "measured");
    const due = this.sources.filter(({ schedule }) => schedule.nextAt <= now.instant);
    for (const source of due) source.poll(now, this.options.nonce());

    const changed =
      isFresh || this.#sourcesChanged || due.length > 0 || now.instant >= (this.#roundEndsAt ?? Number.NaN);
    const wasBelieved = this.#belief !== undefined;
    const expected = this.#belief ? predict(this.#belief.estimate, now.raw).offsetVariance : 0;
    if (changed) this.#choose(now);
    if (!wasBelieved) this.#believedAt = now.instant;
    const local = this.#fallback(now)?.source;
    if (local) local.selection = "sys.peer";
    const isUpdate = this.#peer !== undefined && (isFresh || !wasBelieved);
    const offset = this.#offset(now);
    if (this.#steers) this.#correct(now, isUpdate, expected);
    if (isUpdate) this.#outbox.push({ kind: "updated", offset });
    if (this.#steers) this.#reportStatus(this.moment(this.#seen), isUpdate);
    return this.#outbox.splice(0);
  }

  state(time: Now): SystemState {
    const now = this.moment(time);
    this.#observe(now);
    const offset = this.#offset(now);
    const knowsDate = this.#belief !== undefined;
    return describe({
      now,
      offset,
      correction: this.#steers ? 0 : offset,
      precision: this.options.precision,
      prior: this.#prior,
      belief: this.#belief,
      peer: this.#peer,
      fallback: this.#fallback(now),
      leapStep: this.leaps.pending?.step,
      taiOffset: knowsDate ? this.leaps.taiOffset(this.#trueUnix(now)) : undefined,
    });
  }

  /** How fast the state's `correction` changes, in seconds per second. */
  correctionRate(now: Now): number {
    const later = { instant: now.instant + 1, time: addSeconds(now.time, 1) };
    return this.#steers ? 0 : this.#offset(this.moment(later)) - this.#offset(this.moment(now));
  }

  #fallback({ instant }: Now): Fallback | undefined {
    return this.#peer ? undefined : fallbackOf(this.sources, this.tuning, instant - this.#lastLedAt);
  }

  #offset(now: Moment): Seconds {
    return this.#belief ? predict(this.#belief.estimate, now.raw).offset - now.slewed : 0;
  }

  #trueUnix(now: Moment): Seconds {
    return unixOf(now.time) + this.#offset(now);
  }

  #shift(amount: Seconds): void {
    for (const { track } of this.sources) track.shift(amount);
    if (!this.#belief) return;
    const { estimate } = this.#belief;
    this.#belief = { ...this.#belief, estimate: { ...estimate, offset: estimate.offset + amount } };
  }

  /** Notices what happens to the clock, and to UTC, without us. */
  #observe(now: Moment): void {
    if (now.instant < this.#seen.instant) return;
    const jump = difference(now.time, this.#seen.time) - (now.instant - this.#seen.instant);
    this.#seen = now;
    if (Math.abs(jump) >= SMALLEST_JUMP) {
      const leap = this.leaps.near(this.#trueUnix(now));
      if (leap && Math.abs(jump + leap.step) < SMALLEST_JUMP) this.#shift(leap.step);
      else this.#startOver(jump, now);
    }

    const knowsDate = this.#belief !== undefined || this.#fallback(now) !== undefined;
    const change = knowsDate ? this.leaps.update(this.#trueUnix(now), this.#belief?.leap ?? 0) : undefined;
    if (change)
      this.events.record(
        ({ armed: "leap_armed", disarmed: "leap_disarmed", leapt: "leap_event" } as const)[change],
      );
    if (change !== "leapt") return;
    this.#shift(-(this.leaps.last?.step ?? 0));
    this.#discipline.expectStep(1);
  }

  /** A step and a sleep look alike, and after a sleep no old offset holds. The frequency still does. */
  #startOver(amount: Seconds, now: Moment): void {
    this.#outbox.push({ kind: "jumped", amount });
    this.#belief = undefined;
    this.#discipline.expectStep(amount);
    this.#sourcesChanged = true;
    for (const source of this.sources) {
      source.request = undefined;
      source.track.forget();
      source.schedule.warmUp(now.instant);
    }
    if (this.#steers) this.#outbox.push(this.#discipline.steer(this.#prior.frequency, 0, now));
  }

  #choose(now: Moment): void {
    this.#sourcesChanged = false;
    const previous = this.#peer;
    const found = findConsensus(this.sources, previous, now, this.tuning);
    // A preferred local clock means that something else keeps the system clock right.
    const consensus = this.sources.some(({ spec }) => spec.kind === "local" && spec.prefer)
      ? undefined
      : found;
    const from =
      consensus && (this.#belief ? now.instant : believableFrom(consensus, this.sources, now.instant));
    this.#roundEndsAt = from !== undefined && from > now.instant ? from : undefined;
    this.#peer = from === now.instant ? consensus?.leader.source : undefined;
    if (this.#peer || previous) this.#lastLedAt = now.instant;
    if (!consensus || !this.#peer) {
      if (previous) this.events.record("no_sys_peer");
      return;
    }
    const { estimate } = consensus;
    const age = now.instant - this.#peer.receivedAt.instant;
    this.#belief = { ...consensus, referenceTime: addSeconds(now.time, estimate.offset - now.slewed - age) };
    this.#prior = { frequency: estimate.frequency, frequencyVariance: estimate.frequencyVariance };
    this.#peer.selection = "sys.peer";
    if (this.#peer !== previous) this.#peer.events.record("sys_peer");
    if (!previous) this.events.record("clock_sync");
    this.#observe(now);
  }

  #correct(now: Moment, isUpdate: boolean, expected: number): void {
    const discipline = this.#discipline;
    const slewEnded = now.instant >= (discipline.slewEndsAt ?? Number.NaN);
    const unsettled = this.leaps.near(this.#trueUnix(now)) !== undefined;
    const afterLeap = this.#wasUnsettled && !unsettled;
    this.#wasUnsettled = unsettled;
    if (!this.#belief || !(isUpdate || slewEnded || afterLeap)) return;

    const error = this.#offset(now);
    const wasWaiting = discipline.largeSince !== undefined;
    const remedy = unsettled ? "wait" : discipline.judge(error, now.instant, isUpdate);
    if (remedy === "panic") {
      this.events.record("panic_stop");
      this.#outbox.push(...this.releaseClock(now), { kind: "panic", offset: error });
      return;
    }
    if (remedy === "wait" && !unsettled && !wasWaiting) this.events.record("spike_detect");
    if (remedy === "step") {
      this.#outbox.push({ kind: "step", amount: error });
      this.#shift(-error);
      this.#seen = { instant: now.instant, time: addSeconds(now.time, error) };
      this.events.record("clock_step");
    }
    this.#outbox.push(
      discipline.steer(
        this.#prior.frequency,
        remedy === "slew" ? error : 0,
        now,
        this.#leisure(error, expected, now),
      ),
    );
  }

  /**
   * A correction that is no surprise is spread over most of a poll, so that programs measure intervals well.
   * `expected` is the offset's variance before the last sample.
   */
  #leisure(error: Seconds, expected: number, now: Moment): Seconds {
    if (!this.#belief || !this.#peer) return 0;
    const span = Math.min(2 ** this.#peer.schedule.poll, (now.instant - this.#believedAt) / 4) * LEISURE;
    const usual = Math.min(
      9 * Math.max(expected, this.#belief.estimate.offsetVariance) + this.#belief.jitter ** 2,
      MOST_AT_LEISURE ** 2,
    );
    return span * Math.min(1, usual / error ** 2);
  }

  #reportStatus(now: Moment, isUpdate: boolean): void {
    const state = this.state(now);
    const near = this.leaps.near(this.#trueUnix(now));
    // The kernel must keep its flag until its own clock has reached midnight.
    const { step = 0 } = this.leaps.pending ?? near ?? {};
    const synchronised = state.leap !== Leap.unsynchronised && !this.#fallback(now);
    const value: KernelStatus = {
      synchronised,
      maxError: synchronised ? state.rootDelay / 2 + state.rootDispersion : MAX_DISPERSION,
      estimatedError: synchronised ? Math.abs(state.offset) + state.offsetError : MAX_DISPERSION,
      leap: step !== 0 && this.#discipline.wouldStep(-step) ? step : 0,
      // The kernel counts the leap itself.
      taiOffset: near ? undefined : state.taiOffset,
    };
    const last = this.#status;
    const isSame =
      last?.value.synchronised === synchronised &&
      last.value.leap === value.leap &&
      last.value.taiOffset === value.taiOffset;
    if (
      isSame &&
      !isUpdate &&
      value.maxError < 2 * last.value.maxError &&
      now.instant - last.at < STATUS_INTERVAL
    )
      return;
    this.#status = { at: now.instant, value };
    this.#outbox.push({ kind: "status", status: value });
  }
}
