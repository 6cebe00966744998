import type { Peer } from "@ntpkit/ntp-client";
import { difference, type Seconds, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import type { ClockRequirements, LimitViolation } from "./limits.js";
import { checkLimits, DEFAULT_MAX_DISTANCE, DEFAULT_MAX_OFFSET, formatDuration } from "./limits.js";
import {
  hasExternalSource,
  hasOffsetAlarm,
  isKernelDaemon,
  isLocalClock,
  listUpstreamSources,
  type Report,
} from "./report.js";

/**
 * Where a daemon's time comes from.
 * - "tracking": from a reachable source.
 * - "holdover": it was synchronised, and has lost its sources.
 * - "island": from its local clock, and it has no other sources.
 * - "free-running": from its local clock, although it has other sources.
 */
export type SyncState = "tracking" | "holdover" | "island" | "free-running" | "unsynchronised";

/** "synchronised", or why the clock cannot be trusted. These codes appear in JSON output. */
export type Reason =
  | "synchronised"
  | "unsynchronised"
  | "local-clock"
  | "no-bound"
  | "lost-sources"
  | "no-majority"
  | "slewing"
  | LimitViolation["reason"];

/** Whether a clock can be trusted, and why. */
export interface Verdict {
  readonly ok: boolean;
  readonly syncState: SyncState;
  readonly reason: Reason;
  /** Safe to print. */
  readonly message: string;
  /** The offset that the daemon reports, unless its other data shows that value to be stale. */
  readonly offset: Seconds | undefined;
}

/** chrony reports itself synchronised while it is still slewing. This is the limit that chrony-wait.service uses. */
const MAX_REMAINING_SLEW: Seconds = 0.1;
/** RFC 5905's MAXDIST. In holdover, ntpd's root distance takes most of a day to reach it. */
const MAX_HOLDOVER_DISTANCE: Seconds = 1;
/** RFC 5905's MAXDISP, at which a dispersion means that the time is unknown. */
const MAX_DISPERSION: Seconds = 16;
/** ntpd may keep one sample for eight polls, of 1024 s by default. */
const MAX_UPDATE_AGE: Seconds = 8 * 1024;

/** A leap second can put the last update 1 s in the future, so a smaller backward step is not reported. */
const MIN_BACKWARD_STEP: Seconds = 2;

const DESCRIPTIONS: Readonly<Record<SyncState, string>> = {
  tracking: "the clock is synchronised",
  holdover: "the daemon has lost its sources, and the clock is drifting",
  island: "the daemon has no sources, and its own clock is the reference",
  "free-running": "the daemon has sources, but follows only its own clock",
  unsynchronised: "the daemon is not synchronised",
};

const findSystemPeer = ({ peers, peer }: Report): Peer | undefined =>
  peers.find(({ association }) => association === peer);

function determineSyncState(report: Report): SyncState {
  const {
    leap,
    values: { stratum = 0 },
    reference,
    hidesSources,
    hasUnlistedSources,
  } = report;
  const systemPeer = findSystemPeer(report);
  if ((leap === "alarm" && !hasOffsetAlarm(report)) || stratum >= UNSYNCHRONISED_STRATUM)
    return "unsynchronised";
  if (reference === "local" || (systemPeer && isLocalClock(systemPeer)))
    return hidesSources || hasUnlistedSources || hasExternalSource(report) ? "free-running" : "island";
  const hasSource = hidesSources ? reference !== "none" : systemPeer !== undefined && systemPeer.reach !== 0;
  return hasSource ? "tracking" : "holdover";
}

/** If every source that reached selection is a falseticker, returns a message with their spread. */
export function describeDisagreement(report: Report): string | undefined {
  const compared = listUpstreamSources(report).filter(
    ({ status, heldBack }) => status.selection !== "reject" && !heldBack,
  );
  if (compared.length < 2 || compared.some(({ status }) => status.selection !== "falsetick"))
    return undefined;
  const offsets = compared.map(({ offset }) => offset);
  return `${compared.length} sources disagree by ${formatDuration(Math.max(...offsets) - Math.min(...offsets))}, and none has a majority`;
}

/**
 * After the time jumps, ntpd keeps reporting its old offset until the stepout interval has passed.
 * Its sources already show the new offset, so prefer theirs if it is certainly larger.
 */
function estimateOffset(report: Report, syncState: SyncState): Seconds | undefined {
  const { clock, reftime } = report.values;
  // A last update in the future means that the clock was set back. The daemon notices only at its next poll.
  const backwardStep = clock && reftime ? difference(reftime, clock) : 0;
  if (backwardStep > MIN_BACKWARD_STEP) return backwardStep;
  const systemPeer = syncState === "tracking" ? findSystemPeer(report) : undefined;
  // A source that is held back cannot confirm the clock, which it may have set wrongly itself.
  const holdoverSources =
    syncState === "holdover" ? listUpstreamSources(report).filter(({ heldBack }) => !heldBack) : [];
  const [nearest] = (systemPeer ? [systemPeer] : holdoverSources)
    .filter(({ reach }) => reach !== 0)
    .map(({ offset, delay = 0, dispersion }) => ({
      offset,
      minOffset: Math.abs(offset) - delay / 2 - dispersion,
    }))
    .sort((a, b) => a.minOffset - b.minOffset);
  return nearest && nearest.minOffset > Math.max(DEFAULT_MAX_OFFSET, Math.abs(report.offset ?? 0))
    ? nearest.offset
    : report.offset;
}

/** Detects ntpkit's --no-clock: when that daemon steers the clock, its root distance includes its offset. */
const runsWithoutSteering = ({ implementation, offset = 0, rootDistance }: Report): boolean =>
  implementation === "ntpkit" && rootDistance < Math.abs(offset);

/** Explains the leap alarm of ntpkit's daemon, if the cause is that its clock is known to be wrong. */
function describeKnownOffset({ implementation, leap, offset = 0, values }: Report): string | undefined {
  if (implementation !== "ntpkit" || leap !== "alarm") return undefined;
  const amount = `the clock is ${formatDuration(offset)} ${offset > 0 ? "behind" : "ahead"}`;
  if (values.step_in === 0) return `${amount}, and the daemon will step it at the next reply from a source`;
  if (values.step_in !== undefined)
    return `${amount}, and the daemon will step it within ${values.step_in} s`;
  if (Math.abs(offset) > DEFAULT_MAX_OFFSET) return `${amount}, and the daemon has not corrected it yet`;
  return (values.stratum ?? UNSYNCHRONISED_STRATUM) < UNSYNCHRONISED_STRATUM
    ? "the sources show that the clock has jumped, and the daemon is confirming that"
    : undefined;
}

/**
 * The limit on the root distance if the user gives none. No daemon reports its `maxdist` or `maxdistance`, but
 * each follows only a source within it. So a large distance passes only while the daemon is seen to follow one.
 */
function findDistanceLimit(report: Report, syncState: SyncState): Seconds {
  if (syncState === "holdover") return MAX_HOLDOVER_DISTANCE;
  const systemPeer = findSystemPeer(report);
  if (systemPeer) {
    const claimed = systemPeer.rootDispersion ?? systemPeer.dispersion;
    // ntpd's distance starts with seconds of filter dispersion. chrony's does not, so a near source gets no allowance.
    const hasDefaultLimit = report.implementation === "chrony" && claimed < DEFAULT_MAX_DISTANCE;
    return hasDefaultLimit ? claimed + DEFAULT_MAX_DISTANCE : claimed + MAX_DISPERSION;
  }
  const { clock, reftime } = report.values;
  const hasRecentUpdate = clock && reftime && difference(clock, reftime) <= MAX_UPDATE_AGE;
  return hasRecentUpdate || isKernelDaemon(report.implementation) ? MAX_DISPERSION : DEFAULT_MAX_DISTANCE;
}

/** Returns the reason and message if the clock cannot be trusted. */
function findFailure(
  report: Report,
  syncState: SyncState,
  requirements: ClockRequirements,
): [Reason, string] | undefined {
  const { maxOffset, maxError, allowLocal, servedTime } = requirements;
  const hasExplicitLimit = (maxOffset ?? maxError) !== undefined;
  const description = DESCRIPTIONS[syncState];
  const usesLocalClock = syncState === "island" || syncState === "free-running";
  const knownOffset = describeKnownOffset(report);
  // An explicit limit may accept an offset that is being slewed, but not one that is uncertain or about to be stepped.
  const isLimitApplied =
    hasExplicitLimit &&
    syncState !== "unsynchronised" &&
    report.values.step_in === undefined &&
    Math.abs(report.offset ?? 0) > DEFAULT_MAX_OFFSET;
  if (knownOffset && !isLimitApplied) return ["offset", knownOffset];
  if (syncState === "unsynchronised")
    return [
      "unsynchronised",
      isKernelDaemon(report.implementation) ? `${report.implementation} is not synchronised` : description,
    ];
  if (syncState === "free-running" && !allowLocal) {
    const hidden = "the daemon follows only its own clock, and does not report whether it has sources";
    return [
      "local-clock",
      report.hidesSources || report.hasUnlistedSources === "unknown" ? hidden : description,
    ];
  }
  if (usesLocalClock && hasExplicitLimit)
    return [
      "no-bound",
      "the daemon follows only its own clock, so its offset and error are unknown and cannot meet a limit",
    ];
  if (report.hidesErrorBound && maxError !== undefined)
    return ["no-bound", `the error bound of ${report.implementation} is unknown, so it cannot meet a limit`];
  const disagreement = syncState === "holdover" && describeDisagreement(report);
  if (disagreement) return ["no-majority", disagreement];
  if (syncState === "holdover" && maxOffset !== undefined)
    return ["lost-sources", "the daemon has lost its sources, so its offset is out of date"];

  const isSlewing = report.implementation === "chrony" && !hasExplicitLimit;
  const offset =
    servedTime && !hasExplicitLimit && runsWithoutSteering(report) ? 0 : estimateOffset(report, syncState);
  const violation = checkLimits(
    { offset, distance: usesLocalClock ? 0 : report.rootDistance },
    requirements,
    {
      offset: isSlewing ? MAX_REMAINING_SLEW : DEFAULT_MAX_OFFSET,
      distance: hasExplicitLimit ? DEFAULT_MAX_DISTANCE : findDistanceLimit(report, syncState),
    },
  );
  if (violation?.reason === "offset") return [isSlewing ? "slewing" : "offset", violation.message];
  if (violation && syncState === "holdover")
    return ["lost-sources", `the daemon has lost its sources, and ${violation.message}`];
  return violation && [violation.reason, violation.message];
}

/** Decides whether a clock can be trusted. Every command uses this function, so they all agree. */
export function assessClock(report: Report, requirements: ClockRequirements = {}): Verdict {
  const syncState = determineSyncState(report);
  const [reason, message] = findFailure(report, syncState, requirements) ?? [
    "synchronised",
    DESCRIPTIONS[syncState],
  ];
  return {
    ok: reason === "synchronised",
    syncState,
    reason,
    message,
    offset: estimateOffset(report, syncState),
  };
}
