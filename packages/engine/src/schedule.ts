import type { Instant, Log2Seconds, Seconds } from "@ntpkit/packet";
import { type Estimate, predict } from "./kalman.js";

export interface PollOptions {
  readonly minpoll: Log2Seconds;
  readonly maxpoll: Log2Seconds;
  readonly iburst?: boolean | undefined;
  readonly burst?: boolean | undefined;
}

/** Servers limit clients that ask more often than every 2 s. The rest is room for timer jitter. */
const LEAST_GAP: Seconds = 2.05;
/** Eight requests, as in classic ntpd. Spread out, they measure the frequency as well as the offset. */
const IBURST_GAPS: readonly Seconds[] = [2, 2, 2, 4, 8, 16, 32];
/** Without iburst the second request still comes early, because a lone source needs two samples. */
const PLAIN_GAPS: readonly Seconds[] = [2];
const RESTART_GAPS: readonly Seconds[] = [8, 24];
const MOST_IN_BURST = 6;
/** A burst keeps to classic servers' default limit of one request in 8 s on average. */
const BURST_AVERAGE: Log2Seconds = 3;
const LONGEST_POLL: Log2Seconds = 17;
/** After so many unanswered polls the interval doubles (RFC 5905 section 13), and again after every few more. */
const BACK_OFF_AFTER = 10;
const BACK_OFF_EVERY = 2;
/** So many samples must agree before the interval grows. */
const PATIENCE = 8;
/** Nobody needs more polls to hold the clock closer than this. */
const GOOD_ENOUGH: Seconds = 20e-6;

/** When to ask one source. No path through it asks sooner than 2 s after the last request. */
export class Schedule {
  poll: Log2Seconds;
  nextAt: Instant;
  isListening = false;
  #lastAt: Instant = Number.NEGATIVE_INFINITY;
  #gaps: Seconds[] = [];
  #burstLeft = 0;
  #steadiness = 0;
  /** The poll from before the source fell silent. */
  #earned: Log2Seconds | undefined;
  /** Set by a Kiss-o'-Death: the shortest poll that the server will have. It also ends all hurry. */
  #imposed: Log2Seconds | undefined;

  constructor(
    private readonly options: PollOptions,
    now: Instant,
  ) {
    this.poll = options.minpoll;
    this.nextAt = now;
  }

  get wasKissed(): boolean {
    return this.#imposed !== undefined;
  }

  /** Notes a request. Returns whether it opens a poll, and is not the rest of a burst. `spread` is in [0, 1). */
  sent(now: Instant, unanswered: number, spread: number): boolean {
    const opens = this.#burstLeft === 0;
    if (!opens) this.#burstLeft -= 1;
    else if (unanswered >= BACK_OFF_AFTER) {
      this.#earned ??= this.poll;
      if ((unanswered - BACK_OFF_AFTER) % BACK_OFF_EVERY === 0) this.#setPoll(this.poll + 1);
    } else if (
      this.options.burst &&
      unanswered === 0 &&
      this.#gaps.length === 0 &&
      this.#imposed === undefined
    ) {
      this.#burstLeft = Math.min(2 ** (this.poll - BURST_AVERAGE), MOST_IN_BURST) - 1;
    }
    // Machines that boot together should not stay in step.
    const usual = 2 ** this.poll * (1 + spread / 64);
    const gap = this.#burstLeft > 0 ? 0 : Math.min(this.#gaps.shift() ?? usual, usual);
    this.#lastAt = now;
    this.nextAt = now + Math.max(gap, LEAST_GAP);
    return opens;
  }

  /** The request left only now, after a key exchange. */
  delayed(now: Instant): void {
    this.#lastAt = now;
    this.nextAt = Math.max(this.nextAt, now + LEAST_GAP);
  }

  /** The other side sets the pace from now on, and `nextAt` is when its next packet is overdue. */
  expect(now: Instant, poll: Log2Seconds): void {
    this.isListening = true;
    this.#setPoll(poll);
    this.nextAt = now + 1.5 * 2 ** this.poll;
  }

  /** Brings the next request forward, if the server has not objected. */
  hurry(now: Instant): void {
    if (this.#imposed === undefined && !this.isListening)
      this.nextAt = Math.min(this.nextAt, Math.max(now, this.#lastAt + LEAST_GAP));
  }

  /** Another source has seen a change, which may be our clock's. Asks as soon as `minpoll` allows. */
  check(now: Instant): void {
    if (this.#imposed === undefined && !this.isListening)
      this.nextAt = Math.min(this.nextAt, Math.max(now, this.#lastAt + 2 ** this.options.minpoll));
  }

  /** The frequency is in doubt: goes back to the shortest poll, by way of a few quicker requests. */
  restart(): void {
    if (this.isListening) return;
    this.#setPoll(this.options.minpoll);
    if (this.#imposed !== undefined) return;
    const [first = 0, ...others] = RESTART_GAPS;
    this.#gaps = others;
    this.nextAt = Math.min(this.nextAt, this.#lastAt + first);
  }

  /** A silent source has answered. One that we know well goes on where it left off. */
  resume(now: Instant, isKnown: boolean): void {
    if (!isKnown) this.warmUp(now);
    else if (!this.isListening) {
      this.#setPoll(this.#earned ?? this.poll);
      this.nextAt = Math.min(this.nextAt, now + 2 ** this.poll);
    }
    this.#earned = undefined;
  }

  /** Starts again with the quick first requests. */
  warmUp(now: Instant): void {
    if (this.#imposed !== undefined || this.isListening) return;
    this.#setPoll(this.options.minpoll);
    this.#gaps = [...(this.options.iburst ? IBURST_GAPS : PLAIN_GAPS)];
    // A request that has only just left counts as the first.
    if (now < this.#lastAt + LEAST_GAP) this.#gaps.shift();
    this.hurry(now);
  }

  /** Polls less often while the clock drifts less between polls than the samples scatter anyway. */
  adapt(estimate: Estimate, noise: Seconds): void {
    if (this.isListening || this.#gaps.length > 0) return;
    const driftOver = (poll: Log2Seconds): Seconds =>
      Math.sqrt(
        predict({ ...estimate, offsetVariance: 0, covariance: 0 }, estimate.at + 2 ** poll).offsetVariance,
      );
    const tolerable = Math.max(noise, GOOD_ENOUGH);
    if (driftOver(this.poll) > 2 * tolerable) this.#setPoll(this.poll - 1);
    else if (driftOver(this.poll + 1) > tolerable) this.#steadiness = 0;
    else if (++this.#steadiness >= PATIENCE) this.#setPoll(this.poll + 1);
  }

  /** Obeys RATE (RFC 5905 section 7.4), for good. */
  slowDown(now: Instant, wanted: Log2Seconds): void {
    this.#imposed = Math.min(Math.max(this.poll + 1, wanted), LONGEST_POLL);
    this.#gaps = [];
    this.#burstLeft = 0;
    this.#setPoll(this.#imposed);
    this.nextAt = now + 2 ** this.poll;
  }

  /** Obeys DENY and RSTR. */
  stop(): void {
    this.#imposed = LONGEST_POLL;
    this.nextAt = Number.POSITIVE_INFINITY;
  }

  #setPoll(poll: Log2Seconds): void {
    this.poll = Math.max(Math.min(poll, this.options.maxpoll), this.#imposed ?? this.options.minpoll);
    this.#steadiness = 0;
  }
}
