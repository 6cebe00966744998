import type { Endpoint, Instant, KissCode, Seconds } from "@ntpkit/packet";
import { formatEndpoint } from "@ntpkit/packet";
import type { NtpTimeSyncOptions } from "./options.js";

const LEAST_PAUSE: Seconds = 64;

/** What each address has asked of us (RFC 5905 section 7.4), under whichever name it was reached. */
export class Kisses {
  readonly #pauses = new Map<string, { readonly length: Seconds; readonly endsAt: Instant }>();

  constructor(private readonly limits: Pick<NtpTimeSyncOptions["ntpDefaults"], "minPoll" | "maxPoll">) {}

  allows(endpoint: Endpoint, now: Instant): boolean {
    return now >= (this.#pauses.get(formatEndpoint(endpoint))?.endsAt ?? now);
  }

  /** Each RATE in a row doubles the pause. */
  record(endpoint: Endpoint, kiss: KissCode, now: Instant): void {
    const [name, { minPoll, maxPoll }] = [formatEndpoint(endpoint), this.limits];
    const last = this.#pauses.get(name)?.length ?? 0;
    const length = Math.min(Math.max(2 * last, 2 ** (minPoll + 2), LEAST_PAUSE), 2 ** maxPoll);
    this.#pauses.set(name, { length, endsAt: kiss === "RATE" ? now + length : Number.POSITIVE_INFINITY });
  }

  /** After a good answer. */
  forget(endpoint: Endpoint): void {
    this.#pauses.delete(formatEndpoint(endpoint));
  }
}
