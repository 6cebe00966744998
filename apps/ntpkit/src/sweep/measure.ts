import { type ClockRequirements, readBriefReport, readStatusOrTime } from "@ntpkit/health";
import type { DaemonQueryOptions } from "@ntpkit/ntp-client";
import { asQueryError, QueryError, queryHost, resolveWithTimeout } from "@ntpkit/ntp-client";
import { formatTarget, type Seconds, type Target } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import type { Measurement } from "./compare.js";
import { toRow } from "./rows.js";

/** Reads a host's status and its time. chronyd's status lacks the time, so it is also sent a time request. */
export async function measureHost(
  target: Target,
  options: DaemonQueryOptions,
  requirements: ClockRequirements,
): Promise<Measurement> {
  const host = formatTarget(target);
  const endpoints = await resolveWithTimeout(target, options).catch(asQueryError);
  if (endpoints instanceof QueryError) return { row: toRow(host, endpoints, requirements), error: 0 };
  // The daemon reads its clock at some moment during the query.
  let queryTime: Seconds = 0;
  const result = await readStatusOrTime(endpoints, options, async (daemon) => {
    const start = monotonicTime();
    const report = await readBriefReport(daemon);
    queryTime = monotonicTime() - start;
    return report;
  });
  const row = toRow(host, result, requirements);
  if (result instanceof QueryError) return { row, error: queryTime, failure: result };
  if (row.clockDifference !== null) return { row, error: queryTime };
  const reading = await queryHost(endpoints, { timeout: options.timeout / 2 }).catch(asQueryError);
  return reading instanceof QueryError
    ? { row, error: 0 }
    : { row: { ...row, clockDifference: reading.offset }, error: reading.delay / 2 };
}
