import type { Seconds } from "@ntpkit/packet";
import type { RawTime } from "./clock-times.js";

/** One reading of a reference clock, against the free-running oscillator. */
export interface RawReading {
  readonly at: RawTime;
  readonly offset: Seconds;
}

/** The estimate needs the first number of deviations, and uses up to the second. The values are design choices. */
const MIN_DEVIATIONS = 8;
const MAX_DEVIATIONS = 256;
/** For Gaussian noise, the standard deviation is this multiple of the median absolute deviation. */
const SIGMA_PER_MEDIAN_DEVIATION = 1.4826;

/** For an even number of values, returns the upper of the middle two. */
export function median(values: readonly number[]): number {
  return Float64Array.from(values).sort()[values.length >> 1] ?? 0;
}

/**
 * Measures the noise of a reference clock's readings, from how far each lies from the line through its two
 * neighbours. That does not depend on the frequency or the poll interval, and the median ignores spikes and steps.
 */
export class ReadingNoise {
  #previous: readonly RawReading[] = [];
  readonly #deviations: Seconds[] = [];

  /** The standard deviation of one reading, or undefined while there are too few readings. */
  get sigma(): Seconds | undefined {
    if (this.#deviations.length < MIN_DEVIATIONS) return undefined;
    return SIGMA_PER_MEDIAN_DEVIATION * median(this.#deviations);
  }

  add(last: RawReading): void {
    const [first, middle] = this.#previous;
    this.#previous = [...this.#previous, last].slice(-2);
    if (!first || !middle || middle.at <= first.at || last.at <= middle.at) return;
    const fraction = (middle.at - first.at) / (last.at - first.at);
    const deviation = middle.offset - first.offset - fraction * (last.offset - first.offset);
    // The neighbours' own noise enlarges the deviation by this factor.
    this.#deviations.push(Math.abs(deviation) / Math.hypot(1, fraction, 1 - fraction));
    if (this.#deviations.length > MAX_DEVIATIONS) this.#deviations.shift();
  }
}
