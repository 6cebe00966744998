import type { SystemEvent } from "@ntpkit/mode6";
import {
  type Address,
  addSeconds,
  difference,
  type Header,
  type Instant,
  Leap,
  type Log2Seconds,
  type Ppm,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import { AssociationIds } from "./association-ids.js";
import { type ClockTimes, isDue, type Now } from "./clock-times.js";
import { createSource } from "./create-source.js";
import { Discipline, type FirstCorrection } from "./discipline.js";
import { EventCounter } from "./event-counter.js";
import { MAX_FREQUENCY } from "./frequency-limits.js";
import { JumpMonitor } from "./jump-monitor.js";
import { KernelStatusReporter } from "./kernel-status.js";
import { type LeapSecond, LeapSeconds } from "./leap-seconds.js";
import { type ClockReport, RefclockSource } from "./refclock-source.js";
import type { Action, Authenticity, Source, SourceContext } from "./source.js";
import type { SourceSpec } from "./source-spec.js";
import { Steering } from "./steering.js";
import { type SelectedTime, SystemProcess } from "./system-process.js";
import { buildServerHeader, buildSystemState, type SystemState } from "./system-state.js";
import { defaultTuning, type Tuning } from "./tuning.js";

export interface EngineOptions {
  /** The precision of the system clock. */
  readonly precision: Log2Seconds;
  /** Returns 64 unpredictable bits, for a request's transmit timestamp. */
  nonce(): Timestamp;
  readonly firstCorrection?: FirstCorrection;
}

/** If the system clock moves against the monotonic clock by less than this, it may be measurement noise. The value is a design choice. */
const MIN_CLOCK_JUMP: Seconds = 0.001;
/** The standard deviation of an unmeasured frequency: a typical crystal's tolerance. The value is a design choice. */
const UNKNOWN_FREQUENCY_SIGMA = 50e-6;
/** The standard deviation of a frequency from a drift file or from other sources. Chosen in simulation. */
const KNOWN_FREQUENCY_SIGMA = 5e-6;

/**
 * Decides when to poll each source, which sources to trust, and how to correct the clock, as described in
 * docs/algorithm.md. The engine does no I/O. Its caller passes in times and packets, and performs the
 * actions that {@link advance} returns.
 */
export class Engine {
  readonly sources: Source[] = [];
  readonly tuning: Tuning = defaultTuning();
  readonly leapSeconds = new LeapSeconds();
  readonly events = new EventCounter<SystemEvent>("unspecified", (event) =>
    this.#pendingActions.push({ kind: "system-event", event }),
  );
  readonly #associationIds = new AssociationIds(this.sources);
  readonly #pendingActions: Action[] = [];
  readonly #sourceContext: SourceContext;
  readonly #system: SystemProcess;
  readonly #discipline: Discipline;
  readonly #kernelStatus: KernelStatusReporter;
  readonly #jumps: JumpMonitor;
  readonly #steering: Steering;
  #isSteering = false;
  /** The latest reading of the clocks, adjusted for any step that the engine has requested since. */
  #lastReading: Now;
  #needsSelection = false;

  constructor(
    private readonly options: EngineOptions,
    now: Now,
  ) {
    const initialPrior = { frequency: 0, frequencyVariance: UNKNOWN_FREQUENCY_SIGMA ** 2 };
    this.#discipline = new Discipline(this.tuning, now.instant, options.firstCorrection ?? {});
    const { sources, tuning, events } = this;
    this.#system = new SystemProcess(sources, tuning, events, this.#discipline, initialPrior, now.instant);
    this.#jumps = new JumpMonitor(sources, this.#system.authSelection);
    this.#kernelStatus = new KernelStatusReporter(this.#discipline);
    this.#steering = new Steering({
      system: this.#system,
      discipline: this.#discipline,
      jumps: this.#jumps,
      events: this.events,
      emit: (action) => this.#pendingActions.push(action),
    });
    this.#lastReading = now;
    this.#sourceContext = {
      tuning: this.tuning,
      precision: options.precision,
      getFrequencyPrior: () => {
        const { frequency, frequencyVariance } = this.#system.frequencyPrior;
        return { frequency, frequencyVariance: Math.max(frequencyVariance, KNOWN_FREQUENCY_SIGMA ** 2) };
      },
      isNearLeapSecond: (at) => this.#findNearbyLeap(this.withRawTime(at)) !== undefined,
      pollAllSourcesEarly: (at) => {
        for (const source of this.sources) {
          if (source.providesTime && source.reach !== 0) source.schedule.pollAfterMinInterval(at);
        }
      },
      emit: (action) => this.#pendingActions.push(action),
    };
    this.events.record("restart");
  }

  /** Starts steering the clock. Call this before the first sample. */
  startSteering(kernelRate: Ppm, driftFileRate: Ppm | undefined, now: Now): void {
    if (driftFileRate === undefined) {
      // A kernel rate beyond any crystal's error is a slew that a killed daemon left running.
      const frequency = Math.abs(kernelRate / 1e6) <= MAX_FREQUENCY ? kernelRate / 1e6 : 0;
      this.#system.frequencyPrior = { frequency, frequencyVariance: UNKNOWN_FREQUENCY_SIGMA ** 2 };
      this.events.record("freq_not_set");
    } else {
      const frequency = driftFileRate / 1e6;
      this.#system.frequencyPrior = { frequency, frequencyVariance: KNOWN_FREQUENCY_SIGMA ** 2 };
      this.events.record("freq_set");
    }
    this.#isSteering = true;
    this.#steering.stopSlewing(this.withRawTime(now));
  }

  /**
   * Stops steering. The returned actions tell the kernel if the clock is wrong, end any slew, and leave the
   * clock at the best known frequency.
   */
  stopSteering(now: Now): Action[] {
    if (!this.#isSteering) return [];
    const actions = this.state(now).leap === Leap.unsynchronised ? [this.#kernelStatus.invalidate()] : [];
    this.#isSteering = false;
    const { frequency, frequencyVariance } = this.#system.frequencyPrior;
    // Nothing will correct this rate later, so a frequency beyond MAX_FREQUENCY is kept only if it is well measured.
    const isImplausible =
      Math.abs(frequency) > MAX_FREQUENCY && frequencyVariance > KNOWN_FREQUENCY_SIGMA ** 2;
    return [...actions, this.#discipline.steer(isImplausible ? 0 : frequency, 0, this.withRawTime(now))];
  }

  /** Starts steering again after {@link stopSteering}. */
  resumeSteering(): void {
    this.#isSteering = true;
  }

  /** Widens the error bounds, because another program may have moved the clock by up to `amount`. */
  addUncertainty(amount: Seconds): void {
    this.#system.addUncertainty(amount);
  }

  get isSteering(): boolean {
    return this.#isSteering;
  }

  /** Adds the free-running oscillator's time to a reading of the kernel's clocks. */
  withRawTime(now: Now): ClockTimes {
    return this.#discipline.withRawTime(now);
  }

  addSource(spec: SourceSpec, now: Now): Source {
    const source = createSource(this.#associationIds.allocate(), spec, this.#sourceContext, now);
    this.sources.push(source);
    return source;
  }

  /** Replaces the placeholder for a name that has now resolved, keeping its association ID and position. */
  resolveSource(placeholder: Source, spec: SourceSpec, now: Now): Source {
    const source = createSource(placeholder.id, spec, this.#sourceContext, now);
    this.sources[this.sources.indexOf(placeholder)] = source;
    return source;
  }

  removeSource(source: Source): void {
    if (!this.sources.includes(source)) return;
    this.sources.splice(this.sources.indexOf(source), 1);
    if (source.spec.kind !== "unresolved") source.events.record("demobilize");
    this.#needsSelection = true;
  }

  /** Changes the settings, which apply to the current samples at the next {@link advance}. */
  configure(tuning: Tuning): void {
    Object.assign(this.tuning, tuning);
    this.#needsSelection = true;
  }

  /** Polls again each source whose last poll got no reply. Call this when the network has changed. */
  retryUnansweredSources(now: Now): void {
    for (const source of this.sources) {
      if ((source.reach & 1) === 0) source.schedule.startInitialBurst(now.instant);
    }
  }

  /** Call this just before a request is sent, to record an accurate transmit time. */
  onTransmit(source: Source, localAddress: Address, now: Now): void {
    if (source.request) source.request.sentAt = this.withRawTime(now);
    source.localAddress = localAddress;
    source.schedule.onTransmit(now.instant);
  }

  onReply(source: Source, reply: Header, authenticity: Authenticity, arrived: Now): void {
    this.#checkForJumpOrLeap(this.withRawTime(arrived));
    source.onReply(reply, authenticity, this.withRawTime(arrived));
    if (source.reach === 0) this.#needsSelection = true;
  }

  onClockReport(source: Source, report: ClockReport, now: Now): void {
    if (source instanceof RefclockSource) source.onReport(report, this.withRawTime(now));
  }

  readSelectedTime(at: Now): SelectedTime {
    return this.#system.readSelectedTime(this.withRawTime(at));
  }

  /** Builds the symmetric or broadcast packet to send at `now`. An unsynchronised host does not broadcast. */
  buildAnnouncement(source: Source, now: Now): Header | undefined {
    const header = buildServerHeader(this.state(now), now.time);
    if (source.spec.kind === "broadcast" && header.leap === Leap.unsynchronised) return undefined;
    return source.buildAnnouncement(header, this.withRawTime(now));
  }

  /** The time at which {@link advance} next has scheduled work. */
  nextDeadline(now: Now): Instant {
    const deadlines = [
      ...this.sources.map(({ schedule }) => schedule.nextAt),
      this.#discipline.slewEndsAt,
      this.#steering.finalPollAt,
      this.#jumps.nextRequestAt,
      this.#system.reselectAt,
      this.#findLeapDeadline(now),
    ];
    return Math.min(...deadlines.filter((deadline) => deadline !== undefined));
  }

  /**
   * Does any work that is due, and returns the actions to perform. Call this after any method that changes
   * the engine's state, and at the time that the engine asks to be woken. Also call it every second, so that
   * a clock jump is detected promptly.
   */
  advance(reading: Now): Action[] {
    const system = this.#system;
    const now = this.withRawTime(reading);
    this.#checkForJumpOrLeap(now);
    const hasNewSample = this.#pendingActions.some(({ kind }) => kind === "measured");
    this.#jumps.update(now);
    this.#steering.pollIfStepIsDue(now.instant);
    const dueSources = this.sources.filter(({ schedule }) => schedule.nextAt <= now.instant);
    for (const source of dueSources) source.poll(now, this.options.nonce());

    const hadEstimate = system.lastSelection !== undefined;
    const previousVariance = system.offsetVariance(now);
    if (
      hasNewSample ||
      this.#needsSelection ||
      dueSources.length > 0 ||
      isDue(system.reselectAt, now.instant)
    ) {
      this.#needsSelection = false;
      system.select(now);
      // The new estimate may change the date or the leap vote.
      if (system.peer) this.#checkForJumpOrLeap(now);
    }
    const localClock = system.findFallback(now.instant)?.source;
    if (localClock) localClock.selection = "sys.peer";

    const isClockUpdate = system.peer !== undefined && (hasNewSample || !hadEstimate);
    const offset = system.offset(now);
    if (this.#isSteering) this.#correctClock(now, isClockUpdate, previousVariance);
    if (isClockUpdate) this.#pendingActions.push({ kind: "updated", offset });
    if (this.#isSteering) this.#reportKernelStatus(this.withRawTime(this.#lastReading), isClockUpdate);
    return this.#pendingActions.splice(0);
  }

  state(reading: Now): SystemState {
    const system = this.#system;
    const now = this.withRawTime(reading);
    this.#checkForJumpOrLeap(now);
    const offset = system.offset(now);
    return buildSystemState({
      now,
      offset,
      correction: this.#isSteering ? 0 : offset,
      jumpOffset: this.#jumps.offset(now),
      stepDueAt: this.#isSteering ? this.#discipline.stepDueAt : undefined,
      precision: this.options.precision,
      frequencyPrior: system.frequencyPrior,
      lastSelection: system.lastSelection,
      peer: system.peer,
      fallback: system.findFallback(now.instant),
      leapStep: this.leapSeconds.pending?.step,
      taiOffset: system.lastSelection ? this.leapSeconds.taiOffset(system.unixTime(now)) : undefined,
    });
  }

  /** How fast the state's `correction` changes, in seconds per second. */
  correctionRate(now: Now): number {
    if (this.#isSteering) return 0;
    const oneSecondLater = { instant: now.instant + 1, time: addSeconds(now.time, 1) };
    return this.#system.offset(this.withRawTime(oneSecondLater)) - this.#system.offset(this.withRawTime(now));
  }

  #findNearbyLeap(now: ClockTimes): LeapSecond | undefined {
    return this.leapSeconds.findNearby(this.#system.unixTime(now));
  }

  /** The monotonic time of the pending leap second, if it is still in the future. */
  #findLeapDeadline(now: Now): Instant | undefined {
    const { dueAt } = this.leapSeconds;
    if (dueAt === undefined) return undefined;
    const remaining = dueAt - this.#system.unixTime(this.withRawTime(now));
    return remaining > 0 ? now.instant + remaining : undefined;
  }

  /** Handles the changes that the engine did not make: a jump of the system clock, or a leap second in UTC. */
  #checkForJumpOrLeap(now: ClockTimes): void {
    const last = this.#lastReading;
    // A packet's arrival time can be earlier than the latest reading.
    if (now.instant < last.instant) return;
    this.#lastReading = now;
    const jump = difference(now.time, last.time) - (now.instant - last.instant);
    if (Math.abs(jump) >= MIN_CLOCK_JUMP) this.#onClockJump(jump, now);
    this.#updateLeapSeconds(now);
  }

  #onClockJump(amount: Seconds, now: ClockTimes): void {
    const leap = this.#findNearbyLeap(now);
    if (leap && Math.abs(amount + leap.step) < MIN_CLOCK_JUMP) {
      // The kernel has applied the leap second.
      this.#shiftOffsets(leap.step);
      return;
    }
    // A step cannot be told from a suspend, which invalidates every offset. The frequency stays valid.
    this.#pendingActions.push({ kind: "jumped", amount });
    this.#system.lastSelection = undefined;
    this.#jumps.reset();
    this.#discipline.expectStep(amount);
    this.#needsSelection = true;
    for (const source of this.sources) {
      source.request = undefined;
      source.filter.reset();
      source.schedule.startInitialBurst(now.instant);
    }
    if (this.#isSteering) this.#steering.stopSlewing(now);
  }

  #updateLeapSeconds(now: ClockTimes): void {
    const system = this.#system;
    const knowsDate = system.lastSelection !== undefined || system.findFallback(now.instant) !== undefined;
    if (!knowsDate) return;
    const event = this.leapSeconds.update(system.unixTime(now), system.lastSelection?.leapVote ?? 0);
    if (event) this.events.record(event);
    if (event !== "leap_event") return;
    const step = this.leapSeconds.last?.step ?? 0;
    this.#shiftOffsets(-step);
    this.#discipline.expectStep(step);
  }

  #correctClock(now: ClockTimes, isClockUpdate: boolean, previousVariance: number): void {
    const isNearLeap = this.#findNearbyLeap(now) !== undefined;
    const offset = this.#system.offset(now);
    const method = this.#steering.correct(now, { isClockUpdate, isNearLeap, previousVariance });
    if (method === "panic") {
      this.events.record("panic_stop");
      this.#pendingActions.push(...this.stopSteering(now), { kind: "panic", offset });
    } else if (method === "step") {
      // The kernel may refuse the step, so it is first told that the clock is wrong.
      this.#pendingActions.push(this.#kernelStatus.invalidate(), { kind: "step", amount: offset });
      this.#shiftOffsets(-offset);
      for (const source of this.sources) source.onClockStep(offset);
      this.#lastReading = { instant: now.instant, time: addSeconds(now.time, offset) };
      this.events.record("clock_step");
      this.#steering.stopSlewing(now);
    }
  }

  #shiftOffsets(amount: Seconds): void {
    this.#system.shiftOffsets(amount);
    this.#jumps.reset();
  }

  #reportKernelStatus(now: ClockTimes, isClockUpdate: boolean): void {
    const state = this.state(now);
    const inputs = {
      state,
      isFallback: this.#system.findFallback(now.instant) !== undefined,
      pendingLeap: this.leapSeconds.pending,
      nearbyLeap: this.#findNearbyLeap(now),
    };
    const status = this.#kernelStatus.update(inputs, now.instant, isClockUpdate);
    if (status) this.#pendingActions.push({ kind: "status", status });
  }
}
