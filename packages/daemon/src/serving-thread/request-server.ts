import type { ReplyState } from "@ntpkit/engine";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { CookieKeys } from "@ntpkit/nts";
import type { Seconds, Timestamp } from "@ntpkit/packet";
import { fromUnix, HEADER, Mode, NTP_VERSION } from "@ntpkit/packet";
import type { Aes, Algorithm } from "@ntpkit/symmetric";
import { findAlgorithm, Key, nodeAes } from "@ntpkit/symmetric";
import { DatagramBatch, FastClock, type Libc, openSslAes } from "@ntpkit/system";
import { ClientTable } from "../access/client-table.js";
import { Clients, hashLocalAddress } from "../access/clients.js";
import { MODE_MASK, VERSION_MASK, VERSION_SHIFT } from "../access/first-byte.js";
import { isDroppedByRateLimit, isRestricted } from "../access/packet-filter.js";
import type { Restriction } from "../access/restrictions.js";
import { RuleIndex } from "../access/rule-index.js";
import { KeyRing } from "../auth/key-ring.js";
import { type Counters, countSent, createCounters, type TrafficCounters } from "../counters.js";
import { handleTimePacket, type TimeServer } from "../serving/time-service.js";
import {
  type ClockSnapshot,
  type ForwardedPacket,
  getPendingCountIndex,
  type SerializedKey,
  type WorkerCommand,
} from "./messages.js";
import { NtsReplies } from "./nts-replies.js";
import { ReplyQueue } from "./reply-queue.js";
import { SignedReplies } from "./signed-replies.js";

/** A snapshot older than this means that the main thread is stuck, or that the machine was suspended. */
const MAX_SNAPSHOT_AGE: Seconds = 3;
/** If the difference between the two clocks changes by less than this, it may be measurement noise. The engine uses the same threshold. */
const MIN_DETECTED_STEP: Seconds = 0.001;
/** How many forwarded packets of each kind may wait for the main thread. Further ones are dropped, as by a full socket buffer. */
const MAX_PENDING_PACKETS = 512;
/** An unsigned request with one of these restrictions does not get an ordinary reply. */
const GENERAL_PATH_BITS = RESTRICT_BITS.limited | RESTRICT_BITS.notrust;

const deserializeKey = ({ id, algorithm, secret, addresses, whole }: SerializedKey): Key =>
  new Key(id, findAlgorithm(algorithm) as Algorithm, secret, addresses, whole && deserializeKey(whole));

/**
 * Answers client requests on the serving thread, and forwards all other packets to the main thread.
 * Ordinary requests take a fast path inside the receive buffer. The others take the general path,
 * `handleTimePacket`. The main thread uses the same code for that path, the access rules and the rate limit.
 */
export class RequestServer implements TimeServer {
  readonly counters: Counters = createCounters(0);
  readonly keyRing = new KeyRing(this.counters.auth);
  readonly clients = new Clients();
  cookieKeys: CookieKeys | undefined;
  /** The packets for the next report to the main thread. */
  forwarded: ForwardedPacket[] = [];
  readonly #batch: DatagramBatch;
  readonly #systemClock: FastClock;
  readonly #monotonicClock: FastClock;
  readonly #aes: Aes;
  readonly #replies: ReplyQueue;
  readonly #signedReplies: SignedReplies;
  readonly #ntsReplies: NtsReplies;
  #snapshot: ClockSnapshot | null = null;
  #rules: readonly Restriction[] = [];
  #ruleIndex = new RuleIndex([]);
  #isAutokeyEnabled = false;
  /** The Unix time at which the current batch was read. */
  readonly #batchTime = { now: 0 };

  constructor(
    libc: Libc,
    private readonly sharedCounts: Int32Array,
  ) {
    this.#batch = new DatagramBatch(libc);
    this.#systemClock = new FastClock(libc, "system");
    this.#monotonicClock = new FastClock(libc, "monotonic");
    this.#replies = new ReplyQueue(this.#batch, this.#systemClock);
    this.#aes = openSslAes(libc) ?? nodeAes;
    this.#signedReplies = new SignedReplies(this.#batch, this.keyRing, this.#aes);
    this.#ntsReplies = new NtsReplies(this.#batch, this.#replies, this, this.#aes);
  }

