import type { SystemEvent } from "@ntpkit/mode6";
import { addSeconds, type Instant, type Seconds, systemTimeToUnix } from "@ntpkit/packet";
import { AuthSelection } from "./auth-selection.js";
import type { ClockTimes } from "./clock-times.js";
import type { Discipline } from "./discipline.js";
import type { EventCounter } from "./event-counter.js";
import { chooseFallback, type Fallback } from "./fallback.js";
import { computeRootDistance } from "./fitness.js";
import { type FrequencyPrior, predict } from "./kalman.js";
import { RefclockSource } from "./refclock-source.js";
import type { CorrectnessInterval } from "./selection.js";
import type { Source } from "./source.js";
import { type SelectionResult, selectSources } from "./source-selection.js";
import { findQuorumTime } from "./startup-quorum.js";
import type { AcceptedSelection } from "./system-state.js";
import type { Tuning } from "./tuning.js";

/** The selected time, as the true time minus the system clock, for comparison with a pulse or a message. */
export interface SelectedTime {
  /** Undefined unless there is a system peer that is better than a receiver's messages. */
  readonly offset: Seconds | undefined;
  /** The truechimers that can number a pulse, which are those that are neither pulses nor messages. */
  readonly sources: readonly (CorrectnessInterval & { readonly leap: number })[];
}

/** Keeps the system peer and the system's estimate of offset and frequency (RFC 5905 section 11). */
export class SystemProcess {
  /** The system peer, if there is one at present. */
  peer: Source | undefined;
  /** Remains in use for holdover when there is no system peer. */
  lastSelection: AcceptedSelection | undefined;
  /** The time of the first selection after the start or after a clock jump. */
  synchronisedAt: Instant = 0;
  /** While selection is waiting for slower sources, the time at which to run it again. */
  reselectAt: Instant | undefined;
  #lastHadPeerAt: Instant;
  readonly authSelection: AuthSelection;
  /** While the time is unauthenticated, how far in total the plain sources have moved the estimate. */
  #unauthenticatedChange: Seconds | undefined;
  #hasHadTrustedTime = false;

  constructor(
    private readonly sources: readonly Source[],
    private readonly tuning: Tuning,
    private readonly events: EventCounter<SystemEvent>,
    private readonly discipline: Pick<Discipline, "expectStep" | "restoreFirstCorrection">,
    /** The best known frequency. Unlike {@link lastSelection}, it survives a clock jump. */
    public frequencyPrior: FrequencyPrior,
    now: Instant,
  ) {
    this.#lastHadPeerAt = now;
    this.authSelection = new AuthSelection(sources, tuning);
  }

  /** The true time minus the system clock, or 0 if that is unknown. */
  offset(now: ClockTimes): Seconds {
    return this.lastSelection ? predict(this.lastSelection.estimate, now.raw).offset - now.slewed : 0;
  }

  /** The variance of {@link offset}, or 0 if the offset is unknown. */
  offsetVariance(now: ClockTimes): number {
    return this.lastSelection ? predict(this.lastSelection.estimate, now.raw).offsetVariance : 0;
  }

  /** The best estimate of the true Unix time. */
  unixTime(now: ClockTimes): Seconds {
    return systemTimeToUnix(now.time) + this.offset(now);
  }

  readSelectedTime(now: ClockTimes): SelectedTime {
    const selection = this.peer && this.lastSelection;
    if (!selection) return { offset: undefined, sources: [] };
    // A reference clock counts as trusted, so its pulse must not take its number from untrusted time.
    const accepted = selection.isUnauthenticated ? [] : selection.accepted;
    const sources = accepted.flatMap(({ source, signal, header }) => {
      const statistics = signal === "time" && source.filter.read(now.raw);
      if (!statistics || header.stratum >= this.tuning.orphan) return [];
      const distance = Math.max(computeRootDistance(header, statistics), this.tuning.mindist);
      return { offset: statistics.estimate.offset - now.slewed, distance, leap: header.leap };
    });
    return { offset: selection.systemPeer.signal === "message" ? undefined : this.offset(now), sources };
  }

