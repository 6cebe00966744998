import type { Instant, Seconds } from "@ntpkit/packet";

// The usual limit of classic ntpd and chrony, and NTPsec's is looser: 2 s apart, 8 s on average, and
// bursts of eight. Half of a burst is left for whoever shares our address.

const LEAST_GAP: Seconds = 2.05;
const USUAL_GAP: Seconds = 8.2;
const QUICK_REQUESTS = 4;
/** RFC 5905 section 7.4 wants a longer wait after each RATE. */
const FIRST_PENALTY: Seconds = 64;
/** A request that never left costs the server nothing. */
const UNSENT_GAP: Seconds = 1;

/** When one server may be asked again. */
export class Pace {
  nextAt: Instant = Number.NEGATIVE_INFINITY;
  #sent = 0;
  #imposed: Seconds | undefined;

  /** Each of these is called when an attempt has ended. */
  sent(now: Instant): void {
    this.#sent += 1;
    this.nextAt = now + (this.#imposed ?? (this.#sent < QUICK_REQUESTS ? LEAST_GAP : USUAL_GAP));
  }

  unsent(now: Instant): void {
    this.nextAt = now + UNSENT_GAP;
  }

  /** `wanted` is the interval that the server has named. */
  slowDown(now: Instant, wanted: Seconds): void {
    this.#imposed = Math.max(2 * (this.#imposed ?? 0), FIRST_PENALTY, wanted);
    this.sent(now);
  }

  stop(): void {
    this.nextAt = Number.POSITIVE_INFINITY;
  }
}
