import type { Peer } from "@ntpkit/ntp-client";
import { difference, type Seconds, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import type { Demands, Shortfall } from "./bounds.js";
import { duration, LARGE_DISTANCE, LARGE_OFFSET, shortfallOf } from "./bounds.js";
import { isLocalClock, looksOutward, type Report, upstreamOf } from "./report.js";

/**
 * Where a daemon's time comes from. In "holdover" it has lost its sources. An "island" has none and
 * follows itself, and one that is "free-running" follows itself though it has some.
 */
export type Standing = "following" | "holdover" | "island" | "free-running" | "unsynchronised";

export type Reason =
  | "synchronised"
  | "unsynchronised"
  | "local-clock"
  | "no-bound"
  | "lost-sources"
  | "no-majority"
  | "slewing"
  | Shortfall["reason"];

export interface Verdict {
  readonly ok: boolean;
  readonly standing: Standing;
  readonly reason: Reason;
  /** Fit to show. */
  readonly message: string;
  /** The daemon's, unless its sources show that to be out of date. */
  readonly offset: Seconds | undefined;
}

/** chrony calls itself synchronised as soon as it knows the error. This is where chrony-wait.service draws the line. */
const LARGE_SLEW: Seconds = 0.1;
/** RFC 5905's MAXDIST. ntpd's bound takes most of a day to grow to it. */
const HOLDOVER_DISTANCE: Seconds = 1;

/** A leap second can put the last update a second into the future. */
const SURE_SET_BACK: Seconds = 2;

const DESCRIPTIONS: Readonly<Record<Standing, string>> = {
  following: "the clock is synchronised",
  holdover: "the daemon has lost its sources, and the clock is drifting",
  island: "the daemon has no sources, and its own clock is the reference",
  "free-running": "the daemon has sources, but follows only its own clock",
  unsynchronised: "the daemon is not synchronised",
};

const systemPeerOf = ({ peers, peer }: Report): Peer | undefined =>
  peers.find(({ association }) => association === peer);

function standingOf(report: Report): Standing {
  const {
    leap,
    values: { stratum = 0 },
    reference,
    hidesSources,
    awaitsSources,
  } = report;
  const leader = systemPeerOf(report);
  if (leap === "alarm" || stratum >= UNSYNCHRONISED_STRATUM) return "unsynchronised";
  if (reference === "local" || (leader && isLocalClock(leader)))
    return hidesSources || awaitsSources || looksOutward(report) ? "free-running" : "island";
  const isLed = hidesSources ? reference !== "none" : leader !== undefined && leader.reach !== 0;
  return isLed ? "following" : "holdover";
}

/** Says how far apart they are, if the sources have been compared and none has a majority. */
export function disagreementOf(report: Report): string | undefined {
  const judged = upstreamOf(report).filter(({ status }) => status.selection !== "reject");
  if (judged.length < 2 || judged.some(({ status }) => status.selection !== "falsetick")) return undefined;
  const offsets = judged.map(({ offset }) => offset);
  return `${judged.length} sources disagree by ${duration(Math.max(...offsets) - Math.min(...offsets))}, and none has a majority`;
}

/** ntpd sits out a jump for minutes with its old offset on show. Its sources have the new one. */
function offsetOf(report: Report, standing: Standing): Seconds | undefined {
  const { clock, reftime } = report.values;
  // Someone has set the clock back, and the daemon will not know until its next poll.
  const setBack = clock && reftime ? difference(reftime, clock) : 0;
  if (setBack > SURE_SET_BACK) return setBack;
  const leader = standing === "following" ? systemPeerOf(report) : undefined;
  const witnesses = leader ? [leader] : standing === "holdover" ? upstreamOf(report) : [];
  const [nearest] = witnesses
    .filter(({ reach }) => reach !== 0)
    .map(({ offset, delay = 0, dispersion }) => ({
      offset,
      least: Math.abs(offset) - delay / 2 - dispersion,
    }))
    .sort((a, b) => a.least - b.least);
  return nearest && nearest.least > Math.max(LARGE_OFFSET, Math.abs(report.offset ?? 0))
    ? nearest.offset
    : report.offset;
}

/** While our daemon steers, its root distance includes its offset. */
const leavesClockAlone = ({ implementation, offset = 0, rootDistance }: Report): boolean =>
  implementation === "ntpkit" && rootDistance < Math.abs(offset);

function objectionTo(report: Report, standing: Standing, demands: Demands): [Reason, string] | undefined {
  const { maxOffset, maxError, allowLocal, servedTime } = demands;
  const isBounded = (maxOffset ?? maxError) !== undefined;
  const description = DESCRIPTIONS[standing];
  const isOwnReference = standing === "island" || standing === "free-running";
  if (standing === "unsynchronised") return ["unsynchronised", description];
  if (standing === "free-running" && !allowLocal) {
    const hidden = "the daemon follows only its own clock, and does not say whether it has sources";
    return ["local-clock", report.hidesSources || report.awaitsSources === "unknown" ? hidden : description];
  }
  if (isOwnReference && isBounded)
    return ["no-bound", "the daemon follows only its own clock, so it cannot vouch for any bound"];
  const disagreement = standing === "holdover" && disagreementOf(report);
  if (disagreement) return ["no-majority", disagreement];
  if (standing === "holdover" && maxOffset !== undefined)
    return ["lost-sources", "the daemon has lost its sources, so its offset is out of date"];

  const isSlewing = report.implementation === "chrony" && !isBounded;
  const offset = servedTime && !isBounded && leavesClockAlone(report) ? 0 : offsetOf(report, standing);
  const shortfall = shortfallOf({ offset, distance: isOwnReference ? 0 : report.rootDistance }, demands, {
    offset: isSlewing ? LARGE_SLEW : LARGE_OFFSET,
    distance: standing === "holdover" ? HOLDOVER_DISTANCE : LARGE_DISTANCE,
  });
  if (shortfall?.reason === "offset") return [isSlewing ? "slewing" : "offset", shortfall.message];
  if (shortfall && standing === "holdover")
    return ["lost-sources", `the daemon has lost its sources, and ${shortfall.message}`];
  return shortfall && [shortfall.reason, shortfall.message];
}

/** Whether a clock can be trusted. Every command takes its answer from here. */
export function judge(report: Report, demands: Demands = {}): Verdict {
  const standing = standingOf(report);
  const [reason, message] = objectionTo(report, standing, demands) ?? [
    "synchronised",
    DESCRIPTIONS[standing],
  ];
  return { ok: reason === "synchronised", standing, reason, message, offset: offsetOf(report, standing) };
}
