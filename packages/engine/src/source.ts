import type { Flash, HeldBack, PeerEvent, Selection } from "@ntpkit/mode6";
import {
  type Address,
  addressToReferenceId,
  addSeconds,
  clientRequest,
  type Endpoint,
  findReplyProblem,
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
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import type { EngineAction } from "./actions.js";
import type { ClockTimes, Now } from "./clock-times.js";
import { EventCounter } from "./event-counter.js";
import { runFitnessTests } from "./fitness.js";
import type { FrequencyPrior } from "./kalman.js";
import { Schedule } from "./schedule.js";
import { SourceFilter, type SourceStatistics } from "./source-filter.js";
import { type Jump, JumpTracker } from "./source-jump.js";
import type { SourceKind, SourceSpec } from "./source-spec.js";
import type { Tuning } from "./tuning.js";

/**
 * The result of the caller's authentication check on a packet. "handshake" means that the packet is a step
 * in setting up authentication, such as an Autokey exchange, and that its timestamps must not be used.
 */
export type Authenticity = "unsigned" | "valid" | "invalid" | "handshake";

/**
 * What a source's samples come from: a full time, a receiver's message that is up to a second late, or a pulse
 * that something else has numbered.
 */
export type ClockSignal = "time" | "message" | "pulse";

export type Action = EngineAction<Source>;

/** The parts of the engine that a source uses. */
export interface SourceContext {
  readonly tuning: Tuning;
  /** The precision of the system clock. */
  readonly precision: Log2Seconds;
  /** The system's frequency estimate, from which a new filter starts. */
  getFrequencyPrior(): FrequencyPrior;
  /** Call after a sudden change in one source. The other sources show whether the local clock caused it. */
  pollAllSourcesEarly(now: Instant): void;
  /** Samples are not used near a leap second, when servers may differ by a second. */
  isNearLeapSecond(now: Now): boolean;
  emit(action: Action): void;
}

const FLASH_BY_HEADER_ERROR = {
  "no-timestamp": "pkt_unsync",
  unsynchronised: "pkt_stratum",
  "bad-header": "pkt_header",
} as const;

/** The kinds of association that never provide time, and the code that each shows as its reference ID. */
const FIXED_STATUS_CODES: Partial<Record<SourceKind, string>> = {
  unresolved: "DNS",
  pool: "POOL",
  manycast: "ACST",
  broadcast: "BCST",
};

/** The reach register has eight bits (RFC 5905 section 13). */
const REACH_MASK = 0xff;
/** A source is reported as lost after more than this many polls without a packet. The value is a design choice. */
const MAX_MISSED_POLLS = 4;
/** A source is reported as lost after more than this many polls as a falseticker. The value is a design choice. */
const MAX_FALSETICKER_POLLS = 8;
/** This many consecutive handshake packets are followed up without waiting for the next poll. The value is a design choice. */
const MAX_FAST_HANDSHAKES = 16;

/** A number in [0, 1) from the low byte of a random nonce. */
function toRandomFraction(nonce: Timestamp): number {
  return Number(nonce & 0xffn) / 256;
}

/**
 * One association: sends requests, checks the replies, and passes samples to its filter (RFC 5905 sections
 * 9 and 13). Subclasses handle the symmetric modes, broadcast clients and reference clocks.
 */
export class Source {
  readonly filter: SourceFilter;
  readonly jumpTracker: JumpTracker;
  readonly schedule: Schedule;
  readonly events: EventCounter<PeerEvent>;
  readonly counters = { sent: 0, received: 0, badAuth: 0, bogusOrigin: 0, duplicate: 0, badHeader: 0 };
  /** The header of the last valid reply. */
  header: Header | undefined;
  /** A code such as INIT or DENY, which is shown as the reference ID while there is no {@link header}. */
  statusCode: string;
  localAddress: Address | undefined;
  selection: Selection = "reject";
  signal: ClockSignal = "time";
  /** Why the source is not used although it is fit, if the cause is that it is not authenticated. */
  heldBack: HeldBack | undefined;
  authentic = false;
  /** The reach register: one bit for each of the last eight polls, set if the poll got a valid reply. */
  reach = 0;
  /** The number of polls since the last valid reply. */
  unreach = 0;
  receivedAt: Now;
  reachableAt: Instant;
  /** The flash code of the test that the last packet failed, if any. */
  packetFlash: Flash | undefined;
  /** The last request. `nonce` is its transmit timestamp, which the reply's origin timestamp must match. */
  request: { readonly nonce: Timestamp; sentAt: ClockTimes; answered: boolean } | undefined;
  /** Whether the source's address is one of this daemon's own. */
  isSelf = false;
  #addressReferenceId: number;
  #falsetickerPolls = 0;
  #missedPackets = 0;
  #handshakeCount = 0;

  constructor(
    /** The association ID. */
    readonly id: number,
    public spec: SourceSpec,
    protected readonly context: SourceContext,
    now: Now,
  ) {
    this.#addressReferenceId = addressToReferenceId(spec.endpoint.address);
    this.filter = new SourceFilter(context.tuning);
    this.jumpTracker = new JumpTracker(context.tuning);
    this.schedule = new Schedule(spec, now.instant);
    if (!spec.replacement) this.schedule.startInitialBurst(now.instant);
    this.events = new EventCounter<PeerEvent>("unspecified", (event) =>
      context.emit({ kind: "source-event", source: this, event }),
    );
    if (spec.kind === "unresolved") this.schedule.stop();
    else this.events.record("mobilize");
    this.statusCode = FIXED_STATUS_CODES[spec.kind] ?? "INIT";
    this.reachableAt = now.instant;
    this.receivedAt = { instant: now.instant, time: NO_TIME };
  }

  /** The reference ID that this daemon serves while the source is the system peer. */
  get referenceId(): number {
    return this.#addressReferenceId;
  }

  /** A sudden change of offset that the latest samples show. */
  get jump(): Jump | undefined {
    return this.jumpTracker.current;
  }

  /** Whether this kind of association can take part in selection. */
  get providesTime(): boolean {
    return !FIXED_STATUS_CODES[this.spec.kind] && this.spec.kind !== "local";
  }

  /** Whether the source is configured with a symmetric key, NTS or Autokey. */
  get requiresAuthentication(): boolean {
    const { keyId, nts, autokey } = this.spec;
    return keyId !== undefined || Boolean(nts || autokey);
  }

  /** Changes to the server that an NTS key exchange has named, and discards the previous server's samples. */
  changeEndpoint(endpoint: Endpoint): void {
    this.spec = { ...this.spec, endpoint };
    this.#addressReferenceId = addressToReferenceId(endpoint.address);
    this.header = undefined;
    this.reach = 0;
    this.jumpTracker.current = undefined;
    this.filter.reset();
  }

  resetCounters(): void {
    for (const name of Object.keys(this.counters) as (keyof Source["counters"])[]) this.counters[name] = 0;
  }

  /** The flash codes of the fitness tests that exclude the source from selection. */
  findFailedFitnessTests(statistics: SourceStatistics | undefined): Flash[] {
    return runFitnessTests(this, statistics, this.context.tuning);
  }

  /** Call this when the schedule's `nextAt` is reached. */
  poll(now: ClockTimes, nonce: Timestamp): void {
    const startsPoll = this.schedule.onRequest(now.instant, this.unreach, toRandomFraction(nonce));
    this.transmit(now, nonce);
    if (startsPoll && !FIXED_STATUS_CODES[this.spec.kind]) this.#updateReachability();
  }

  /** Builds the packet for an "announce" action from a header that has the system's state and time. */
  buildAnnouncement(systemHeader: Header, _now: ClockTimes): Header {
    this.counters.sent += 1;
    return { ...systemHeader, mode: Mode.broadcast, version: this.spec.version, poll: this.schedule.poll };
  }

  /**
   * Runs the packet tests of RFC 5905 figure 22. A reply only becomes a sample if it is the first authentic
   * reply to the last request, and comes from a synchronised server.
   */
  onReply(reply: Header, authenticity: Authenticity, arrived: ClockTimes): void {
    const { request } = this;
    this.counters.received += 1;
    if (!request || !this.matchesRequest(reply)) {
      this.reject("bogusOrigin", "pkt_bogus");
      return;
    }
    if (request.answered) {
      this.reject("duplicate", "pkt_dup");
      return;
    }
    if (authenticity === "handshake") {
      request.answered = true;
      this.#onHandshake(arrived.instant);
      return;
    }
    if (!this.checkAuthentication(authenticity)) return;
    request.answered = true;
    this.authentic = authenticity === "valid";
    this.receivedAt = arrived;

    const code = kissCode(reply);
    if (code) {
      this.#onKissOfDeath(code, reply.poll, arrived.instant);
      return;
    }
    const headerError = findReplyProblem(reply);
    if (headerError) {
      this.reject("badHeader", FLASH_BY_HEADER_ERROR[headerError]);
      return;
    }
    const sentAt = addSeconds(arrived.time, -this.measureElapsed(request.sentAt, arrived));
    this.accept(reply, measure(sentAt, reply, arrived.time, this.context.precision), arrived);
  }

  /** Keeps the time of the last packet on the clock's new timescale, from which ntpq computes `when`. */
  onClockStep(amount: Seconds): void {
    const { instant, time } = this.receivedAt;
    if (time !== NO_TIME) this.receivedAt = { instant, time: addSeconds(time, amount) };
  }

  /** Emits the action that performs one poll. */
  protected transmit(now: ClockTimes, nonce: Timestamp): void {
    const { kind, version } = this.spec;
    if (kind === "pool" || kind === "broadcast") {
      this.context.emit({ kind: kind === "pool" ? "solicit" : "announce", source: this });
      return;
    }
    this.request = { nonce, sentAt: now, answered: false };
    this.counters.sent += 1;
    const request = clientRequest(nonce, this.schedule.poll, version);
    this.context.emit({ kind: "send", source: this, request });
  }

  /** A source that sends on its own schedule has sent a packet, which counts as a poll. */
  protected onExpectedPacket({ poll }: Header, { instant }: Now): void {
    this.#shiftReach();
    this.#missedPackets = 0;
    this.schedule.expectPacket(instant, poll);
  }

  /** A source that sends on its own schedule has not sent a packet in time, which counts as a poll without a reply. */
  protected onExpectedPacketMissed({ instant }: Now): void {
    this.#shiftReach();
    this.unreach += 1;
    this.schedule.expectPacket(instant, this.schedule.poll);
    this.#missedPackets += 1;
    if (this.#missedPackets > MAX_MISSED_POLLS) this.context.emit({ kind: "lost", source: this });
  }

  /** The true time between two events. It is measured in raw time, so a step or slew does not affect it. */
  protected measureElapsed(from: ClockTimes, to: ClockTimes): Seconds {
    const { frequency } = this.filter.read(to.raw)?.estimate ?? this.context.getFrequencyPrior();
    return (to.raw - from.raw) * (1 + frequency);
  }

  protected matchesRequest(reply: Header): boolean {
    return reply.mode === Mode.server && reply.originTime === this.request?.nonce;
  }

  /** Returns whether the packet meets the source's authentication requirement, and records any failure. */
  protected checkAuthentication(authenticity: Authenticity): boolean {
    if (!this.requiresAuthentication || authenticity === "valid") return true;
    this.statusCode = "AUTH";
    this.reject("badAuth", "pkt_auth");
    if (this.events.lastEvent !== "bad_auth") this.events.record("bad_auth");
    return false;
  }

  protected reject(counter: keyof Source["counters"], flash: Flash): void {
    this.counters[counter] += 1;
    this.packetFlash = flash;
  }

  /** Records a packet that has passed all the packet tests. */
  protected accept(header: Header, measurement: Measurement, arrived: ClockTimes): void {
    if (this.reach === 0) {
      this.events.record("reachable");
      this.reachableAt = arrived.instant;
      // `unreach` is 1 for the reply to a source's very first request.
      if (this.unreach > 1 || this.spec.replacement) {
        this.schedule.onReachable(arrived.instant, this.filter.isSettled);
      }
    }
    this.reach |= 1;
    this.#handshakeCount = 0;
    this.unreach = 0;
    this.header = header;
    this.packetFlash = undefined;
    if (!this.context.isNearLeapSecond(arrived)) this.#addSample(measurement, arrived);
  }

  #addSample(measurement: Measurement, arrived: ClockTimes): void {
    const { context, schedule } = this;
    const systemClockOffset = offsetInEra(measurement.offset, arrived.time, context.tuning.basedate);
    const offset = systemClockOffset + arrived.slewed + (this.spec.bias ?? 0);
    const sample = { ...measurement, offset, at: arrived.raw };
    const estimate = this.filter.read(sample.at)?.estimate;
    const outcome = this.filter.add(sample, context.getFrequencyPrior());
    this.jumpTracker.add(sample, estimate, outcome);
    if (outcome === "used") {
      const statistics = this.filter.read(arrived.raw);
      if (statistics) schedule.adjustPoll(statistics.estimate, this.filter.sampleNoise);
    } else if (outcome === "restarted") {
      schedule.onFilterRestart();
      context.pollAllSourcesEarly(arrived.instant);
    } else if (outcome === "spike") {
      this.events.record("popcorn");
      schedule.pollSoon(arrived.instant);
    }
    context.emit({ kind: "measured", source: this });
  }

  #shiftReach(): void {
    this.reach = (this.reach << 1) & REACH_MASK;
  }

  #updateReachability(): void {
    const wasReachable = this.reach !== 0;
    this.#shiftReach();
    this.unreach += 1;
    this.#falsetickerPolls = this.selection === "falsetick" ? this.#falsetickerPolls + 1 : 0;
    if (wasReachable && this.reach === 0) this.events.record("unreachable");
    const staysUnreachable = this.reach === 0 && this.unreach > MAX_MISSED_POLLS;
    if (staysUnreachable || this.#falsetickerPolls > MAX_FALSETICKER_POLLS) {
      this.context.emit({ kind: "lost", source: this });
    }
  }

  #onHandshake(now: Instant): void {
    this.#handshakeCount += 1;
    // A handshake that keeps failing continues at the normal poll interval.
    if (this.#handshakeCount > MAX_FAST_HANDSHAKES) return;
    this.unreach = 0;
    this.schedule.startInitialBurst(now);
  }

  /** RATE slows the polling, and DENY and RSTR stop it (RFC 5905 section 7.4). */
  #onKissOfDeath(code: KissCode, requestedPoll: Log2Seconds, now: Instant): void {
    this.statusCode = code;
    if (code === "RATE") {
      this.schedule.slowDown(now, requestedPoll);
      this.events.record("rate_exceeded");
      return;
    }
    this.header = undefined;
    this.reach = 0;
    this.packetFlash = "pkt_denied";
    this.schedule.stop();
    this.events.record("access_denied");
    this.context.emit({ kind: "lost", source: this });
  }
}
