import { FREQUENCY_TOLERANCE, type Instant, type Measurement, type Seconds } from "@ntpkit/packet";

export interface Sample extends Measurement {
  readonly at: Instant;
}

export interface Filtered extends Sample {
  readonly jitter: Seconds;
}

export const FILTER_STAGES = 8;

/** A sample's dispersion grows as it ages, since the clock may have drifted. */
export function dispersionAt(sample: Sample, now: Instant): Seconds {
  return sample.dispersion + FREQUENCY_TOLERANCE * (now - sample.at);
}

/**
 * The clock filter of RFC 5905 section 10: of the last eight samples, the one with the least delay
 * is the least disturbed by queues. Unlike the RFC's, an empty stage adds no dispersion. The bound
 * is true without it, and a new source is usable at once instead of after four polls.
 */
export class ClockFilter {
  /** Newest first. */
  stages: readonly Sample[] = [];
  output: Filtered | undefined;

  /** `floor` is the precision of our clock. */
  add(sample: Sample, floor: Seconds): void {
    this.stages = [sample, ...this.stages].slice(0, FILTER_STAGES);
    const distance = (stage: Sample): Seconds => stage.delay / 2 + dispersionAt(stage, sample.at);
    const [best = sample, ...others] = this.stages.toSorted((a, b) => distance(a) - distance(b));
    const dispersion = [best, ...others].reduceRight(
      (sum, stage) => (sum + dispersionAt(stage, sample.at)) / 2,
      0,
    );
    const spread = others.reduce((sum, { offset }) => sum + (offset - best.offset) ** 2, 0);
    this.output = {
      offset: best.offset,
      delay: best.delay,
      dispersion: Math.max(dispersion, dispersionAt(best, sample.at)),
      jitter: Math.max(Math.sqrt(spread / Math.max(others.length, 1)), floor),
      at: sample.at,
    };
  }
}
