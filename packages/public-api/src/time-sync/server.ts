import type { Claim } from "@ntpkit/engine";
import type { QueryOptions, TimeReading } from "@ntpkit/ntp-client";
import { KissError, QueryError, queryHost, resolveWithin } from "@ntpkit/ntp-client";
import type { Endpoint, Target } from "@ntpkit/packet";
import { parseAddress, parseTarget, UNIX_EPOCH } from "@ntpkit/packet";
import { monotonicTime, preciseUnixTime } from "@ntpkit/system";
import { Filter } from "./filter.js";
import type { Kisses } from "./kisses.js";
import type { NtpTimeSyncOptions } from "./options.js";

/** One configured server. Its methods throw a {@link QueryError}. */
export class Server {
  readonly #target: Target;
  readonly #filter: Filter;

  constructor(
    readonly name: string,
    private readonly options: NtpTimeSyncOptions,
    private readonly kisses: Kisses,
  ) {
    const { sampleCount, servers, ntpDefaults } = options;
    const target = parseTarget(name);
    this.#target = !parseAddress(name) && /:\d+$/.test(name) ? target : { ...target, port: ntpDefaults.port };
    this.#filter = new Filter(Math.ceil(sampleCount / servers.length), ntpDefaults.tolerance);
  }

  /** Those of its addresses that may be asked. */
  async endpoints(signal?: AbortSignal): Promise<Endpoint[]> {
    const all = await resolveWithin(this.#target, { timeout: this.options.replyTimeout / 1000, signal });
    const allowed = all.filter((endpoint) => this.kisses.allows(endpoint, monotonicTime()));
    if (allowed.length === 0) throw new QueryError("kiss", "is left alone after its Kiss-o'-Death");
    return allowed;
  }

  /** One reply, asked for as soon as a stock rate limit allows. */
  async ask(
    endpoints: readonly Endpoint[],
    manner: Pick<QueryOptions, "timeout" | "signal" | "onSent">,
  ): Promise<TimeReading> {
    const reading = await queryHost(endpoints, {
      ...manner,
      version: this.options.ntpDefaults.version,
      pace: true,
      onFailure: (endpoint, error) => {
        if (error instanceof KissError) this.kisses.record(endpoint, error.kiss, monotonicTime());
      },
    });
    this.kisses.forget(reading.endpoint);
    return reading;
  }

  /** What to add to the monotonic clock to get true Unix time, by this reply and those before it. */
  claimOf({ offset, delay, error, reply }: TimeReading): Claim {
    const limits = this.options.ntpDefaults;
    if (
      reply.stratum >= limits.maxStratum ||
      reply.rootDispersion >= limits.maxDispersion ||
      error >= limits.maxDistance
    )
      throw new QueryError("bad-reply", "is too far from its reference");
    const [time, at] = [preciseUnixTime(), monotonicTime()];
    return this.#filter.add({
      offset: time - at + offset + limits.referenceDate.getTime() / 1000 + UNIX_EPOCH,
      distance: error + 2 ** limits.precision,
      delay,
      at,
    });
  }
}
