import { formatSourceName, type Peer } from "@ntpkit/ntp-client";
import { listUpstreamSources, type Report } from "./report.js";

/** Why a daemon selects no source although some are usable. */
export interface Wait {
  readonly message: string;
  readonly advice: string;
}

const NO_AUTHENTICATED_SOURCE: Wait = {
  message: "no authenticated source is usable, and the other sources may not set the clock alone",
  advice:
    "If the daemon has just started, wait a minute. Otherwise repair or add an authenticated source, or change authselectmode.",
};

/** Returns the sources that chrony requires, if it is waiting for one of them. */
export function findAwaitedSources(report: Pick<Report, "peers">): Peer[] {
  const required = report.peers.filter(({ requiredBy }) => requiredBy);
  const isWaiting = ({ chronyState }: Peer): boolean => chronyState === "W";
  return report.peers.some(isWaiting) && !required.some(isWaiting) ? required : [];
}

function explainAwaitedSources(awaited: readonly Peer[]): Wait {
  if (awaited.some(({ requiredBy }) => requiredBy === "authselectmode"))
    return {
      ...NO_AUTHENTICATED_SOURCE,
      advice:
        'Repair or add an authenticated source. To let the other sources set the clock alone, which anyone on the network path could then move, add "authselectmode ignore" and restart chronyd.',
    };
  return {
    message: `no source with the require option is usable (${awaited.map(formatSourceName).join(", ")})`,
    advice: "Repair that source, or remove require from its line and restart chronyd.",
  };
}

/** Returns undefined unless the daemon has usable sources and follows none of them. */
export function explainWait(report: Report): Wait | undefined {
  const awaited = findAwaitedSources(report);
  if (awaited.length > 0) return explainAwaitedSources(awaited);
  const sources = listUpstreamSources(report);
  const voters = sources.filter(({ status, heldBack }) => status.selection !== "reject" && !heldBack);
  if (voters.length === 0)
    return sources.some(({ heldBack }) => heldBack) ? NO_AUTHENTICATED_SOURCE : undefined;

  const usable = voters.filter(({ status, reach }) => status.selection !== "falsetick" && reach !== 0);
  if (usable.length === 0 || report.peers.some(({ status }) => status.selection.endsWith(".peer")))
    return undefined;
  const count = usable.length === 1 ? "1 source is usable" : `${usable.length} sources are usable`;
  const start = "If the daemon has just started, wait a minute. Otherwise add or repair sources";
  if (report.implementation !== "chrony")
    return {
      message: `${count}, but the daemon has selected none`,
      advice: `${start}, or lower tos minsane.`,
    };
  if (usable.some(({ chronyState }) => chronyState === "W"))
    return { message: `${count}, which is fewer than minsources`, advice: `${start}, or lower minsources.` };
  if (usable.some(({ chronyState }) => chronyState)) return undefined;
  return {
    message: `${count}, but chronyd is waiting for an authenticated or required source, or for minsources`,
    advice: "To see which, run ntpkit doctor or chronyc selectdata as root on the daemon's host.",
  };
}
