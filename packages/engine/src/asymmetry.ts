import type { Seconds } from "@ntpkit/packet";

/** It rests on about the last 100 samples. */
const MEMORY = 0.99;
/** A slope within so many standard errors of none is taken as none. */
const SIGNIFICANCE = 3;
const LEAST_SAMPLES = 8;
/** No slope is exact, or lasts. */
const LEAST_UNEXPLAINED = 0.05;

/** Learns whether a path's everyday queues lie more in one direction, from how the offset moves with the delay. */
export class Asymmetry {
  /** The error of an offset for each second of queueing, from -1/2 to 1/2. */
  slope = 0;
  #last: { readonly delay: Seconds; readonly surprise: Seconds; readonly variance: number } | undefined;
  #sums = { count: 0, xx: 0, xy: 0, yy: 0 };

  /** The share of a queue's variance that the slope leaves. */
  get unexplained(): number {
    return Math.max(1 - 4 * this.slope ** 2, LEAST_UNEXPLAINED);
  }

  /** Differences between neighbours leave out whatever the estimate is wrong by. `variance` is the surprise's. */
  add(delay: Seconds, surprise: Seconds, variance: number): void {
    const [last, old] = [this.#last, this.#sums];
    this.#last = { delay, surprise, variance };
    if (!last) return;
    const [x, y, weight] = [delay - last.delay, surprise - last.surprise, 1 / (variance + last.variance)];
    const [count, xx, xy, yy] = [
      MEMORY * old.count + 1,
      MEMORY * old.xx + weight * x * x,
      MEMORY * old.xy + weight * x * y,
      MEMORY * old.yy + weight * y * y,
    ];
    this.#sums = { count, xx, xy, yy };
    if (count < LEAST_SAMPLES || xy === 0) return;
    const chance = ((xx * yy) / xy ** 2 - 1) / (count / 2);
    const slope = (xy / xx) * Math.max(0, 1 - SIGNIFICANCE ** 2 * chance);
    this.slope = Math.max(-0.5, Math.min(slope, 0.5));
  }
}
