import { readTimeFloor } from "@ntpkit/ntp-client";
import { formatIsoTime, type Instant, type Seconds, type Timestamp } from "@ntpkit/packet";
import type { ClockFailure } from "../../settings/reference-clocks.js";

/** GPS sends its week number in 10 bits. */
const GPS_ERA: Seconds = 1024 * 7 * 86_400;
/** How much the delay of a receiver's messages may change from one second to the next. */
const MAX_DELAY_CHANGE: Seconds = 0.25;

/** When data arrived, by the monotonic clock and by the system clock. */
export interface Arrival {
  readonly instant: Instant;
  readonly time: Timestamp;
}

export const fail = (fault: ClockFailure["fault"], detail: string): ClockFailure => ({
  kind: "fault",
  fault,
  detail,
});

/**
 * Refuses a date outside the 1024 weeks from this release, unless the system clock is after them too. Both
 * times are Unix times.
 */
export function checkEra(time: Seconds, systemTime: Seconds): ClockFailure | undefined {
  const start = readTimeFloor([]).time;
  if (time >= start && (time < start + GPS_ERA || systemTime >= start + GPS_ERA)) return undefined;
  return fail("wrong-era", `the receiver gives ${formatIsoTime(time)}`);
}

/**
 * Picks a receiver's first message of each second, if it was not delayed. A message that waited in a buffer,
 * here or in an adapter, is recognised because its time does not advance as the time of its arrival does.
 */
export class MessagePace {
  #previous: { readonly time: Seconds; readonly arrival: Instant } | undefined;

  check(time: Seconds, arrival: Instant): "use" | "skip" | ClockFailure {
    const previous = this.#previous;
    if (previous && Math.floor(time) === Math.floor(previous.time)) return "skip";
    this.#previous = { time, arrival };
    if (!previous) return "skip";
    const [advance, elapsed] = [time - previous.time, arrival - previous.arrival];
    if (Math.abs(advance - elapsed) <= MAX_DELAY_CHANGE && elapsed > 0) return "use";
    const detail = `the receiver's time advanced by ${advance.toFixed(2)} s in ${elapsed.toFixed(2)} s`;
    return fail("old-data", detail);
  }

  reset(): void {
    this.#previous = undefined;
  }
}
