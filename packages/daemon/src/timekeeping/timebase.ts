import type { Now } from "@ntpkit/engine";
import { addSeconds, difference, type Instant, type Seconds, type Timestamp } from "@ntpkit/packet";
import { type Datagram, monotonicTime } from "@ntpkit/system";

/** Reading both clocks takes less, unless we were preempted in between. */
const CLEAN_READING: Seconds = 50e-6;

/** The system clock and the monotonic one, read together. */
export class Timebase {
  readonly startedAt: Instant = monotonicTime();
  /** When the system clock last jumped, by our doing or another's. */
  steppedAt: Instant = Number.NEGATIVE_INFINITY;

  constructor(readonly time: () => Timestamp) {}

  readonly now = (): Now => {
    for (let tries = 1; ; tries += 1) {
      const [before, time, after] = [monotonicTime(), this.time(), monotonicTime()];
      // On a machine where it is always slow, the limit gives way.
      if (after - before < CLEAN_READING * tries) return { instant: (before + after) / 2, time };
    }
  };

  /** When a datagram arrived. The kernel's stamp is of no use if the clock was stepped since. */
  arrival({ at }: Datagram): Now {
    const now = this.now();
    const age = at === undefined ? Number.NaN : difference(now.time, at);
    const isSound = age >= 0 && age < 1 && now.instant - this.steppedAt > 1;
    return isSound ? { instant: now.instant - age, time: addSeconds(now.time, -age) } : now;
  }
}
