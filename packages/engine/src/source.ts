import type { Flash, PeerEvent, Selection } from "@ntpkit/mode6";
import {
  type Address,
  clientRequest,
  type Endpoint,
  type Header,
  type Instant,
  type KissCode,
  kissCode,
  type Log2Seconds,
  Mode,
  measure,
  NO_TIME,
  referenceIdOfAddress,
  replyFault,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import { ClockFilter, dispersionAt } from "./clock-filter.js";
import { EventCounter } from "./event-counter.js";
import type { Now } from "./now.js";
import type { Tuning } from "./tuning.js";

export interface SourceSpec {
  readonly endpoint: Endpoint;
  readonly hostName?: string | undefined;
  readonly minpoll: Log2Seconds;
  readonly maxpoll: Log2Seconds;
  readonly version: number;
  readonly keyId?: number | undefined;
  readonly iburst?: boolean | undefined;
  readonly prefer?: boolean | undefined;
  readonly noselect?: boolean | undefined;
}

/** What the edge found when it checked a reply's MAC against the source's key. */
export type Authenticity = "unsigned" | "valid" | "invalid";

/** Servers limit clients that ask more often than every 2 s. The rest is room for timer jitter. */
const BURST_GAP: Seconds = 2.05;
const IBURST_REQUESTS = 6;
/** Without iburst, the second request still comes early: one source needs two samples. */
const START_REQUESTS = 2;
const LONGEST_POLL: Log2Seconds = 17;

const FAULT_FLASH = {
  "no-timestamp": "pkt_unsync",
  unsynchronised: "pkt_stratum",
  "bad-header": "pkt_header",
} as const;

/** One server: when to ask it, and what its answers say (RFC 5905 sections 9 and 13). */
export class Source {
  readonly filter = new ClockFilter();
  readonly events = new EventCounter<PeerEvent>("unspecified");
  readonly counters = { sent: 0, received: 0, badAuth: 0, bogusOrigin: 0, duplicate: 0, badHeader: 0 };
  /** The last genuine reply. */
  header: Header | undefined;
  /** Stands in for the reference ID while there is no such reply. */
  condition: "INIT" | "AUTH" | KissCode = "INIT";
  localAddress: Address | undefined;
  selection: Selection = "reject";
  authentic = false;
  reach = 0;
  /** Polls since the last good reply. */
  unreach = 0;
  poll: Log2Seconds;
  nextPollAt: Instant;
  receivedAt: Now;
  reachableAt: Instant;
  /** What was wrong with the last packet. */
  packetFlash: Flash | undefined;
  #request: { readonly nonce: Timestamp; sentAt: Now; answered: boolean } | undefined;
  #burst: number;

  constructor(
    readonly id: number,
    readonly spec: SourceSpec,
    now: Now,
  ) {
    this.poll = spec.minpoll;
    this.nextPollAt = now.instant;
    this.reachableAt = now.instant;
    this.receivedAt = { instant: now.instant, time: NO_TIME };
    this.#burst = spec.iburst ? IBURST_REQUESTS : START_REQUESTS;
    this.events.record("mobilize");
  }

  /** When the unanswered request left, if there is one. */
  get waitingSince(): Instant | undefined {
    return this.#request?.answered === false ? this.#request.sentAt.instant : undefined;
  }

  /** Call when `nextPollAt` has come. A whole burst counts as one poll in `reach`. */
  request(now: Now, nonce: Timestamp): Header {
    const inBurst = this.#request !== undefined && this.#burst > 0;
    if (!inBurst) {
      const wasReachable = this.reach !== 0;
      this.reach = (this.reach << 1) & 0xff;
      this.unreach += 1;
      if (wasReachable && this.reach === 0) this.events.record("unreachable");
    }
    this.#burst = Math.max(0, this.#burst - 1);
    this.nextPollAt = now.instant + (this.#burst > 0 ? BURST_GAP : 2 ** this.poll);
    this.#request = { nonce, sentAt: now, answered: false };
    this.counters.sent += 1;
    return clientRequest(nonce, this.poll, this.spec.version);
  }

  /** The edge calls this just before the request leaves, for a better departure time. */
  departing(now: Now, localAddress: Address): void {
    if (this.#request) this.#request.sentAt = now;
    this.localAddress = localAddress;
  }

  /** Returns whether the reply answered our request. Anything else changes only counters. */
  onReply(reply: Header, authenticity: Authenticity, now: Now, precision: Log2Seconds): boolean {
    const request = this.#request;
    this.counters.received += 1;
    if (reply.mode !== Mode.server || reply.originTime !== request?.nonce)
      return this.#refuse("bogusOrigin", "pkt_bogus");
    if (request.answered) return this.#refuse("duplicate", "pkt_dup");
    if (this.spec.keyId !== undefined && authenticity !== "valid") {
      if (this.reach === 0) this.condition = "AUTH";
      this.events.record("bad_auth");
      return this.#refuse("badAuth", "pkt_auth");
    }
    request.answered = true;
    this.authentic = authenticity === "valid";
    this.receivedAt = now;

    const kiss = kissCode(reply);
    if (kiss) {
      this.#obey(kiss, reply.poll, now);
      return true;
    }
    const fault = replyFault(reply);
    this.header = reply;
    this.packetFlash = fault && FAULT_FLASH[fault];
    if (fault) {
      this.counters.badHeader += 1;
      return true;
    }
    if (this.reach === 0) {
      this.events.record("reachable");
      this.reachableAt = now.instant;
    }
    this.reach |= 1;
    this.unreach = 0;
    this.filter.add(
      { ...measure(request.sentAt.time, reply, now.time, precision), at: now.instant },
      2 ** precision,
    );
    return true;
  }

  #refuse(counter: "bogusOrigin" | "duplicate" | "badAuth", flash: Flash): false {
    this.counters[counter] += 1;
    this.packetFlash = flash;
    return false;
  }

  /** RFC 5905 section 7.4. */
  #obey(kiss: KissCode, wantedPoll: Log2Seconds, now: Now): void {
    this.#burst = 0;
    this.condition = kiss;
    if (kiss === "RATE") {
      this.poll = Math.min(Math.max(this.poll + 1, wantedPoll), LONGEST_POLL);
      this.nextPollAt = now.instant + 2 ** this.poll;
      this.events.record("rate_exceeded");
      return;
    }
    this.header = undefined;
    this.reach = 0;
    this.packetFlash = "pkt_denied";
    this.nextPollAt = Number.POSITIVE_INFINITY;
    this.events.record("access_denied");
  }

  /** The most that this source's offset can be wrong by (RFC 5905 section 11.2). */
  rootDistance(now: Instant): Seconds {
    const { header } = this;
    const { output } = this.filter;
    if (!header || !output) return Number.POSITIVE_INFINITY;
    return (
      (header.rootDelay + output.delay) / 2 +
      header.rootDispersion +
      dispersionAt(output, now) +
      output.jitter
    );
  }

  /** Why it may not take part in selection. Empty when it may. */
  objections(now: Instant, tuning: Tuning): Flash[] {
    const { header, localAddress } = this;
    const followsUs =
      header &&
      header.stratum > 1 &&
      localAddress &&
      header.referenceId === referenceIdOfAddress(localAddress);
    const checks = {
      peer_stratum: !header || replyFault(header) !== undefined,
      peer_dist: this.rootDistance(now) >= tuning.maxdist,
      peer_loop: followsUs,
      peer_unreach: this.reach === 0 || this.spec.noselect,
    };
    return Object.entries(checks).flatMap(([flash, failed]) => (failed ? [flash as Flash] : []));
  }
}
