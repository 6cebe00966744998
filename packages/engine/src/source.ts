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
  referenceIdOfAddress,
  replyFault,
  type Seconds,
  type Timestamp,
  unixOf,
} from "@ntpkit/packet";
import type { Action } from "./actions.js";
import { EventCounter } from "./event-counter.js";
import type { FrequencyPrior } from "./kalman.js";
import type { Moment, Now } from "./now.js";
import { type PollOptions, Schedule } from "./schedule.js";
import { type Reading, Track } from "./track.js";
import type { Tuning } from "./tuning.js";

export interface SourceSpec extends PollOptions {
  /** A pool is never asked the time. Its polls look for members. */
  readonly kind: "server" | "pool";
  readonly endpoint: Endpoint;
  readonly hostName?: string | undefined;
  readonly version: number;
  readonly keyId?: number | undefined;
  readonly prefer?: boolean | undefined;
  readonly noselect?: boolean | undefined;
  /** Always counts as a truechimer. */
  readonly true?: boolean | undefined;
  /** Found by the daemon, and not named in its configuration. */
  readonly ephemeral?: boolean | undefined;
  /** Stands in for one that did not answer, so it gets no quick first requests until it does. */
  readonly replacement?: boolean | undefined;
}

/** What the edge found when it checked a reply's MAC against the source's key. */
export type Authenticity = "unsigned" | "valid" | "invalid";

/** What a source needs from the engine. */
export interface Surroundings {
  readonly tuning: Tuning;
  readonly precision: Log2Seconds;
  prior(): FrequencyPrior;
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

const ERA: Seconds = 2 ** 32;
const YEAR: Seconds = 365 * 86_400;

/** One server, and what its answers say (RFC 5905 sections 9 and 13). */
export class Source {
  /** What we tell clients when we follow it. */
  readonly referenceId: number;
  readonly track: Track;
  readonly schedule: Schedule;
  readonly events: EventCounter<PeerEvent>;
  readonly counters = { sent: 0, received: 0, badAuth: 0, bogusOrigin: 0, duplicate: 0, badHeader: 0 };
  /** The last good reply. */
  header: Header | undefined;
  /** Stands in for the reference ID while there is no such reply. */
  condition: "INIT" | "POOL" | "AUTH" | KissCode;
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
  #falsePolls = 0;

  constructor(
    readonly id: number,
    readonly spec: SourceSpec,
    private readonly world: Surroundings,
    now: Now,
  ) {
    this.referenceId = referenceIdOfAddress(spec.endpoint.address);
    this.track = new Track(world.tuning);
    this.schedule = new Schedule(spec, now.instant);
    if (!spec.replacement) this.schedule.warmUp(now.instant);
    this.events = new EventCounter<PeerEvent>("unspecified", (event) =>
      world.emit({ kind: "source-event", source: this, event }),
    );
    this.events.record("mobilize");
    this.condition = spec.kind === "pool" ? "POOL" : "INIT";
    this.reachableAt = now.instant;
    this.receivedAt = { instant: now.instant, time: NO_TIME };
  }

  resetCounters(): void {
    for (const name of Object.keys(this.counters) as (keyof Source["counters"])[]) this.counters[name] = 0;
  }

  /** Call when the schedule says so. */
  poll(now: Moment, nonce: Timestamp): void {
    const opens = this.schedule.sent(now.instant, this.unreach, Number(nonce & 0xffn) / 256);
    if (this.spec.kind === "pool") {
      this.world.emit({ kind: "solicit", source: this });
      return;
    }
    this.request = { nonce, sentAt: now, answered: false };
    this.counters.sent += 1;
    this.world.emit({
      kind: "send",
      source: this,
      request: clientRequest(nonce, this.schedule.poll, this.spec.version),
    });
    if (opens) this.#age();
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
    if (reply.mode !== Mode.server || reply.originTime !== request?.nonce)
      this.#refuse("bogusOrigin", "pkt_bogus");
    else if (request.answered) this.#refuse("duplicate", "pkt_dup");
    else if (this.spec.keyId !== undefined && authenticity !== "valid") {
      this.condition = "AUTH";
      this.#refuse("badAuth", "pkt_auth");
      if (this.events.lastEvent !== "bad_auth") this.events.record("bad_auth");
    } else {
      request.answered = true;
      this.authentic = authenticity === "valid";
      this.receivedAt = arrived;
      const [kiss, fault] = [kissCode(reply), replyFault(reply)];
      if (kiss) this.#obey(kiss, reply.poll, arrived.instant);
      else if (fault) this.#refuse("badHeader", FAULT_FLASH[fault]);
      // The departure time comes from the oscillator, so a step or a slew on the way does no harm.
      else
        this.#accept(
          reply,
          measure(
            addSeconds(arrived.time, request.sentAt.raw - arrived.raw),
            reply,
            arrived.time,
            this.world.precision,
          ),
          arrived,
        );
    }
  }

  #refuse(counter: keyof Source["counters"], flash: Flash): void {
    this.counters[counter] += 1;
    this.packetFlash = flash;
  }

  #accept(header: Header, measurement: Measurement, arrived: Moment): void {
    const { world, schedule, track } = this;
    if (this.reach === 0) {
      this.events.record("reachable");
      this.reachableAt = arrived.instant;
      if (this.unreach > 1 || this.spec.replacement) schedule.warmUp(arrived.instant);
    }
    this.reach |= 1;
    this.unreach = 0;
    this.header = header;
    this.packetFlash = undefined;
    if (!world.trustsSamples(arrived)) return;

    const offset = this.#inEra(measurement.offset, arrived) + arrived.slewed;
    const outcome = track.add(
      { ...measurement, offset, at: arrived.raw - measurement.delay / 2 },
      world.prior(),
    );
    const reading = track.read(arrived.raw);
    if (outcome === "used" && reading) schedule.adapt(reading.estimate, track.noise);
    if (outcome === "restarted") schedule.restart();
    if (outcome === "spike") {
      this.events.record("popcorn");
      schedule.hurry(arrived.instant);
    }
    world.emit({ kind: "measured", source: this });
  }

  /** Timestamps repeat every 136 years. Seen from 1970, any date after 2038 looks like one before 1970. */
  #inEra(offset: Seconds, { time }: Now): Seconds {
    return Math.abs(offset) > YEAR && unixOf(time) + offset < this.world.tuning.basedate
      ? offset + ERA
      : offset;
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
      peer_stratum: !header || header.stratum < floor || header.stratum >= ceiling,
      peer_dist: this.rootDistance(reading) >= maxdist + dispersion * 2 ** this.schedule.poll,
      peer_loop:
        header &&
        header.stratum > 1 &&
        localAddress &&
        header.referenceId === referenceIdOfAddress(localAddress),
      peer_unreach: this.reach === 0 || this.spec.noselect,
    };
    return Object.entries(checks).flatMap(([flash, failed]) => (failed ? [flash as Flash] : []));
  }
}
