import type { Seconds } from "@ntpkit/packet";
import type { RawTime } from "./now.js";

/** Enough to find the path's least delay, and few enough to forget a route that has gone. */
const KEPT = 128;
const MOST_KEPT = 16_384;
/** Fewer delays do not show what is usual. */
const ENOUGH = 6;
/** A delay that is off by so many usual queues belongs to another state of the path. */
const UNUSUAL = 4;

/** Tells how much of a round trip was spent in queues, which is the part that spoils an offset. */
export class DelayHistory {
  #delays: { readonly at: RawTime; readonly delay: Seconds }[] = [];
  least: Seconds = 0;
  /** The median time in queues. */
  usualQueue: Seconds = 0;

  /** Whether this trip queued far longer than they usually do. */
  isCongested(delay: Seconds): boolean {
    return this.#delays.length >= ENOUGH && delay - this.least > UNUSUAL * (this.usualQueue + this.#unseen);
  }

  /** Whether it shows that all the earlier trips queued, or went another way. */
  isBreakthrough(delay: Seconds): boolean {
    const gain = this.least - delay;
    return (
      this.#delays.length >= ENOUGH && gain > Math.min(UNUSUAL * this.usualQueue, 2 * delay) + this.#unseen
    );
  }

  /** The longest that this trip can have queued. */
  mostQueue(delay: Seconds): Seconds {
    return this.#delays.length < ENOUGH
      ? delay
      : Math.min(delay - this.least + UNUSUAL * this.#unseen, delay);
  }

  clear(): void {
    this.#delays = [];
  }

  /** Even the quickest trip so far queued a little, and the fewer there were, the more. */
  get #unseen(): Seconds {
    const count = this.#delays.length;
    return Math.min(this.least / count ** 2 + this.usualQueue / Math.sqrt(count), this.least);
  }

  /** Delays younger than `memory` are kept beyond the usual count. */
  add(at: RawTime, delay: Seconds, memory: Seconds): void {
    const all = [...this.#delays.slice(-MOST_KEPT), { at, delay }];
    this.#delays = all.filter((entry, index) => index >= all.length - KEPT || at - entry.at < memory);
    const sorted = Float64Array.from(this.#delays, (entry) => entry.delay).sort();
    this.least = sorted[0] ?? delay;
    this.usualQueue = (sorted[sorted.length >> 1] ?? delay) - this.least;
  }

  /**
   * The variance of an offset measured over this round trip. Its queueing may lie anywhere between the two
   * directions, which leaves `share` of the variance once a known leaning is taken out.
   */
  variance(delay: Seconds, share: number): number {
    return (Math.sqrt(share) * (delay - this.least) + this.#unseen) ** 2 / 12;
  }
}
