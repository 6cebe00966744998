import type { SystemEvent } from "@ntpkit/mode6";
import {
  addSeconds,
  FREQUENCY_TOLERANCE,
  type Header,
  type Instant,
  Leap,
  type Log2Seconds,
  MAX_DISPERSION,
  NO_TIME,
  referenceIdOfAddress,
  referenceIdOfText,
  type Seconds,
  type Timestamp,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import { EventCounter } from "./event-counter.js";
import type { Now } from "./now.js";
import { type Candidate, cluster, combine, truechimers } from "./selection.js";
import { type Authenticity, Source, type SourceSpec } from "./source.js";
import { defaultTuning, type Tuning } from "./tuning.js";

export type Action =
  | { readonly kind: "send"; readonly source: Source; readonly request: Header }
  | { readonly kind: "selected"; readonly source: Source | undefined };

/** What the daemon tells others about its time. */
export interface SystemState
  extends Pick<
    Header,
    "leap" | "stratum" | "precision" | "rootDelay" | "rootDispersion" | "referenceId" | "referenceTime"
  > {
  readonly peer: Source | undefined;
  /** What to add to the system clock to get the true time. */
  readonly offset: Seconds;
  readonly jitter: Seconds;
}

interface Contender extends Candidate {
  readonly source: Source;
  readonly header: Header;
  readonly delay: Seconds;
}

/** So many agreeing sources are believed on one sample each. */
const QUICK_QUORUM = 3;

/** Decides whom to ask, whom to believe, and what the time is. Time and packets come in; actions go out. */
export class Engine {
  readonly sources: Source[] = [];
  readonly tuning: Tuning = defaultTuning();
  readonly events = new EventCounter<SystemEvent>("unspecified");
  #state: SystemState;
  #updatedAt: Instant | undefined;
  #lastId = 0;

  /** `nonce` gives 64 unguessable bits. */
  constructor(
    private readonly precision: Log2Seconds,
    private readonly nonce: () => Timestamp,
  ) {
    this.events.record("restart");
    this.#state = {
      leap: Leap.unsynchronised,
      stratum: UNSYNCHRONISED_STRATUM,
      precision,
      rootDelay: 0,
      rootDispersion: 0,
      referenceId: referenceIdOfText("INIT"),
      referenceTime: NO_TIME,
      peer: undefined,
      offset: 0,
      jitter: 0,
    };
  }

  addSource(spec: SourceSpec, now: Now): Source {
    const source = new Source(++this.#lastId, spec, now);
    this.sources.push(source);
    return source;
  }

  /** The error bound grows from the last update, until it means nothing. */
  state(now: Instant): SystemState {
    const rootDispersion =
      this.#state.rootDispersion + FREQUENCY_TOLERANCE * (now - (this.#updatedAt ?? now));
    if (rootDispersion < MAX_DISPERSION) return { ...this.#state, rootDispersion };
    return { ...this.#state, rootDispersion, leap: Leap.unsynchronised, stratum: UNSYNCHRONISED_STRATUM };
  }

  trueTime(now: Now): Timestamp {
    return addSeconds(now.time, this.#state.offset);
  }

  /** When to call {@link wake} next. */
  get wakeAt(): Instant {
    return Math.min(...this.sources.map(({ nextPollAt }) => nextPollAt));
  }

  wake(now: Now): Action[] {
    const due = this.sources.filter(({ nextPollAt }) => nextPollAt <= now.instant);
    const sends = due.map(
      (source): Action => ({ kind: "send", source, request: source.request(now, this.nonce()) }),
    );
    return [...sends, ...this.#select(now)];
  }

  onReply(source: Source, reply: Header, authenticity: Authenticity, now: Now): Action[] {
    return source.onReply(reply, authenticity, now, this.precision) ? this.#select(now) : [];
  }

  #contenders(now: Instant): Contender[] {
    return this.sources.flatMap((source) => {
      const { header, filter, spec } = source;
      if (!header || !filter.output || source.objections(now, this.tuning).length > 0) return [];
      const distance = Math.max(source.rootDistance(now), this.tuning.mindist);
      return [{ ...filter.output, source, header, distance, keep: spec.prefer ?? false }];
    });
  }

  /** The first to answer may be a falseticker, so the first choice waits for a quorum or a second round. */
  #mayStart(agreeing: readonly Contender[]): boolean {
    if (agreeing.length >= QUICK_QUORUM && agreeing.length > this.sources.length / 2) return true;
    return agreeing.some(({ source }) => source.filter.stages.length > 1);
  }

  /** Stays with the present peer while it survives at the best stratum: hopping only adds noise. */
  #leader(survivors: readonly Contender[]): Contender | undefined {
    const [best] = survivors.toSorted(
      (a, b) => a.header.stratum - b.header.stratum || a.distance - b.distance,
    );
    const present = survivors.find(
      ({ source, header }) => source === this.#state.peer && header.stratum === best?.header.stratum,
    );
    return survivors.find(({ keep }) => keep) ?? present ?? best;
  }

  #select(now: Now): Action[] {
    const contenders = this.#contenders(now.instant);
    const agreeing = truechimers(contenders);
    const survivors = cluster(agreeing, this.tuning.minclock);
    const leader =
      this.#updatedAt !== undefined || this.#mayStart(agreeing) ? this.#leader(survivors) : undefined;

    for (const source of this.sources) source.selection = "reject";
    for (const { source } of contenders) source.selection = "falsetick";
    for (const { source } of agreeing) source.selection = "outlier";
    for (const { source } of survivors) source.selection = "candidate";
    if (leader) leader.source.selection = "sys.peer";

    const previous = this.#state.peer;
    if (leader) this.#follow(leader, leader.keep ? [leader] : survivors, now);
    else this.#state = { ...this.#state, peer: undefined };
    if (leader?.source === previous) return [];
    leader?.source.events.record("sys_peer");
    if (!leader || !previous) this.events.record(leader ? "clock_sync" : "no_sys_peer");
    return [{ kind: "selected", source: leader?.source }];
  }

  /** RFC 5905 figure 25. */
  #follow(leader: Contender, survivors: readonly Contender[], now: Now): void {
    const { offset, jitter } = combine(survivors, leader);
    const { header, source } = leader;
    const rootDelay = header.rootDelay + leader.delay;
    this.#updatedAt = now.instant;
    this.#state = {
      leap: header.leap,
      stratum: header.stratum + 1,
      precision: this.precision,
      rootDelay,
      rootDispersion: source.rootDistance(now.instant) - rootDelay / 2 + Math.abs(offset - leader.offset),
      referenceId: referenceIdOfAddress(source.spec.endpoint.address),
      referenceTime: addSeconds(source.receivedAt.time, offset),
      peer: source,
      offset,
      jitter,
    };
  }
}
