import type { Instant, Log2Seconds, Seconds } from "@ntpkit/packet";
import { type Estimate, predict } from "./kalman.js";

export interface PollOptions {
  /** The kind of source. Only "refclock" changes the schedule. */
  readonly kind?: string;
  readonly minpoll: Log2Seconds;
  readonly maxpoll: Log2Seconds;
  readonly iburst?: boolean | undefined;
  readonly burst?: boolean | undefined;
}

/** Classic ntpd rate-limits requests that are under 2 s apart. The extra 50 ms allows for timer jitter. */
const MIN_REQUEST_INTERVAL: Seconds = 2.05;
/** A reference clock has no rate limit, but gives at most one reading a second. */
const MIN_CLOCK_READ_INTERVAL: Seconds = 1;
/**
 * The intervals between the eight requests of `iburst` (RFC 5905's BCOUNT). Unlike the RFC's, they grow, so
 * that the burst measures the frequency as well as the offset.
 */
const IBURST_INTERVALS: readonly Seconds[] = [2, 2, 2, 4, 8, 16, 32];
/** Without `iburst` the second request is still early, because a single source needs two samples. */
const NO_IBURST_INTERVALS: readonly Seconds[] = [2];
/** The intervals before the two extra requests after a source's filter restarts. Chosen in simulation. */
const RESTART_INTERVALS: readonly Seconds[] = [8, 24];
/** The most requests in one poll with `burst`, as in classic ntpd. */
const MAX_BURST_REQUESTS = 6;
/** `burst` keeps to classic ntpd's default rate limit, which is one request in 2³ s on average. */
const MIN_AVERAGE_POLL: Log2Seconds = 3;
/** RFC 5905's MAXPOLL, about 36 hours. */
const MAX_POLL: Log2Seconds = 17;
/** The interval doubles after this many polls without a reply (RFC 5905 section 13.2). Classic ntpd's value. */
const BACKOFF_AFTER_POLLS = 10;
/** The number of unanswered polls between later doublings of the interval. Chosen in simulation. */
const BACKOFF_EVERY_POLLS = 2;
/** Each interval is randomly lengthened by up to this fraction, to spread out hosts that boot together. */
const MAX_POLL_RANDOMISATION = 1 / 64;
/** A packet from a remotely paced source is overdue after this many poll intervals. The value is a design choice. */
const OVERDUE_POLL_INTERVALS = 1.5;
/** The interval doubles after this many consecutive samples allow it. Chosen in simulation. */
const SAMPLES_TO_RAISE_POLL = 8;
/** The interval halves if the drift during it exceeds this multiple of the target. Chosen in simulation. */
const DRIFT_RATIO_TO_LOWER_POLL = 2;
/** Polling a server never aims to keep the drift between polls smaller than this. Chosen in simulation. */
const MIN_DRIFT_TARGET: Seconds = 10e-6;
/** A reference clock costs little to poll, so its drift target is this fraction of the noise. Chosen in simulation. */
const CLOCK_DRIFT_FRACTION = 1 / 4;

/** The standard deviation of the offset error that the frequency's uncertainty causes in one poll interval. */
function predictDrift(estimate: Estimate, poll: Log2Seconds): Seconds {
  const withExactOffset = { ...estimate, offsetVariance: 0, covariance: 0 };
  return Math.sqrt(predict(withExactOffset, estimate.at + 2 ** poll).offsetVariance);
}

/**
 * Decides when to poll one source (RFC 5905 section 13). Requests are always at least 2 s apart. Polling a
 * reference clock loads no server, so it may be polled each second, with no randomisation and no backoff.
 */
