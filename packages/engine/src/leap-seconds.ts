import type { Seconds } from "@ntpkit/packet";

/** A leap second file. Times are Unix time. */
export interface LeapTable {
  /** From each `at`, TAI is `taiOffset` ahead of UTC. In order. */
  readonly entries: readonly { readonly at: Seconds; readonly taiOffset: Seconds }[];
  readonly expires: Seconds;
}

export interface LeapSecond {
  /** The midnight, in Unix time. */
  readonly at: Seconds;
  readonly step: -1 | 1;
}

const DAY: Seconds = 86_400;
/** Servers and kernels do not all leap at the same instant. */
const UNSETTLED: Seconds = 3;

/** Knows of the coming leap second, from a table or else from the sources' vote. All times are true Unix time. */
export class LeapSeconds {
  table: LeapTable | undefined;
  /** From the start of its day until just after it. */
  pending: LeapSecond | undefined;
  #last: LeapSecond | undefined;
  /** Leap seconds that the table did not have. */
  #beyondTable = 0;

  isExpired(time: Seconds): boolean {
    return this.table !== undefined && time >= this.table.expires;
  }

  taiOffset(time: Seconds): Seconds | undefined {
    const known = this.table?.entries.findLast(({ at }) => at <= Math.max(time, this.#last?.at ?? time));
    return known && known.taiOffset + this.#beyondTable;
  }

  #announced(time: Seconds, vote: -1 | 0 | 1): LeapSecond | undefined {
    const at = (Math.floor(time / DAY) + 1) * DAY;
    if (at === this.#last?.at) return undefined;
    if (this.table && !this.isExpired(time)) {
      const change =
        (this.table.entries.find((entry) => entry.at === at)?.taiOffset ?? Number.NaN) -
        (this.taiOffset(time) ?? 0);
      return change === 1 || change === -1 ? { at, step: change } : undefined;
    }
    // Only a month can end with one. Some servers raise their flag weeks early, or drop it late.
    return vote !== 0 && new Date(at * 1000).getUTCDate() === 1 ? { at, step: vote } : undefined;
  }

  /** A deleted second never starts, so that leap comes one second before midnight. */
  get dueAt(): Seconds | undefined {
    return this.pending && this.pending.at + Math.min(this.pending.step, 0);
  }

  /** Returns what has changed. After "leapt", UTC has moved back by {@link LeapSeconds.last}'s step. */
  update(time: Seconds, vote: -1 | 0 | 1): "armed" | "disarmed" | "leapt" | undefined {
    const before = this.pending;
    const late = time - (this.dueAt ?? Number.POSITIVE_INFINITY);
    // If it is long past, the clock has been set beyond it, and the sources' time already includes it.
    if (before && late >= 0 && late < UNSETTLED) {
      if (!this.table?.entries.some(({ at }) => at === before.at)) this.#beyondTable += before.step;
      [this.#last, this.pending] = [before, undefined];
      return "leapt";
    }
    this.pending = this.#announced(time, vote);
    if (before?.step === this.pending?.step) return undefined;
    return this.pending ? "armed" : "disarmed";
  }

  get last(): LeapSecond | undefined {
    return this.#last;
  }

  /** The leap second that is only moments away, before or after. */
  near(time: Seconds): LeapSecond | undefined {
    return [this.pending, this.#last].find((leap) => leap && Math.abs(time - leap.at) < UNSETTLED);
  }
}
