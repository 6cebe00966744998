import type { Instant } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";

const MOST_POINTS = 512;

/** One figure since it was first seen. When it is full it keeps every other point, so it never grows. */
export class Series {
  #points: (number | undefined)[] = [];
  #stride = 1;
  #seen = 0;
  readonly since: Instant = monotonicTime();

  add(value: number | undefined): void {
    if (this.#seen++ % this.#stride === 0) this.#points.push(value);
    else this.#points[this.#points.length - 1] = value;
    if (this.#points.length <= MOST_POINTS) return;
    this.#points = this.#points.filter((_, index) => index % 2 === 0);
    this.#stride *= 2;
  }

  /** At most `count` points, evenly spread and ending with the newest. */
  sampled(count: number): (number | undefined)[] {
    const points = this.#points;
    return points.length <= count
      ? points
      : Array.from(
          { length: count },
          (_, index) => points[Math.ceil(((index + 1) * points.length) / count) - 1],
        );
  }
}
