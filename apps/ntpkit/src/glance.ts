import type { ClockState, TimeReading, Visit } from "@ntpkit/client";
import { asQueryError, type DaemonClient, QueryError, queryHost, visitDaemon } from "@ntpkit/client";
import type { Endpoint } from "@ntpkit/packet";
import { referenceAddress, referenceText } from "@ntpkit/packet";

/** A host's clock in brief. One that refuses queries still tells some of this in its time replies. */
export interface Glance
  extends Pick<
    ClockState,
    "synchronised" | "stratum" | "referenceId" | "offset" | "jitter" | "rootDistance"
  > {
  /** Undefined for one that only gave the time. */
  readonly version: string | undefined;
}

function fromReply({ reply: { stratum, referenceId: id, rootDelay, rootDispersion } }: TimeReading): Glance {
  const referenceId = stratum > 1 ? referenceAddress(id) : referenceText(id);
  return {
    synchronised: true,
    stratum,
    referenceId,
    rootDistance: rootDelay / 2 + rootDispersion,
    offset: undefined,
    jitter: undefined,
    version: undefined,
  };
}

/** It takes one timeout at most: the time is asked while the second half of that runs. */
export async function glanceAt<T extends Glance>(
  endpoints: readonly Endpoint[],
  visit: Visit,
  read: (daemon: DaemonClient) => Promise<T>,
): Promise<T | Glance | QueryError> {
  const over = new AbortController();
  let time: Promise<TimeReading | QueryError | undefined> | undefined;
  const timer = setTimeout(() => {
    time = queryHost(endpoints, { timeout: visit.timeout / 2, signal: over.signal }).catch(
      (error: unknown) => (error instanceof QueryError ? error : undefined),
    );
  }, visit.timeout * 500);
  const state = await visitDaemon(endpoints, visit, read).catch(asQueryError);
  clearTimeout(timer);
  if (!(state instanceof QueryError)) {
    if (time) over.abort();
    return state;
  }
  const reading = await time;
  if (reading instanceof QueryError) return reading.code === "timeout" ? state : reading;
  return reading ? fromReply(reading) : state;
}
