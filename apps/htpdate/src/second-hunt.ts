import type { Claim } from "@ntpkit/engine";
import { intersection } from "@ntpkit/engine";
import type { Seconds } from "@ntpkit/packet";

/** The three forms of RFC 9110 section 5.6.7. All are in UTC, though the last does not say so. */
const HTTP_DATE =
  /^(?:[a-z]{3,9}, \d\d?[ -][a-z]{3}[ -](?:\d\d){1,2} \d\d:\d\d:\d\d GMT|[a-z]{3} [a-z]{3} +\d\d? \d\d:\d\d:\d\d \d{4})$/i;

/** Unix time. */
export function parseHttpDate(text: string): Seconds | undefined {
  const time = HTTP_DATE.test(text) ? Date.parse(text.replace(/\d$/, "$& GMT")) : Number.NaN;
  return time >= 0 ? time / 1000 : undefined;
}

/**
 * Finds the instant at which a server's second turns over. At some moment of a round trip its clock
 * was within the second that it named, which bounds the offset. Each request is timed to meet the
 * turn if the offset is in the middle of what is left, so either answer halves that.
 */
export class SecondHunt {
  readonly #claims: Claim[] = [];
  #leastTrip: Seconds = Number.POSITIVE_INFINITY;

  get samples(): number {
    return this.#claims.length;
  }

  add(sentAt: Seconds, date: Seconds, arrivedAt: Seconds): void {
    const trip = Math.abs(arrivedAt - sentAt);
    this.#claims.push({ offset: date + 0.5 - (sentAt + arrivedAt) / 2, distance: (1 + trip) / 2 });
    this.#leastTrip = Math.min(this.#leastTrip, trip);
  }

  /** Undefined unless most of the answers agree. */
  get result(): Claim | undefined {
    const span = intersection(this.#claims);
    return span && { offset: (span[0] + span[1]) / 2, distance: (span[1] - span[0]) / 2 };
  }

  /** When the next request should leave, by our clock. */
  nextDeparture(earliest: Seconds): Seconds {
    const guess = this.result ?? this.#claims.at(-1);
    if (!guess) return earliest;
    const lead = guess.offset + this.#leastTrip / 2;
    return Math.ceil(earliest + lead) - lead;
  }
}
