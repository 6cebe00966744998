import type { Standing } from "@ntpkit/engine";
import { headerOf } from "@ntpkit/engine";
import type { Seconds } from "@ntpkit/packet";
import { HEADER, NO_TIME, UNIX_EPOCH, viewOf } from "@ntpkit/packet";
import type { Key } from "@ntpkit/symmetric";
import type { DatagramBatch, QuickClock } from "@ntpkit/system";

/** Byte offsets in RFC 5905's figure 8. */
const AT = { origin: 24, receive: 32, transmit: 40 } as const;
export const MAC_DIGEST = HEADER.size + 4;
/** A reply leaves about this far through the call that sends it. */
const LEAVES_AT = 0.5;

/** Follows the median of what it is shown, so that being preempted does not move it far. */
class Cost {
  value: Seconds = 1e-6;

  observe(taken: Seconds): void {
    this.value = Math.min(taken > this.value ? this.value * 1.1 : this.value / 1.1, 30e-6);
  }
}

/** Turns a request with no extension fields into its reply, in place. It is what `answerTime` would send. */
export class PlainReplies {
  #template: DataView = new DataView(new ArrayBuffer(HEADER.size));
  /** How long it takes to send one reply. */
  readonly #alone = new Cost();
  readonly #inBatch = new Cost();

  correction: Seconds = 0;

  constructor(
    private readonly batch: DatagramBatch,
    private readonly clock: QuickClock,
  ) {}

  set standing(standing: Standing) {
    this.#template = viewOf(HEADER.encode({ ...headerOf(standing, NO_TIME), version: 0 }));
  }

  #stamp(at: number, seconds: number, nanoseconds: number): void {
    const fraction = nanoseconds / 1e9 + this.correction;
    const whole = Math.floor(fraction);
    this.batch.view.setUint32(at, seconds + whole + UNIX_EPOCH);
    this.batch.view.setUint32(at + 4, (fraction - whole) * 2 ** 32);
  }

  /** For the selected datagram. Its version and poll stay. */
  queue(length = HEADER.size): void {
    const { batch } = this;
    const { view, at } = batch;
    view.setInt32(at, (this.#template.getInt32(0) & ~0xff00) | (view.getInt32(at) & 0x3800ff00));
    for (let word = 4; word < AT.origin; word += 4) view.setInt32(at + word, this.#template.getInt32(word));
    view.setInt32(at + AT.origin, view.getInt32(at + AT.transmit));
    view.setInt32(at + AT.origin + 4, view.getInt32(at + AT.transmit + 4));
    this.#stamp(at + AT.receive, batch.seconds, batch.nanoseconds);
    batch.queue(length);
  }

  /** Sends the queue, and returns how many left. One call for all is quicker, but their times are then estimates. */
  send(descriptor: number, isOverloaded: boolean): number {
    const { batch, clock } = this;
    const count = batch.queued;
    const size = isOverloaded ? count : 1;
    const cost = size > 1 ? this.#inBatch : this.#alone;
    let sent = 0;
    let start = clock.read();
    for (let first = 0; first < count; first += size) {
      for (let place = 0; place < size; place += 1)
        this.#stamp(
          (batch.replies[first + place] ?? 0) + AT.transmit,
          clock.seconds,
          clock.nanoseconds + (place + LEAVES_AT) * cost.value * 1e9,
        );
      sent += batch.send(descriptor, first, first + size);
      const end = clock.read();
      cost.observe((end - start) / size);
      start = end;
    }
    batch.queued = 0;
    return sent;
  }

  /** For the selected datagram, whose MAC `key` made. The new MAC covers the transmit time, so it leaves at once. */
  sendSigned(descriptor: number, key: Key): number {
    const { batch, clock } = this;
    const { at, length, bytes } = batch;
    this.queue(length);
    clock.read();
    this.#stamp(at + AT.transmit, clock.seconds, clock.nanoseconds);
    const digest = key.digest(batch.slice(0, HEADER.size));
    for (let place = MAC_DIGEST; place < length; place += 1)
      bytes[at + place] = digest[place - MAC_DIGEST] ?? 0;
    return batch.sendLast(descriptor);
  }
}
