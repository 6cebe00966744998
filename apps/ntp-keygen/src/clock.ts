import { readTimeFloor } from "@ntpkit/ntp-client";
import { formatIsoTime } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";

/** Says why the clock is certainly wrong, if it is. */
export function findClockProblem(): string | undefined {
  const now = unixTime();
  const releaseDate = readTimeFloor([]).time;
  if (now >= releaseDate) return undefined;
  return `this host's clock reads ${formatIsoTime(now)}, which is before this release (${formatIsoTime(releaseDate).slice(0, 10)})`;
}

/** Call this before giving a certificate its dates, or deciding anything by them. */
export function requirePlausibleClock(): void {
  const problem = findClockProblem();
  if (problem)
    throw new Error(`${problem}; set the clock first, since certificates depend on it; nothing was changed`);
}