export class Schedule {
  /** The poll exponent, RFC 5905's hpoll. */
  poll: Log2Seconds;
  /** When to send the next request. For a remotely paced source, when its next packet is overdue. */
  nextAt: Instant;
  /** Whether the remote host decides when packets are sent, as for a broadcast client or a passive peer. */
  #isRemotelyPaced = false;
  #lastRequestAt: Instant = Number.NEGATIVE_INFINITY;
  /** Short intervals to use, in order, before returning to the poll interval. */
  #shortIntervals: Seconds[] = [];
  #burstRequestsLeft = 0;
  /** The number of consecutive samples that would have allowed a longer interval. */
  #stableSamples = 0;
  #pollBeforeBackoff: Log2Seconds | undefined;
  /** The minimum poll that a kiss-o'-death (KoD) packet imposed. A KoD also ends all bursts and early polls. */
  #kodMinPoll: Log2Seconds | undefined;

  constructor(
    private readonly options: PollOptions,
    now: Instant,
  ) {
    this.poll = options.minpoll;
    this.nextAt = now;
  }

  /** Whether the server has ever sent a kiss-o'-death packet. */
  get hasReceivedKod(): boolean {
    return this.#kodMinPoll !== undefined;
  }

  /** The earliest time for another request, or undefined if the source may not be polled early. */
  get earliestRequestAt(): Instant | undefined {
    return this.#mayPollEarly ? this.#lastRequestAt + this.#minInterval : undefined;
  }

