import type { Seconds } from "@ntpkit/packet";
import type { RawTime } from "./now.js";

/** Enough to find the path's least delay, and few enough to forget a route that has gone. */
const KEPT = 128;
const MOST_KEPT = 16_384;

/** Tells how much of a round trip was spent in queues, which is the part that spoils an offset. */
export class DelayHistory {
  #delays: { readonly at: RawTime; readonly delay: Seconds }[] = [];
  least: Seconds = 0;
  /** The median time in queues. */
  usualQueue: Seconds = 0;

  /** Delays younger than `memory` are kept beyond the usual count. */
  add(at: RawTime, delay: Seconds, memory: Seconds): void {
    const all = [...this.#delays.slice(-MOST_KEPT), { at, delay }];
    this.#delays = all.filter((entry, index) => index >= all.length - KEPT || at - entry.at < memory);
    const sorted = Float64Array.from(this.#delays, (entry) => entry.delay).sort();
    this.least = sorted[0] ?? delay;
    this.usualQueue = (sorted[sorted.length >> 1] ?? delay) - this.least;
  }

  /**
   * The variance of an offset measured over this round trip. Its queueing may lie anywhere between
   * the two directions, which makes the error uniform. Even the quickest trip so far queued a
   * little, and the fewer there were, the more.
   */
  variance(delay: Seconds): number {
    const count = this.#delays.length;
    const unseen = this.least / count ** 2 + this.usualQueue / Math.sqrt(count);
    return (delay - this.least + unseen) ** 2 / 12;
  }
}
