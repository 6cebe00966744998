import type { Finding, Report } from "@ntpkit/health";
import {
  disagreementOf,
  duration,
  explainSilence,
  findCauses,
  isLocalClock,
  upstreamOf,
} from "@ntpkit/health";
import { asQueryError, type Patience, QueryError, queryHost } from "@ntpkit/ntp-client";
import type { Endpoint, Seconds } from "@ntpkit/packet";
import { isUnspecified } from "@ntpkit/packet";
import { type Outcome, withCauses } from "./outcome.js";

const NOTABLE_DIFFERENCE: Seconds = 1;
const COMPARISON_PATIENCE: Seconds = 0.5;

/** Why a daemon with these sources has not synchronised, if they show it. */
function sharpen(
  report: Report,
  causes: readonly Finding[],
): Pick<Outcome, "reason" | "message"> | undefined {
  if (report.hidesSources) return undefined;
  const sources = upstreamOf(report);
  if (sources.length === 0 && causes.length === 0 && report.peers.some(isLocalClock))
    return {
      reason: "settling",
      message: "the daemon has only its local clock, and has not taken that up yet; see tos orphanwait",
    };
  const isUnresolved = causes.every(({ code }) => code === "unresolved-name" || code === "empty-pool");
  if (isUnresolved && sources.every(({ address }) => isUnspecified(address)))
    return { reason: "no-sources", message: "the daemon has no sources" };
  const reachable = sources.filter(({ reach }) => reach !== 0);
  const areUnfit = reachable.every(
    ({ flash }) => flash.includes("pkt_stratum") || flash.includes("peer_stratum"),
  );
  if (areUnfit && (reachable.length > 0 || causes.some(({ code }) => code === "source-unsynchronised")))
    return { reason: "sources-unsynchronised", message: "the sources that answer do not know the time" };
  if (reachable.length === 0)
    return { reason: "no-reachable-source", message: "no source gives the daemon the time" };
  const disagreement = disagreementOf(report);
  if (disagreement) return { reason: "no-majority", message: disagreement };
  return {
    reason: "settling",
    message:
      "the daemon hears its sources, but follows none yet; it does not say whether it needs longer, or a setting such as minsane holds it back",
  };
}

export async function explainReport(
  outcome: Outcome,
  report: Report,
  endpoints: readonly Endpoint[],
  patience: Patience,
): Promise<Outcome> {
  const found = await findCauses(report, { ...patience, daemon: endpoints });
  const sharper = { ...outcome, ...(outcome.reason === "settling" && sharpen(report, found)) };
  if (report.hidesSources && outcome.reason === "settling")
    return {
      ...outcome,
      message: `${outcome.message}; it does not show its sources, so this cannot tell why`,
    };
  return withCauses(sharper, sharper.reason === "no-majority" ? [] : found);
}

export async function explainTimeout(...question: Parameters<typeof explainSilence>): Promise<string> {
  const [{ code, message, advice }] = await explainSilence(...question);
  return code === "queries-refused" ? `${message}. ${advice}` : message;
}

/** A warning, if the host's time is not ours. chrony's report has no time in it, so that is asked for. */
export async function compareClocks(
  name: string,
  { clockDifference }: Report,
  endpoints: readonly Endpoint[],
): Promise<string | undefined> {
  const reading =
    clockDifference === undefined
      ? await queryHost(endpoints, { timeout: COMPARISON_PATIENCE }).catch(asQueryError)
      : { offset: clockDifference };
  if (reading instanceof QueryError || Math.abs(reading.offset) <= NOTABLE_DIFFERENCE) return undefined;
  const side = reading.offset > 0 ? "behind" : "ahead of";
  return `${name} is synchronised, but this machine's clock is ${duration(reading.offset)} ${side} it; to wait for this clock, use --server`;
}
