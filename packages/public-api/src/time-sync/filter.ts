import type { Claim } from "@ntpkit/engine";
import type { Instant, Seconds } from "@ntpkit/packet";

export interface Sample extends Claim {
  readonly delay: Seconds;
  readonly at: Instant;
}

/** One server's last replies. The quickest had the least room for error (RFC 5905 section 10). */
export class Filter {
  #samples: Sample[] = [];

  /** `tolerance` is how fast a sample goes stale. */
  constructor(
    private readonly size: number,
    private readonly tolerance: number,
  ) {}

  /**
   * An older sample gives the offset only where the newest one's longer trip explains their difference.
   * The bound always rests on the newest, since either clock may have jumped.
   */
  add(newest: Sample): Claim {
    this.#samples = [...this.#samples, newest].slice(-this.size);
    const doubt = ({ delay, at }: Sample): Seconds => delay / 2 + this.tolerance * (newest.at - at);
    const { offset } = this.#samples
      .filter((each) => Math.abs(each.offset - newest.offset) <= doubt(newest) - doubt(each))
      .reduce((best, each) => (doubt(each) < doubt(best) ? each : best), newest);
    return { offset, distance: newest.distance + Math.abs(offset - newest.offset) };
  }
}
