import type { Seconds } from "@ntpkit/packet";
import { FILTER_STAGES, residual, type Sample } from "./clock-filter.js";
import type { RawTime } from "./clock-times.js";
import type { Estimate } from "./kalman.js";
import { median } from "./reading-noise.js";
import type { SampleOutcome } from "./source-filter.js";
import type { Tuning } from "./tuning.js";

/** A smaller change is not a jump, unless the step threshold is smaller still. The value is a design choice. */
const MIN_JUMP: Seconds = 0.1;
/** A delay is usual up to this multiple of the earlier median, plus the margin. The values are design choices. */
const MAX_JUMP_DELAY_RATIO = 2;
const JUMP_DELAY_MARGIN: Seconds = 0.005;
/** Allows for the drift of a source's estimate since its last poll. The value is a design choice. */
const BASELINE_ERROR: Seconds = 0.01;
/** After this long the filter has followed the jump, and the earlier estimate is dropped. The value is a design choice. */
const MAX_JUMP_AGE: Seconds = 300;

/** What was known of a source before a jump. */
interface Baseline {
  readonly estimate: Estimate;
  readonly medianDelay: Seconds;
}

/** A sudden change in a source's offset, which extra delay does not explain. */
export interface Jump {
  readonly baseline: Baseline;
  readonly since: RawTime;
  readonly size: Seconds;
  /** The bound on the error of `size`. */
  readonly error: Seconds;
  /** The number of samples that have shown this jump. */
  readonly samples: number;
  /** How many of those had the source's usual delay. */
  readonly usualSamples: number;
}

export const isSameJump = (a: Pick<Jump, "size" | "error">, b: Pick<Jump, "size" | "error">): boolean =>
  Math.abs(a.size - b.size) <= a.error + b.error;

/** Compares one source's samples with its past, to tell a jump from congestion. */
export class JumpTracker {
  /** The jump that the latest samples show. */
  current: Jump | undefined;
  lastSampleAt: RawTime = Number.NEGATIVE_INFINITY;
  /** The delays of the latest samples that the filter used, which leaves out congested ones. */
  #delays: Seconds[] = [];

  constructor(private readonly tuning: Tuning) {}

  /** `estimate` is the filter's from before the sample, and `outcome` is what the filter made of the sample. */
  add(sample: Sample, estimate: Estimate | undefined, outcome: SampleOutcome): void {
    this.lastSampleAt = sample.at;
    if (this.current && sample.at - this.current.since >= MAX_JUMP_AGE) this.current = undefined;
    if (this.current) {
      this.current = this.#compare(sample, this.current.baseline);
    } else if (estimate && (outcome === "spike" || outcome === "restarted")) {
      const medianDelay = median(this.#delays);
      this.current = this.#compare(sample, { estimate, medianDelay });
    }
    if (outcome === "used") this.#delays = [sample.delay, ...this.#delays].slice(0, FILTER_STAGES);
  }

  #compare(sample: Sample, baseline: Baseline): Jump | undefined {
    const size = residual(sample, baseline.estimate);
    const error = sample.delay / 2 + sample.dispersion + BASELINE_ERROR;
    const continued = this.current && isSameJump(this.current, { size, error }) ? this.current : undefined;
    const threshold = Math.min((size > 0 ? this.tuning.stepfwd : this.tuning.stepback) || MIN_JUMP, MIN_JUMP);
    const extraDelay = Math.max(0, sample.delay - baseline.medianDelay);
    const hasUsualDelay = sample.delay <= MAX_JUMP_DELAY_RATIO * baseline.medianDelay + JUMP_DELAY_MARGIN;
    // A congested sample that fits both the old and the new offset decides nothing.
    if (Math.abs(size) <= threshold + extraDelay / 2) return hasUsualDelay ? undefined : continued;
    const best = continued && continued.error < error ? continued : { size, error };
    return {
      baseline,
      since: continued?.since ?? sample.at,
      size: best.size,
      error: best.error,
      samples: (continued?.samples ?? 0) + 1,
      usualSamples: (continued?.usualSamples ?? 0) + Number(hasUsualDelay),
    };
  }
}
