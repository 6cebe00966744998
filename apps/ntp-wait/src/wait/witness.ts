import type { Measure } from "@ntpkit/health";
import type { TimeReading } from "@ntpkit/ntp-client";
import {
  asQueryError,
  exchangeKeys,
  KissError,
  QueryError,
  queryEndpoint,
  resolveTarget,
} from "@ntpkit/ntp-client";
import type { Endpoint, Family, Instant, Seconds, Target } from "@ntpkit/packet";
import { FREQUENCY_TOLERANCE, formatEndpoint, formatTarget } from "@ntpkit/packet";
import type { Key } from "@ntpkit/symmetric";
import { monotonicTime, preciseUnixTime } from "@ntpkit/system";
import { Pace } from "./pace.js";

export interface Manner {
  readonly family: Family | undefined;
  readonly key: Key | undefined;
  readonly nts: { readonly ca: string | undefined } | undefined;
}

export interface Testimony extends Measure {
  readonly offset: Seconds;
  readonly stratum: number;
}

/** Within this, a request is not repeated. */
const PATIENCE: Seconds = 2;
/** A key exchange and a request. Only a look-up can take longer. */
export const LONGEST_ATTEMPT: Seconds = 2 * PATIENCE + 0.5;
/** Reading both clocks takes less, unless we were preempted in between. */
const CLEAN_READING: Seconds = 100e-6;
const SMALLEST_STEP: Seconds = 0.002;
const REPEATED = new QueryError("unknown-host", "is the same server as another");

/** The system clock less the monotonic one. Only a step changes it. */
function clockGap(): Seconds {
  for (let tries = 1; ; tries += 1) {
    const [before, time, after] = [monotonicTime(), preciseUnixTime(), monotonicTime()];
    if (after - before < CLEAN_READING * tries) return time - (before + after) / 2;
  }
}

/** One server that is asked the time. */
export class Witness {
  readonly name: string;
  /** Why the last attempt gave no time. */
  failure: QueryError | undefined;
  #heard: { readonly reading: TimeReading; readonly at: Instant; readonly gap: Seconds } | undefined;
  readonly #pace = new Pace();
  #askingSince: Instant | undefined;
  #failedAt: Instant = Number.NEGATIVE_INFINITY;
  /** The first is the one in use. */
  #endpoints: Endpoint[] = [];
  #granted: Awaited<ReturnType<typeof exchangeKeys>> | undefined;

  /** `taken` has each address that a witness has, so that no server has two votes, or is asked twice. */
  constructor(
    private readonly target: Target,
    private readonly manner: Manner,
    private readonly taken: Map<string, Witness>,
  ) {
    this.name = formatTarget(target);
  }

  /** When the attempt that gave its testimony began. */
  get askedAt(): Instant | undefined {
    return this.#heard?.at;
  }

  /** Whether it may yet answer: since then it has not failed for a request's time, or been silent for two. */
  isAwaited(since: Instant): boolean {
    const isStuck = monotonicTime() - (this.#askingSince ?? Number.NaN) > LONGEST_ATTEMPT;
    const isOut = this.failure instanceof KissError || this.failure === REPEATED;
    const chances = this.failure?.code === "timeout" ? 2 : 1;
    return !this.#heard && this.#failedAt <= since + (chances - 0.1) * PATIENCE && !isStuck && !isOut;
  }

  /** The last answer as it applies now, so that a step is noticed without asking again. It outlasts a silence. */
  get testimony(): Testimony | undefined {
    if (!this.#heard) return undefined;
    const { reading, at, gap } = this.#heard;
    return {
      offset: reading.offset - (clockGap() - gap),
      distance: reading.error + FREQUENCY_TOLERANCE * (monotonicTime() - at),
      stratum: reading.reply.stratum,
    };
  }

  /** Asks, if it may. */
  async askIfDue(): Promise<void> {
    const at = monotonicTime();
    if (this.#askingSince !== undefined || at < this.#pace.nextAt) return;
    this.#askingSince = at;
    const outcome = await this.#ask().catch(asQueryError);
    this.#askingSince = undefined;
    if (outcome instanceof QueryError) return this.#fail(outcome);
    this.#pace.sent(monotonicTime());
    [this.#heard, this.failure] = [{ reading: outcome, at, gap: clockGap() }, undefined];
  }

  async #ask(): Promise<TimeReading> {
    const { family, key, nts } = this.manner;
    const endpoint = await this.#endpoint();
    if (nts && !this.#granted?.session.cookies)
      this.#granted = await exchangeKeys(endpoint, {
        ...nts,
        family,
        name: this.target.host,
        timeout: PATIENCE,
      });
    const gap = clockGap();
    const reading = await queryEndpoint(this.#granted?.endpoints[0] ?? endpoint, {
      key,
      nts: this.#granted?.session,
      timeout: PATIENCE,
    });
    if (Math.abs(clockGap() - gap) > SMALLEST_STEP)
      throw new QueryError("bad-reply", "answered while the clock was stepped");
    return reading;
  }

  async #endpoint(): Promise<Endpoint> {
    if (this.#endpoints.length === 0) {
      const found = await resolveTarget(this.target, this.manner.family);
      this.#endpoints = found.filter((each) => (this.taken.get(formatEndpoint(each)) ?? this) === this);
      for (const each of this.#endpoints) this.taken.set(formatEndpoint(each), this);
    }
    if (!this.#endpoints[0]) throw REPEATED;
    return this.#endpoints[0];
  }

  #fail(error: QueryError): void {
    const now = monotonicTime();
    [this.failure, this.#failedAt] = [error, now];
    if (error instanceof KissError) {
      if (error.kiss === "RATE") this.#pace.slowDown(now, error.interval);
      else this.#pace.stop();
      return;
    }
    if (error.code === "unknown-host" || error.code === "unreachable") this.#pace.unsent(now);
    else this.#pace.sent(error.code === "timeout" ? now - PATIENCE : now);
    this.#granted?.endpoints.push(...this.#granted.endpoints.splice(0, 1));
    if (this.#granted?.session.cookies && error.code !== "authentication") return;
    this.#granted = undefined;
    this.#endpoints.shift();
  }
}