  get #isClock(): boolean {
    return this.options.kind === "refclock";
  }

  get #minInterval(): Seconds {
    return this.#isClock ? MIN_CLOCK_READ_INTERVAL : MIN_REQUEST_INTERVAL;
  }

  get #mayPollEarly(): boolean {
    return !this.hasReceivedKod && !this.#isRemotelyPaced;
  }

  /**
   * Records a request, and schedules the next. Returns true if the request starts a poll, and false if it
   * continues a `burst`. `unreach` counts the polls since the last valid reply, and `random` is in [0, 1).
   */
  onRequest(now: Instant, unreach: number, random: number): boolean {
    const startsPoll = this.#burstRequestsLeft === 0;
    if (startsPoll) this.#startPoll(unreach);
    else this.#burstRequestsLeft -= 1;
    this.#lastRequestAt = now;
    this.nextAt = now + Math.max(this.#takeNextInterval(this.#isClock ? 0 : random), this.#minInterval);
    return startsPoll;
  }

  /** Records when the request really left. An NTS key exchange can delay a request. */
  onTransmit(now: Instant): void {
    this.#lastRequestAt = now;
    this.nextAt = Math.max(this.nextAt, now + MIN_REQUEST_INTERVAL);
  }

  /** Makes the source remotely paced, and sets {@link nextAt} to when its next packet is overdue. */
  expectPacket(now: Instant, poll: Log2Seconds): void {
    this.#isRemotelyPaced = true;
    this.#setPoll(poll);
    this.nextAt = now + OVERDUE_POLL_INTERVALS * 2 ** this.poll;
  }

  /** Brings the next request forward to the shortest allowed interval after the last. */
  pollSoon(now: Instant): void {
    this.#pollEarly(now, this.#minInterval);
  }

  /** Brings the next request forward to one `minpoll` interval after the last. */
  pollAfterMinInterval(now: Instant): void {
    this.#pollEarly(now, 2 ** this.options.minpoll);
  }

  /** Returns to `minpoll`, and first sends two early requests to measure the frequency again. */
  onFilterRestart(): void {
    if (this.#isRemotelyPaced) return;
    this.#setPoll(this.options.minpoll);
    if (this.hasReceivedKod) return;
    const [firstInterval = 0, ...laterIntervals] = RESTART_INTERVALS;
    this.#shortIntervals = laterIntervals;
    this.nextAt = Math.min(this.nextAt, this.#lastRequestAt + firstInterval);
  }

  /** An unreachable source has replied. If its filter has settled, the poll from before the backoff resumes. */
  onReachable(now: Instant, isFilterSettled: boolean): void {
    if (!isFilterSettled) {
      this.startInitialBurst(now);
    } else if (!this.#isRemotelyPaced) {
      this.#setPoll(this.#pollBeforeBackoff ?? this.poll);
      this.nextAt = Math.min(this.nextAt, now + 2 ** this.poll);
    }
    this.#pollBeforeBackoff = undefined;
  }

  /** Returns to `minpoll`, and sends the early requests that a new source gets. */
  startInitialBurst(now: Instant): void {
    if (!this.#mayPollEarly) return;
    this.#setPoll(this.options.minpoll);
    this.#shortIntervals = [...(this.options.iburst ? IBURST_INTERVALS : NO_IBURST_INTERVALS)];
    // A request that has only just been sent counts as the first of the burst.
    if (now < this.#lastRequestAt + this.#minInterval) this.#shortIntervals.shift();
    this.pollSoon(now);
  }

  /** Adjusts the poll interval so that the clock's drift between polls is about the same as the samples' noise. */
  adjustPoll(estimate: Estimate, sampleNoise: Seconds): void {
    if (this.#isRemotelyPaced || this.#shortIntervals.length > 0) return;
    const driftTarget = this.#isClock
      ? CLOCK_DRIFT_FRACTION * sampleNoise
      : Math.max(sampleNoise, MIN_DRIFT_TARGET);
    if (predictDrift(estimate, this.poll) > DRIFT_RATIO_TO_LOWER_POLL * driftTarget) {
      this.#setPoll(this.poll - 1);
    } else if (predictDrift(estimate, this.poll + 1) > driftTarget) {
      this.#stableSamples = 0;
    } else {
      this.#stableSamples += 1;
      if (this.#stableSamples >= SAMPLES_TO_RAISE_POLL) this.#setPoll(this.poll + 1);
    }
  }

  /** Permanently lengthens the poll interval after a RATE kiss-o'-death (RFC 5905 section 7.4). */
  slowDown(now: Instant, requestedPoll: Log2Seconds): void {
    this.#kodMinPoll = Math.min(Math.max(this.poll + 1, requestedPoll), MAX_POLL);
    this.#shortIntervals = [];
    this.#burstRequestsLeft = 0;
    this.#setPoll(this.#kodMinPoll);
    this.nextAt = now + 2 ** this.poll;
  }

  /** Permanently stops polling, as after a DENY or RSTR kiss-o'-death. */
  stop(): void {
    this.#kodMinPoll = MAX_POLL;
    this.nextAt = Number.POSITIVE_INFINITY;
  }

  #startPoll(unreach: number): void {
    if (this.#isClock) {
      // A clock that has fallen silent is polled at `minpoll`, so that it is used soon after it returns.
      if (unreach > 0) this.#setPoll(this.options.minpoll);
    } else if (unreach >= BACKOFF_AFTER_POLLS) {
      this.#pollBeforeBackoff ??= this.poll;
      if ((unreach - BACKOFF_AFTER_POLLS) % BACKOFF_EVERY_POLLS === 0) this.#setPoll(this.poll + 1);
    } else if (
      this.options.burst &&
      unreach === 0 &&
      this.#shortIntervals.length === 0 &&
      !this.hasReceivedKod
    ) {
      this.#burstRequestsLeft = Math.min(2 ** (this.poll - MIN_AVERAGE_POLL), MAX_BURST_REQUESTS) - 1;
    }
  }

  #takeNextInterval(random: number): Seconds {
    if (this.#burstRequestsLeft > 0) return MIN_REQUEST_INTERVAL;
    const pollInterval = 2 ** this.poll * (1 + random * MAX_POLL_RANDOMISATION);
    return Math.min(this.#shortIntervals.shift() ?? pollInterval, pollInterval);
  }

  #pollEarly(now: Instant, intervalSinceLast: Seconds): void {
    if (!this.#mayPollEarly) return;
    this.nextAt = Math.min(this.nextAt, Math.max(now, this.#lastRequestAt + intervalSinceLast));
  }

  #setPoll(poll: Log2Seconds): void {
    this.poll = Math.max(Math.min(poll, this.options.maxpoll), this.#kodMinPoll ?? this.options.minpoll);
    this.#stableSamples = 0;
  }
}
