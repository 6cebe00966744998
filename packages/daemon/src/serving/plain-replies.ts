import type { Standing } from "@ntpkit/engine";
import { headerOf } from "@ntpkit/engine";
import type { Seconds } from "@ntpkit/packet";
import { HEADER, NO_TIME, UNIX_EPOCH, viewOf } from "@ntpkit/packet";
import type { DatagramBatch, QuickClock } from "@ntpkit/system";

/** Byte offsets in RFC 5905's figure 8. */
const AT = { origin: 24, receive: 32, transmit: 40 } as const;
/** How fast the estimate of a send's cost may rise. It falls at once. */
const COST_GROWTH = 1.001;
const MOST_COST: Seconds = 10e-6;

/** Turns a bare 48-byte request into its reply, in place. It is what `answerTime` would send. */
export class PlainReplies {
  #template: DataView = new DataView(new ArrayBuffer(HEADER.size));
  /** The least time that the kernel has lately taken to send one reply. */
  #cost: Seconds = 0;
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
  queue(): void {
    const { batch } = this;
    const { view, at } = batch;
    view.setInt32(at, (this.#template.getInt32(0) & ~0xff00) | (view.getInt32(at) & 0x3800ff00));
    for (let word = 4; word < AT.origin; word += 4) view.setInt32(at + word, this.#template.getInt32(word));
    view.setInt32(at + AT.origin, view.getInt32(at + AT.transmit));
    view.setInt32(at + AT.origin + 4, view.getInt32(at + AT.transmit + 4));
    this.#stamp(at + AT.receive, batch.seconds, batch.nanoseconds);
    batch.queue(HEADER.size);
  }

  /** Each reply leaves after those before it, and is stamped so. Returns how many left. */
  send(descriptor: number): number {
    const { batch, clock } = this;
    const count = batch.queued;
    const start = clock.read();
    for (let place = 0; place < count; place += 1)
      this.#stamp(
        (batch.replies[place] ?? 0) + AT.transmit,
        clock.seconds,
        clock.nanoseconds + place * this.#cost * 1e9,
      );
    const sent = batch.flush(descriptor);
    if (sent > 1)
      this.#cost = Math.max(
        0,
        Math.min((clock.read() - start) / sent, this.#cost * COST_GROWTH || MOST_COST, MOST_COST),
      );
    return sent;
  }
}