  apply({ snapshot, settings, rules, keys }: WorkerCommand): void {
    if (snapshot !== undefined) this.#snapshot = snapshot;
    if (snapshot) this.#replies.setSystemVariables(snapshot);
    if (rules) {
      this.#rules = rules.map((rule) => ({ ...rule, hits: 0 }));
      this.#ruleIndex = new RuleIndex(rules);
    }
    if (keys) this.keyRing.keys = new Map(keys.map((key) => [key.id, deserializeKey(key)]));
    if (!settings) return;
    this.clients.limits = settings.clientLimits;
    this.clients.table = new ClientTable(settings.clientTable.capacity, settings.clientTable.memory);
    this.keyRing.trustedIds = settings.trustedKeys;
    this.cookieKeys =
      settings.cookieKeys === undefined ? undefined : CookieKeys.parse(settings.cookieKeys, this.#aes);
    this.#isAutokeyEnabled = settings.isAutokeyEnabled;
  }

  /** Returns copies of the rules that have matched a packet since the last call, and clears their hit counts. */
  takeMatchedRules(): Restriction[] {
    const matched = this.#rules.filter(({ hits }) => hits > 0);
    const copies = matched.map((rule) => ({ ...rule }));
    for (const rule of matched) rule.hits = 0;
    return copies;
  }

  readClock(): Timestamp {
    this.#systemClock.read();
    return fromUnix(this.#systemClock.seconds, this.#systemClock.nanoseconds / 1e9);
  }

  getSystemVariables(): ReplyState {
    return { ...(this.#snapshot as ClockSnapshot), correction: this.#replies.correction };
  }

  /** Updates the batch's time and the correction. Returns whether the snapshot is valid: it is recent, and the clock has not been stepped since. */
  #readClocks(): boolean {
    const snapshot = this.#snapshot;
    const instant = this.#monotonicClock.read();
    this.#batchTime.now = this.#systemClock.read();
    if (!snapshot || instant - snapshot.instant > MAX_SNAPSHOT_AGE) return false;
    this.#replies.correction = snapshot.correction + snapshot.correctionRate * (instant - snapshot.instant);
    const apparentStep = this.#batchTime.now - instant - snapshot.systemMinusMonotonic;
    if (apparentStep <= -MIN_DETECTED_STEP) return false;
    if (apparentStep < MIN_DETECTED_STEP) return true;
    // Preemption between the two readings also looks like a forward step. A third reading shows how long it can have lasted.
    return apparentStep < this.#monotonicClock.read() - instant + MIN_DETECTED_STEP;
  }

  /** Receives and answers one batch of datagrams. Returns whether more may be waiting. */
  serveBatch(descriptor: number, traffic: TrafficCounters, isOverloaded: boolean): boolean {
    const batch = this.#batch;
    const count = batch.receive(descriptor);
    if (count === 0) return false;
    const isSnapshotValid = this.#readClocks();
    for (let index = 0; index < count; index += 1) {
      batch.select(index);
      this.#handleSelected(descriptor, traffic, isSnapshotValid);
    }
    const { queued } = batch;
    if (queued > 0) countSent(traffic, queued, this.#replies.flush(descriptor, isOverloaded));
    return count > 1;
  }

  #handleSelected(descriptor: number, traffic: TrafficCounters, isSnapshotValid: boolean): void {
    const { at, length, port, sender, destination, bytes, isUnicast } = this.#batch;
    const { sys } = this.counters;
    const firstByte = length > 0 ? (bytes[at] ?? 0) : 0;
    const mode = firstByte & MODE_MASK;
    const rule = this.#rules[this.#ruleIndex.find(sender, port)] as Restriction;
    const isTooShort = length < HEADER.size && mode < Mode.control;
    const mayBeAutokey = length > HEADER.size && this.#isAutokeyEnabled;
    const canAnswer = mode === Mode.client && isSnapshotValid && isUnicast && !mayBeAutokey;
    // `flake` is left out here, because the main thread applies it to each forwarded packet.
    const canHandle = isTooShort || canAnswer || isRestricted(rule.bits & ~RESTRICT_BITS.flake, firstByte);
    if (!canHandle || port === 0) {
      this.#forward(descriptor, getPendingCountIndex(firstByte));
      return;
    }
    traffic.received += 1;
    sys.received += 1;
    rule.hits += 1;
    if (isRestricted(rule.bits, firstByte)) {
      sys.restricted += 1;
      return;
    }
    const restrictBits = this.clients.record(
      sender,
      port,
      hashLocalAddress(destination),
      firstByte,
      rule.bits,
      this.#batchTime,
    );
    const version = (firstByte & VERSION_MASK) >> VERSION_SHIFT;
    if (isTooShort || version < 1 || version > NTP_VERSION) {
      sys.badFormat += 1;
      return;
    }
    const isHeaderOnly = length === HEADER.size;
    if (!isHeaderOnly && this.#ntsReplies.tryHandle(descriptor, traffic, restrictBits)) return;
    const isDropped = isHeaderOnly && isDroppedByRateLimit(restrictBits, true);
    const signer =
      isHeaderOnly || restrictBits & RESTRICT_BITS.limited
        ? undefined
        : this.#signedReplies.verifyRequest(version);
    if (!isDropped && !signer && (!isHeaderOnly || restrictBits & GENERAL_PATH_BITS)) {
      this.#answerByGeneralPath(descriptor, traffic, rule, restrictBits);
      return;
    }
    if (version === NTP_VERSION) sys.thisVersion += 1;
    else sys.oldVersion += 1;
    if (isDropped) {
      sys.limited += 1;
      return;
    }
    sys.processed += 1;
    this.#replies.add(length, signer);
  }

  #answerByGeneralPath(
    descriptor: number,
    traffic: TrafficCounters,
    rule: Restriction,
    restrictBits: number,
  ): void {
    const batch = this.#batch;
    const { data, from, to, at = this.readClock() } = batch.datagram();
    const reply = handleTimePacket(
      this,
      { data, from, to, at, rule, arrived: { instant: 0, time: at } },
      restrictBits,
    );
    if (!reply) return;
    batch.bytes.set(reply, batch.at);
    batch.queue(reply.length);
    countSent(traffic, 1, batch.sendLast(descriptor));
  }

  /** The main thread decrements the pending count when it has handled the packet. */
  #forward(descriptor: number, pendingCountIndex: number): void {
    if (Atomics.load(this.sharedCounts, pendingCountIndex) >= MAX_PENDING_PACKETS) {
      this.counters.io.dropped += 1;
      return;
    }
    Atomics.add(this.sharedCounts, pendingCountIndex, 1);
    this.forwarded.push({ descriptor, datagram: this.#batch.datagram() });
  }
}
