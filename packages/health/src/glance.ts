import type { TimeReading, Visit } from "@ntpkit/ntp-client";
import { asQueryError, type DaemonClient, QueryError, queryHost, visitDaemon } from "@ntpkit/ntp-client";
import type { Endpoint } from "@ntpkit/packet";
import { type Report, reportOfReply } from "./report.js";

/**
 * A host's report, or from one that refuses queries, what its time reply tells. It takes one timeout at
 * most: the time is asked while the second half of that runs.
 */
export async function glanceAt(
  endpoints: readonly Endpoint[],
  visit: Visit,
  read: (daemon: DaemonClient) => Promise<Report>,
): Promise<Report | QueryError> {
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
  return reading ? reportOfReply(reading) : state;
}
