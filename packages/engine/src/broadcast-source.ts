import {
  addSeconds,
  difference,
  type Header,
  Mode,
  measure,
  replyFault,
  type Seconds,
  type Timestamp,
} from "@ntpkit/packet";
import type { Moment } from "./now.js";
import { type Authenticity, Source } from "./source.js";

/** Requests with which to measure the path, and the one-way delay to assume if none is answered. */
const VOLLEY = 4;
const USUAL_DELAY: Seconds = 0.004;

/** A broadcast server that we listen to. It is first asked a few times, since a broadcast cannot tell its own delay. */
export class BroadcastSource extends Source {
  #latest: Timestamp | undefined;
  #roundTrip: Seconds | undefined;

  get isCalibrating(): boolean {
    return this.spec.broadcastDelay === undefined && this.counters.sent < VOLLEY;
  }

  /** One way. */
  get pathDelay(): Seconds {
    return this.spec.broadcastDelay ?? (this.#roundTrip ?? 2 * USUAL_DELAY) / 2;
  }

  override poll(now: Moment, nonce: Timestamp): void {
    if (!this.isCalibrating) {
      this.missed(now);
      return;
    }
    super.poll(now, nonce);
    if (!this.isCalibrating) this.schedule.expect(now.instant, this.schedule.poll);
  }

  override onReply(packet: Header, authenticity: Authenticity, arrived: Moment): void {
    if (packet.mode === Mode.broadcast) {
      this.#onBroadcast(packet, authenticity, arrived);
      return;
    }
    super.onReply(packet, authenticity, arrived);
    if (this.header !== packet) return;
    this.#latest = packet.transmitTime;
    this.#roundTrip = Math.min(...this.track.stages.map(({ delay }) => delay), this.#roundTrip ?? 1);
  }

  #onBroadcast(packet: Header, authenticity: Authenticity, arrived: Moment): void {
    this.counters.received += 1;
    if (!this.isAuthentic(authenticity) || this.isCalibrating) return;
    // Nothing of ours is in it, so its time is all that shows a replay.
    if (this.#latest !== undefined && difference(packet.transmitTime, this.#latest) <= 0) {
      this.refuse("duplicate", "pkt_dup");
      return;
    }
    const asReply = { ...packet, receiveTime: packet.transmitTime };
    this.#latest = packet.transmitTime;
    this.heard(packet, arrived);
    this.authentic = authenticity === "valid";
    this.receivedAt = arrived;
    if (replyFault(asReply)) this.refuse("badHeader", "pkt_stratum");
    else
      this.accept(
        packet,
        measure(addSeconds(arrived.time, -2 * this.pathDelay), asReply, arrived.time, this.world.precision),
        arrived,
      );
  }
}
