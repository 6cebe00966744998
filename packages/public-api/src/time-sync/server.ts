import type { TimeReading } from "@ntpkit/ntp-client";
import { KissError, QueryError, queryEndpoint, queryHost, resolveWithin } from "@ntpkit/ntp-client";
import type { Instant, Seconds, Target } from "@ntpkit/packet";
import { parseAddress, parseTarget } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import type { NtpTimeSyncOptions } from "./options.js";

const LEAST_PAUSE: Seconds = 64;

/** One configured server, and what it has asked of us. */
export class Server {
  readonly #target: Target;
  #pause: Seconds = 0;
  #resumesAt: Instant = 0;

  constructor(
    readonly name: string,
    private readonly options: NtpTimeSyncOptions,
  ) {
    const target = parseTarget(name);
    this.#target =
      !parseAddress(name) && /:\d+$/.test(name) ? target : { ...target, port: options.ntpDefaults.port };
  }

  /** Yields replies, all from one address, for as long as they are wanted. Throws a {@link QueryError}. */
  async *readings(signal?: AbortSignal): AsyncGenerator<TimeReading, never> {
    const {
      replyTimeout,
      ntpDefaults: { version, minPoll, maxPoll },
    } = this.options;
    const patience = { timeout: replyTimeout / 1000, signal, version };
    if (monotonicTime() < this.#resumesAt)
      throw new QueryError("kiss", "is left alone after its Kiss-o'-Death");
    try {
      const first = await queryHost(await resolveWithin(this.#target, patience), patience);
      yield first;
      for (;;) yield await queryEndpoint(first.endpoint, patience);
    } catch (error) {
      if (error instanceof KissError) {
        // RFC 5905 section 7.4.
        this.#pause = Math.min(Math.max(2 * this.#pause, 2 ** (minPoll + 2), LEAST_PAUSE), 2 ** maxPoll);
        this.#resumesAt = error.kiss === "RATE" ? monotonicTime() + this.#pause : Number.POSITIVE_INFINITY;
      }
      throw error;
    }
  }
}
