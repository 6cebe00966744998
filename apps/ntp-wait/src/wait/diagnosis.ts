import type { Finding, Report } from "@ntpkit/health";
import {
  checkDaemon,
  checkSource,
  describeDisagreement,
  diagnoseQueryFailure,
  diagnoseSources,
  explainWait,
  formatDuration,
  isLocalClock,
  listUpstreamSources,
} from "@ntpkit/health";
import { asQueryError, type NetworkOptions, type Peer, QueryError, queryHost } from "@ntpkit/ntp-client";
import type { Endpoint, Seconds } from "@ntpkit/packet";
import { isUnspecified } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";
import { type Outcome, withCauses } from "./outcome.js";

/** A remote daemon's time may differ from this machine's by this much without a warning. */
const MAX_CLOCK_DIFFERENCE: Seconds = 1;
const COMPARISON_TIMEOUT: Seconds = 0.5;

/** Finds a more specific reason than "settling" from the state of the daemon's sources. */
function refineReason(
  report: Report,
  causes: readonly Finding[],
): Pick<Outcome, "reason" | "message"> | undefined {
  if (report.hidesSources) return undefined;
  const sources = listUpstreamSources(report);
  if (sources.length === 0 && causes.length === 0 && report.peers.some(isLocalClock))
    return {
      reason: "settling",
      message: "the daemon has only its local clock, and has not selected it yet; see tos orphanwait",
    };
  const isUnresolved = causes.every(({ code }) => code === "unresolved-name" || code === "empty-pool");
  if (isUnresolved && sources.every(({ address }) => isUnspecified(address)))
    return { reason: "no-sources", message: "the daemon has no sources" };
  const reachable = sources.filter(({ reach }) => reach !== 0);
  const hasUnsynchronised = causes.some(({ code }) => code === "source-unsynchronised");
  const isUnsynchronised = (peer: Peer): boolean =>
    checkSource(peer, report)?.code === "source-unsynchronised";
  if (hasUnsynchronised && reachable.every(isUnsynchronised))
    return {
      reason: "sources-unsynchronised",
      message: "the sources that answer are not synchronised themselves",
    };
  if (reachable.length === 0)
    return { reason: "no-reachable-source", message: "the daemon has no reachable source" };
  const disagreement = describeDisagreement(report);
  if (disagreement) return { reason: "no-majority", message: disagreement };
  return {
    reason: "settling",
    message: explainWait(report)?.message ?? "the daemon's sources answer, but it has not selected one yet",
  };
}

/** Probes the daemon's sources, and adds their problems to a failed outcome. */
export async function explainReport(
  outcome: Outcome,
  report: Report,
  endpoints: readonly Endpoint[],
  queryOptions: NetworkOptions,
): Promise<Outcome> {
  const causes = await diagnoseSources(report, { ...queryOptions, daemon: endpoints });
  const refined = { ...outcome, ...(outcome.reason === "settling" && refineReason(report, causes)) };
  if (report.hidesSources && outcome.reason === "settling")
    return {
      ...outcome,
      message: `${outcome.message}; the cause is unknown, because it does not list its sources`,
    };
  // Only the first few causes are shown, so a failing source goes before those that are waiting for it.
  return withCauses(
    refined,
    refined.reason === "no-majority"
      ? []
      : causes.toSorted((a, b) => Number(a.severity === "ok") - Number(b.severity === "ok")),
  );
}

/** The sources of systemd-timesyncd and ntpd-rs cannot be probed, so this adds advice on where to look. */
export function explainKernelReport(outcome: Outcome, report: Report): Outcome {
  const failure = checkDaemon(report, unixTime()).find(({ severity }) => severity === "critical");
  return failure ? { ...outcome, message: `${outcome.message}. ${failure.advice}` } : outcome;
}

/** Returns a message that distinguishes a host that is down from one that refuses queries. */
export async function explainTimeout(...args: Parameters<typeof diagnoseQueryFailure>): Promise<string> {
  const [{ code, message, advice }] = await diagnoseQueryFailure(...args);
  return code === "queries-refused" ? `${message}. ${advice}` : message;
}

/** Returns a warning if the host's time differs from this machine's. chrony does not report its time, so it is sent a time request. */
export async function compareClocks(
  name: string,
  { clockDifference }: Report,
  endpoints: readonly Endpoint[],
): Promise<string | undefined> {
  const reading =
    clockDifference === undefined
      ? await queryHost(endpoints, { timeout: COMPARISON_TIMEOUT }).catch(asQueryError)
      : { offset: clockDifference };
  if (reading instanceof QueryError || Math.abs(reading.offset) <= MAX_CLOCK_DIFFERENCE) return undefined;
  const direction = reading.offset > 0 ? "behind" : "ahead of";
  return `${name} is synchronised, but this machine's clock is ${formatDuration(reading.offset)} ${direction} it; to wait for this clock, use --server`;
}