  findFallback(now: Instant): Fallback | undefined {
    // The wait for an NTS source must not start a fallback that the plain sources would have prevented.
    const timeWithoutPeer = (this.authSelection.wait?.startedAt ?? now) - this.#lastHadPeerAt;
    return this.peer ? undefined : chooseFallback(this.sources, this.tuning, Math.max(timeWithoutPeer, 0));
  }

  /** Adds `amount` to every stored offset, after a step of known size or a leap second. */
  shiftOffsets(amount: Seconds): void {
    for (const source of this.sources) source.filter.shiftOffsets(amount);
    if (!this.lastSelection) return;
    const { estimate } = this.lastSelection;
    this.lastSelection = {
      ...this.lastSelection,
      estimate: { ...estimate, offset: estimate.offset + amount },
    };
  }

  /** Widens every error bound by `amount`. */
  addUncertainty(amount: Seconds): void {
    for (const source of this.sources) source.filter.addUncertainty(amount);
    if (!this.lastSelection) return;
    this.lastSelection = { ...this.lastSelection, distance: this.lastSelection.distance + amount };
  }

  /** Selects the system peer again, and updates the estimate if there is one. */
  select(now: ClockTimes): void {
    const previousPeer = this.peer;
    const selection = this.#findUsableSelection(now);
    this.peer = selection?.systemPeer.source;
    if (this.peer || previousPeer) this.#lastHadPeerAt = now.instant;
    if (!selection) {
      if (previousPeer) this.events.record("no_sys_peer");
      return;
    }

    const { estimate } = selection;
    const peer = selection.systemPeer.source;
    // The reference time is the true time at which the system peer's last packet arrived.
    const packetAge = now.instant - peer.receivedAt.instant;
    const referenceTime = addSeconds(now.time, estimate.offset - now.slewed - packetAge);
    this.#trackAuthentication(selection, Math.abs(estimate.offset - now.slewed - this.offset(now)));
    // A clock that was set from late messages is known to be wrong by their delay, which is no spike.
    if (this.lastSelection?.systemPeer.signal === "message" && peer.signal !== "message")
      this.discipline.expectStep(0);
    if (!this.lastSelection) this.synchronisedAt = now.instant;
    this.lastSelection = { ...selection, referenceTime };
    this.frequencyPrior = { frequency: estimate.frequency, frequencyVariance: estimate.frequencyVariance };
    peer.selection = peer.signal === "pulse" ? "pps.peer" : "sys.peer";
    if (peer !== previousPeer) peer.events.record("sys_peer");
    if (!previousPeer) this.events.record("clock_sync");
  }

  /** Lets a returning NTS source undo at once what plain sources did. `change` is how far `selection` moves the estimate. */
  #trackAuthentication({ isUnauthenticated, distance }: SelectionResult, change: Seconds): void {
    if (isUnauthenticated) {
      this.#unauthenticatedChange = (this.#unauthenticatedChange ?? 0) + change;
      return;
    }
    if (this.#unauthenticatedChange !== undefined && change > distance) {
      if (!this.#hasHadTrustedTime) this.discipline.restoreFirstCorrection();
      this.discipline.expectStep(this.#unauthenticatedChange);
    }
    this.#unauthenticatedChange = undefined;
    this.#hasHadTrustedTime = true;
  }

  #selectSources(now: ClockTimes): SelectionResult | undefined {
    const select = () => selectSources(this.sources, this.peer, this.authSelection, now, this.tuning);
    const selection = select();
    const followsMessages = selection?.systemPeer.signal === "message";
    const changed = this.sources.filter(
      (source) => source instanceof RefclockSource && source.setDelayCorrection(followsMessages),
    );
    return changed.length > 0 ? select() : selection;
  }

  #findUsableSelection(now: ClockTimes): SelectionResult | undefined {
    const selection = this.#selectSources(now);
    this.reselectAt = this.authSelection.wait?.endsAt;
    // A local clock with `prefer` means that something else disciplines the system clock.
    const prefersLocalClock = this.sources.some(({ spec }) => spec.kind === "local" && spec.prefer);
    if (!selection || prefersLocalClock) return undefined;
    if (this.lastSelection) return selection;

    const quorumAt = findQuorumTime(selection, this.sources, now.instant);
    if (quorumAt === now.instant) return selection;
    this.reselectAt = quorumAt ?? this.reselectAt;
    return undefined;
  }
}
