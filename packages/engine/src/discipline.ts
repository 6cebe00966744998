import type { Instant, Seconds } from "@ntpkit/packet";
import type { Moment, Now } from "./now.js";
import type { Action } from "./source.js";
import { MAX_FREQUENCY, WILDEST_FREQUENCY } from "./track.js";
import type { Tuning } from "./tuning.js";

/** Takes the largest error that is not stepped, 128 ms, out in 26 s. */
const BRISK_SLEW = 5000e-6;
/** Whoever forbids steps counts on classic ntpd's limit. */
const GENTLE_SLEW = 500e-6;
/** Small errors are spread over this, so that the frequency stays calm. */
const SHORTEST_SLEW: Seconds = 4;
const NEGLIGIBLE: Seconds = 1e-7;

export type Remedy = "slew" | "wait" | "step" | "panic";

export interface FirstCorrection {
  /** `-g`: it may be of any size. */
  readonly unlimited?: boolean | undefined;
  /** `-G`: it is a step, however small. */
  readonly alwaysStep?: boolean | undefined;
}

const clamp = (value: number, limit: number): number => Math.max(-limit, Math.min(value, limit));

/** Decides how an error leaves the system clock, and keeps account of the slewing. */
export class Discipline {
  /** The correction in force: seconds added for each second of the oscillator. */
  #rate = 0;
  #since: Instant;
  #slewed: Seconds = 0;
  #slew = 0;
  slewEndsAt: Instant | undefined;
  /** Whether a large error is stepped at once, without waiting out `stepout`. */
  #expectsStep = true;
  /** How far beyond `panic` the next correction may go. */
  #leeway: Seconds;
  #alwaysStep: boolean;
  largeSince: Instant | undefined;

  constructor(
    private readonly tuning: Tuning,
    now: Instant,
    first: FirstCorrection,
  ) {
    this.#since = now;
    this.#leeway = first.unlimited ? Number.POSITIVE_INFINITY : 0;
    this.#alwaysStep = first.alwaysStep ?? false;
  }

  moment(now: Now): Moment {
    const slewed = this.#slewed + ((now.instant - this.#since) * this.#rate) / (1 + this.#rate);
    return { instant: now.instant, time: now.time, slewed, raw: now.instant - slewed };
  }

  /** We saw the clock or UTC jump, so an error of that size is no surprise and no spike. */
  expectStep(size: Seconds): void {
    this.#expectsStep = true;
    this.#leeway += Math.abs(size);
  }

  wouldStep(error: Seconds): boolean {
    const threshold = error > 0 ? this.tuning.stepfwd : this.tuning.stepback;
    return threshold > 0 && Math.abs(error) > threshold;
  }

  /** RFC 5905 section 11.3. `isFresh` says whether a new sample stands behind `error`. */
  judge(error: Seconds, now: Instant, isFresh: boolean): Remedy {
    const { panic, stepout } = this.tuning;
    // After a stall our own slew has run on. That is no spike, to be waited out.
    const overshoot = this.#slew * Math.max(0, now - (this.slewEndsAt ?? now));
    if (this.wouldStep(error) && !this.wouldStep(error + overshoot)) this.expectStep(overshoot);
    if (panic > 0 && Math.abs(error) > panic + this.#leeway) return "panic";
    const [expected, forced] = [this.#expectsStep, this.#alwaysStep];
    this.#expectsStep = this.#alwaysStep = false;
    if (!forced && !this.wouldStep(error)) {
      // An error that was let through and is being slewed must not raise a panic on the way.
      this.#leeway = Math.min(this.#leeway, Math.abs(error));
      this.largeSince = undefined;
      return "slew";
    }
    this.largeSince ??= now;
    if (!forced && !expected && !(isFresh && now - this.largeSince >= stepout)) return "wait";
    this.#leeway = 0;
    this.largeSince = undefined;
    return "step";
  }

  /** Runs the clock at `frequency`, plus what takes `error` out. It may take `leisure` over that. Call again at `slewEndsAt`. */
  steer(frequency: number, error: Seconds, now: Moment, leisure: Seconds = 0): Action {
    const duration = Math.max(
      Math.abs(error) / (this.wouldStep(Math.sign(error)) ? BRISK_SLEW : GENTLE_SLEW),
      SHORTEST_SLEW,
      leisure,
    );
    const slew = Math.abs(error) > NEGLIGIBLE ? error / duration : 0;
    this.#slewed = now.slewed;
    this.#since = now.instant;
    this.#slew = slew;
    this.#rate = clamp(frequency, this.wouldStep(1) ? WILDEST_FREQUENCY : MAX_FREQUENCY) + slew;
    this.slewEndsAt = slew === 0 ? undefined : now.instant + duration * (1 + this.#rate);
    return { kind: "rate", rate: this.#rate * 1e6 };
  }
}
