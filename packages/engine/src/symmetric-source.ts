import { addSeconds, type Header, Mode, NO_TIME, type Timestamp } from "@ntpkit/packet";
import type { Moment } from "./now.js";
import { type Authenticity, Source } from "./source.js";

/**
 * A peer with which time goes both ways (RFC 5905 section 3). Each packet answers the other side's
 * last, and asks anew. An active side sends on its own schedule, and a passive one only in reply.
 */
export class SymmetricSource extends Source {
  #heard: { readonly transmitTime: Timestamp; readonly at: Moment } | undefined;

  override poll(now: Moment, nonce: Timestamp): void {
    if (this.spec.kind === "passive") this.missed(now);
    else super.poll(now, nonce);
  }

  protected override ask(): void {
    this.world.emit({ kind: "announce", source: this });
  }

  override announcement(ours: Header, now: Moment): Header {
    const heard = this.#heard;
    this.request = { nonce: ours.transmitTime, sentAt: now, answered: false };
    return {
      ...super.announcement(ours, now),
      mode: this.spec.kind === "active" ? Mode.active : Mode.passive,
      originTime: heard?.transmitTime ?? NO_TIME,
      receiveTime: heard ? addSeconds(ours.transmitTime, -this.elapsed(heard.at, now)) : NO_TIME,
    };
  }

  protected override answersUs(packet: Header): boolean {
    return packet.originTime === this.request?.nonce;
  }

  override onReply(packet: Header, authenticity: Authenticity, arrived: Moment): void {
    if (!this.isAuthentic(authenticity)) this.counters.received += 1;
    else if (packet.transmitTime === this.#heard?.transmitTime) {
      this.counters.received += 1;
      this.refuse("duplicate", "pkt_dup");
    } else {
      this.#heard = { transmitTime: packet.transmitTime, at: arrived };
      if (this.spec.kind === "passive") this.heard(packet, arrived);
      super.onReply(packet, authenticity, arrived);
      if (this.spec.kind === "passive") this.ask();
    }
  }
}
