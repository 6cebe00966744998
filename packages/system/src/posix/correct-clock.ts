import type { Seconds } from "@ntpkit/packet";
import { describeError, errorCode } from "@ntpkit/text";
import { preciseUnixTime } from "../clock.js";
import type { Libc } from "../linux/libc.js";

/** It has this value on macOS and on each BSD. */
const CLOCK_REALTIME = 0;
/** Where `time_t` and `long` have 64 bits, and the low byte comes first. */
const SUPPORTED_ARCHITECTURES = ["x64", "arm64", "riscv64"];

/**
 * A `struct timespec` or `struct timeval`. The fraction is never negative, so this also suits macOS, whose
 * `tv_usec` is 32 bits and padding.
 */
function toTimeStructure(time: Seconds, unitsPerSecond: number): BigInt64Array {
  const seconds = Math.floor(time);
  const fraction = Math.min(Math.round((time - seconds) * unitsPerSecond), unitsPerSecond - 1);
  return BigInt64Array.of(BigInt(seconds), BigInt(fraction));
}

/** Steps with clock_settime(2), or slews with adjtime(2), on macOS and the BSDs. */
export function correctPosixClock(libc: Libc, method: "step" | "slew", offset: Seconds): void {
  if (!SUPPORTED_ARCHITECTURES.includes(process.arch))
    throw new Error(`cannot set the clock on this processor (${process.arch}), except under Linux`);
  const adjtime = libc.bindChecked<[BigInt64Array, null]>("int adjtime(void *, void *)");
  const setTime = libc.bindChecked<[number, BigInt64Array]>("int clock_settime(int, void *)");
  try {
    // This replaces any slew in progress, whose remainder would be added to a step.
    adjtime(toTimeStructure(method === "slew" ? offset : 0, 1e6), null);
    if (method === "step") setTime(CLOCK_REALTIME, toTimeStructure(preciseUnixTime() + offset, 1e9));
  } catch (error) {
    throw new Error(
      errorCode(error) === "EPERM"
        ? "cannot set the clock without root, or in a jail or at a securelevel that forbids it"
        : `cannot ${method} the clock by ${offset.toFixed(3)} s: ${describeError(error)}`,
    );
  }
}
