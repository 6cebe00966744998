import type { Flash, PeerEvent, Selection } from "@ntpkit/mode6";
import {
  type Address,
  addSeconds,
  clientRequest,
  type Endpoint,
  type Header,
  type Instant,
  type KissCode,
  kissCode,
  type Log2Seconds,
  type Measurement,
  Mode,
  measure,
  NO_TIME,
  offsetInEra,
  referenceIdOfAddress,
  replyFault,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import type { ActionOn } from "./actions.js";
import { EventCounter } from "./event-counter.js";
import type { FrequencyPrior } from "./kalman.js";
import type { Moment, Now } from "./now.js";
import { type PollOptions, Schedule } from "./schedule.js";
import { type Reading, Track } from "./track.js";
import type { Tuning } from "./tuning.js";

export interface SourceSpec extends PollOptions {
  /** The polls of a pool and a manycast group look for servers, and those of "broadcast" send our time. "unresolved" holds a server's place. */
  readonly kind:
    | "server"
    | "unresolved"
    | "pool"
    | "manycast"
    | "broadcast"
    | "active"
    | "passive"
    | "broadcast-client"
    | "refclock"
    | "local";
  readonly endpoint: Endpoint;
  readonly hostName?: string | undefined;
  readonly version: number;
  readonly keyId?: number | undefined;
  nts?: boolean | undefined;
  autokey?: boolean | undefined;
  readonly prefer?: boolean | undefined;
  readonly noselect?: boolean | undefined;
  /** Always counts as a truechimer. */
  readonly true?: boolean | undefined;
  /** Found by the daemon, and not named in its configuration. */
  readonly ephemeral?: boolean | undefined;
  /** Stands in for one that did not answer, so it gets no quick first requests until it does. */
  readonly replacement?: boolean | undefined;
  /** Added to each offset, for a path that is known to be uneven. */
  readonly bias?: Seconds | undefined;
  readonly ttl?: number | undefined;
  /** For a broadcast server, the one-way delay, where it is not to be measured. */
  readonly broadcastDelay?: Seconds | undefined;
}

/** What the edge found when it checked a reply. A "handshake" is a step towards authentic time, and carries none. */
export type Authenticity = "unsigned" | "valid" | "invalid" | "handshake";

export type Action = ActionOn<Source>;

/** What a source needs from the engine. */
export interface Surroundings {
  readonly tuning: Tuning;
  readonly precision: Log2Seconds;
  prior(): FrequencyPrior;
  /** A source has changed its story, and the others can tell whether our clock is the cause. */
  suspectClock(now: Instant): void;
  /** False around a leap second, when servers may be a second apart. */
  trustsSamples(now: Now): boolean;
  emit(action: Action): void;
}

const FAULT_FLASH = {
  "no-timestamp": "pkt_unsync",
  unsynchronised: "pkt_stratum",
  "bad-header": "pkt_header",
} as const;

/** Polls after which a silent source, or a falseticker, counts as lost. */
const SILENT_POLLS = 4;
const FALSE_POLLS = 8;
const QUICK_HANDSHAKES = 16;

/** These never give time themselves. */
const CONDITIONS: Partial<Record<SourceSpec["kind"], string>> = {
  unresolved: "DNS",
  pool: "POOL",
  manycast: "ACST",
  broadcast: "BCST",
};

/** One server, and what its answers say (RFC 5905 sections 9 and 13). */
export class Source {
  readonly track: Track;
  readonly schedule: Schedule;
  readonly events: EventCounter<PeerEvent>;
  readonly counters = { sent: 0, received: 0, badAuth: 0, bogusOrigin: 0, duplicate: 0, badHeader: 0 };
  /** The last good reply. */
  header: Header | undefined;
  /** Stands in for the reference ID while there is no such reply. */
  condition: string;
  localAddress: Address | undefined;
  selection: Selection = "reject";
  authentic = false;
  reach = 0;
  /** Polls since the last good reply. */
  unreach = 0;
  receivedAt: Now;
  reachableAt: Instant;
  /** What was wrong with the last packet. */
  packetFlash: Flash | undefined;
  /** The last request. */
  request: { readonly nonce: Timestamp; sentAt: Moment; answered: boolean } | undefined;
  /** Its address is one of this daemon's own. */
  isSelf = false;
  #addressId: number;
  #falsePolls = 0;
  #missedPolls = 0;
  #handshakes = 0;

  constructor(
    readonly id: number,
    public spec: SourceSpec,
    protected readonly world: Surroundings,
    now: Now,
  ) {
    this.#addressId = referenceIdOfAddress(spec.endpoint.address);
    this.track = new Track(world.tuning);
    this.schedule = new Schedule(spec, now.instant);
    if (!spec.replacement) this.schedule.warmUp(now.instant);
    this.events = new EventCounter<PeerEvent>("unspecified", (event) =>
      world.emit({ kind: "source-event", source: this, event }),
    );
    if (spec.kind === "unresolved") this.schedule.stop();
    else this.events.record("mobilize");
    this.condition = CONDITIONS[spec.kind] ?? "INIT";
    this.reachableAt = now.instant;
    this.receivedAt = { instant: now.instant, time: NO_TIME };
  }

  /** What we tell clients when we follow it. */
  get referenceId(): number {
    return this.#addressId;
  }

  /** Whether it can take part in selection at all. */
  get givesTime(): boolean {
    return !CONDITIONS[this.spec.kind] && this.spec.kind !== "local";
  }

  get isSecured(): boolean {
    const { keyId, nts, autokey } = this.spec;
    return keyId !== undefined || Boolean(nts || autokey);
  }

  /** An NTS key exchange has named the server to ask. What another has said does not count for it. */
  moveTo(endpoint: Endpoint): void {
    this.spec = { ...this.spec, endpoint };
    this.#addressId = referenceIdOfAddress(endpoint.address);
    [this.header, this.reach] = [undefined, 0];
    this.track.forget();
  }

  resetCounters(): void {
    for (const name of Object.keys(this.counters) as (keyof Source["counters"])[]) this.counters[name] = 0;
  }

  /** Call when the schedule says so. */
  poll(now: Moment, nonce: Timestamp): void {
    const opens = this.schedule.sent(now.instant, this.unreach, Number(nonce & 0xffn) / 256);
    this.ask(now, nonce);
    if (opens && !CONDITIONS[this.spec.kind]) this.#age();
  }

  protected ask(now: Moment, nonce: Timestamp): void {
    const { kind, version } = this.spec;
    if (kind === "pool" || kind === "broadcast") {
      this.world.emit({ kind: kind === "pool" ? "solicit" : "announce", source: this });
      return;
    }
    this.request = { nonce, sentAt: now, answered: false };
    this.counters.sent += 1;
    this.world.emit({
      kind: "send",
      source: this,
      request: clientRequest(nonce, this.schedule.poll, version),
    });
  }

  /** What to send for an "announce" action. `ours` has our state and time. */
  announcement(ours: Header, _now: Moment): Header {
    this.counters.sent += 1;
    return { ...ours, mode: Mode.broadcast, version: this.spec.version, poll: this.schedule.poll };
  }

  /** For a source that sets its own pace: a packet has come, which counts as a poll. */
  protected heard({ poll }: Header, { instant }: Now): void {
    this.reach = (this.reach << 1) & 0xff;
    this.#missedPolls = 0;
    this.schedule.expect(instant, poll);
  }

  /** For the same: none has come in time. */
  protected missed({ instant }: Now): void {
    this.reach = (this.reach << 1) & 0xff;
    this.unreach += 1;
    this.schedule.expect(instant, this.schedule.poll);
    if (++this.#missedPolls > SILENT_POLLS) this.world.emit({ kind: "lost", source: this });
  }

  /** True seconds. They come from the oscillator, so a step or a slew between does no harm. */
  protected elapsed(from: Moment, to: Moment): Seconds {
    return (to.raw - from.raw) * (1 + (this.track.read(to.raw)?.estimate ?? this.world.prior()).frequency);
  }

  #age(): void {
    const wasReachable = this.reach !== 0;
    this.reach = (this.reach << 1) & 0xff;
    this.unreach += 1;
    this.#falsePolls = this.selection === "falsetick" ? this.#falsePolls + 1 : 0;
    if (wasReachable && this.reach === 0) this.events.record("unreachable");
    if ((this.reach === 0 && this.unreach > SILENT_POLLS) || this.#falsePolls > FALSE_POLLS) {
      this.world.emit({ kind: "lost", source: this });
    }
  }

  /** A reply that is not the genuine, first and synchronised answer to our request changes only counters and flags. */
  onReply(reply: Header, authenticity: Authenticity, arrived: Moment): void {
    const { request } = this;
    this.counters.received += 1;
    if (!request || !this.answersUs(reply)) this.refuse("bogusOrigin", "pkt_bogus");
    else if (request.answered) this.refuse("duplicate", "pkt_dup");
    else if (authenticity === "handshake") {
      request.answered = true;
      // A dance that keeps failing goes on at the usual pace.
      if (++this.#handshakes > QUICK_HANDSHAKES) return;
      this.unreach = 0;
      this.schedule.warmUp(arrived.instant);
    } else if (this.isAuthentic(authenticity)) {
      request.answered = true;
      this.authentic = authenticity === "valid";
      this.receivedAt = arrived;
      const [kiss, fault] = [kissCode(reply), replyFault(reply)];
      const sentAt = addSeconds(arrived.time, -this.elapsed(request.sentAt, arrived));
      if (kiss) this.#obey(kiss, reply.poll, arrived.instant);
      else if (fault) this.refuse("badHeader", FAULT_FLASH[fault]);
      else this.accept(reply, measure(sentAt, reply, arrived.time, this.world.precision), arrived);
    }
  }

  protected answersUs(reply: Header): boolean {
    return reply.mode === Mode.server && reply.originTime === this.request?.nonce;
  }

  /** Also takes note of a failure. */
  protected isAuthentic(authenticity: Authenticity): boolean {
    if (!this.isSecured || authenticity === "valid") return true;
    this.condition = "AUTH";
    this.refuse("badAuth", "pkt_auth");
    if (this.events.lastEvent !== "bad_auth") this.events.record("bad_auth");
    return false;
  }

  protected refuse(counter: keyof Source["counters"], flash: Flash): void {
    this.counters[counter] += 1;
    this.packetFlash = flash;
  }

  protected accept(header: Header, measurement: Measurement, arrived: Moment): void {
    const { world, schedule, track } = this;
    if (this.reach === 0) {
      this.events.record("reachable");
      this.reachableAt = arrived.instant;
      if (this.unreach > 1 || this.spec.replacement) schedule.resume(arrived.instant, track.isSettled);
    }
    this.reach |= 1;
    this.#handshakes = 0;
    this.unreach = 0;
    this.header = header;
    this.packetFlash = undefined;
    if (!world.trustsSamples(arrived)) return;

    const offset =
      offsetInEra(measurement.offset, arrived.time, world.tuning.basedate) +
      arrived.slewed +
      (this.spec.bias ?? 0);
    const outcome = track.add({ ...measurement, offset, at: arrived.raw }, world.prior());
    const reading = track.read(arrived.raw);
    if (outcome === "used" && reading) schedule.adapt(reading.estimate, track.noise);
    if (outcome === "restarted") {
      schedule.restart();
      world.suspectClock(arrived.instant);
    }
    if (outcome === "spike") {
      this.events.record("popcorn");
      schedule.hurry(arrived.instant);
    }
    world.emit({ kind: "measured", source: this });
  }

  /** RFC 5905 section 7.4. */
  #obey(kiss: KissCode, wantedPoll: Log2Seconds, now: Instant): void {
    this.condition = kiss;
    if (kiss === "RATE") {
      this.schedule.slowDown(now, wantedPoll);
      this.events.record("rate_exceeded");
      return;
    }
    this.header = undefined;
    this.reach = 0;
    this.packetFlash = "pkt_denied";
    this.schedule.stop();
    this.events.record("access_denied");
    this.world.emit({ kind: "lost", source: this });
  }

  /** The most that the reading can be from the source's own reference (RFC 5905 section 11.2). */
  rootDistance(reading: Reading | undefined): Seconds {
    const { header } = this;
    if (!header || !reading) return Number.POSITIVE_INFINITY;
    return (header.rootDelay + reading.delay) / 2 + header.rootDispersion + reading.dispersion;
  }

  /** Why it may not take part in selection. Empty when it may. */
  objections(reading: Reading | undefined): Flash[] {
    const { header, localAddress } = this;
    const { floor, ceiling, maxdist, dispersion } = this.world.tuning;
    const checks = {
      peer_stratum:
        !header || (header.stratum < floor && this.spec.kind !== "refclock") || header.stratum >= ceiling,
      peer_dist: this.rootDistance(reading) >= maxdist + dispersion * 2 ** this.schedule.poll,
      peer_loop:
        this.isSelf ||
        (header &&
          header.stratum > 1 &&
          localAddress &&
          header.referenceId === referenceIdOfAddress(localAddress)),
      peer_unreach: this.reach === 0 || this.spec.noselect,
    };
    return Object.entries(checks).flatMap(([flash, failed]) => (failed ? [flash as Flash] : []));
  }
}
