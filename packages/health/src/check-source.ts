import type { Peer } from "@ntpkit/ntp-client";
import { formatSourceName } from "@ntpkit/ntp-client";
import { isUnspecified, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { explainClockFault } from "./check-clock.js";
import { withDaemonAdvice } from "./daemon-advice.js";
import { createFinding, type Finding } from "./findings.js";
import { DEFAULT_MAX_DISTANCE, formatDuration } from "./limits.js";
import type { Report } from "./report.js";
import { findAwaitedSources } from "./waiting.js";

export const deniedFinding = (name: string): Finding =>
  createFinding("denied", `${name} denies access (Kiss-o'-Death)`);
export const rateLimitedFinding = (name: string): Finding =>
  createFinding("rate-limited", `${name} is rate-limiting requests (Kiss-o'-Death RATE)`);
export const unsynchronisedFinding = (name: string): Finding =>
  createFinding("source-unsynchronised", `${name} answers, but is not synchronised itself`);

export const badHeaderFinding = (name: string): Finding =>
  createFinding(
    "bad-replies",
    `${name} sends replies without a usable time: a timestamp is missing or invalid, or the root distance is 16 s or more`,
  );

type Daemon = Pick<Report, "implementation" | "peers">;

/** Classic ntpd and NTPsec use one flash bit for an unsynchronised source, and for a stratum that they exclude. */
export const hasAmbiguousStratumFlash = ({ implementation }: Daemon): boolean =>
  implementation === "ntpd" || implementation === "ntpsec";

/** The bits of the reach register for the two most recent polls. */
const LAST_TWO_POLLS = 0b11;
/** The dispersion of ntpd's filter, in seconds, is below this once seven of its eight stages hold a sample. */
const MAX_SETTLED_DISPERSION = 0.1;

/** Returns undefined if the usual advice, which is about trusting the certificate, applies. */
function adviseOnNtsError(error: string): string | undefined {
  if (error.includes("no answer in"))
    return "Check that the server is up, and that no firewall drops its key exchange, which is on TCP port 4460 by default.";
  if (error.includes("by our clock"))
    return "Check the date on the daemon's host. If it is right, the server needs a certificate that is valid now.";
  return undefined;
}

/** The line that exempts a source from the default restrictions, without letting it query or change the daemon. */
export const formatExemption = ({ address }: Peer): string => `"restrict ${address} nomodify noquery"`;

function explainFailedAuthentication(peer: Peer, name: string, daemon: Daemon): Finding {
  if (peer.protection === "nts")
    return createFinding("nts-failed", `${name} sends replies that fail NTS authentication`);
  if (peer.protection === "none" && daemon.implementation !== "chrony")
    return createFinding(
      "key-mismatch",
      `${name} has no key, but the daemon rejects its replies as unauthenticated, as it does under restrict notrust`,
      `Give its line a key that the server shares. To accept it without one, add ${formatExemption(peer)} and restart the daemon.`,
    );
  return createFinding(
    "key-mismatch",
    `${name} sends replies that fail authentication: a key does not match`,
  );
}

/** Explains why a source gives no samples, from the state that the daemon reports for it. */
function explainMissingReplies(peer: Peer, name: string, daemon: Daemon): Finding | undefined {
  const { flash, referenceId = "", protection, ntsError, status } = peer;
  if (peer.type === "refclock")
    return createFinding("silent-clock", `${name} is a reference clock that gives no readings`);
  if (ntsError)
    return createFinding("nts-failed", `${name}: ${printableBytes(ntsError)}`, adviseOnNtsError(ntsError));
  if (protection === "nts" && (referenceId === "NTS" || isUnspecified(peer.address)))
    return createFinding("nts-failed", `the NTS key exchange with ${name} has not succeeded`);
  if (isUnspecified(peer.address))
    return createFinding("unresolved-name", `the daemon has no address for ${name}`);
  if (["AUTH", "CRYP"].includes(referenceId) || flash.includes("pkt_auth") || status.lastEvent === "bad_auth")
    return explainFailedAuthentication(peer, name, daemon);
  if (flash.includes("pkt_autokey") || flash.includes("pkt_crypto"))
    return createFinding("autokey-failed", `the Autokey exchange with ${name} has not succeeded`);
  return undefined;
}

function explainHeldBack({ heldBack, offset }: Peer, name: string): Finding | undefined {
  switch (heldBack) {
    case "excluded":
      return createFinding("held-back", `${name} is not authenticated, so authselectmode excludes it`);
    case "waiting":
      return createFinding(
        "held-back",
        `${name} is held back until an authenticated source confirms its time`,
      );
    case "disagrees":
      return createFinding(
        "falseticker",
        `${name} disagrees with the authenticated sources or reference clocks, and differs from the daemon's clock by ${formatDuration(offset)}`,
        "Correct that server's clock, or use another server. If its clock is right, its replies may be forged.",
      );
    default:
      return undefined;
  }
}

/** Explains why the daemon discarded the source's last reply. */
function explainDiscardedReply(peer: Peer, name: string, daemon: Daemon): Finding | undefined {
  const { flash, reach, isDelayed, status, chronyState } = peer;
  if (flash.includes("pkt_stratum"))
    return hasAmbiguousStratumFlash(daemon)
      ? createFinding(
          "source-unsynchronised",
          `${name} is not synchronised itself, or tos floor or tos ceiling excludes its stratum`,
        )
      : unsynchronisedFinding(name);
  if (flash.includes("pkt_header")) return badHeaderFinding(name);
  // A few late replies are normal. chrony counts them in the reach register, and NTPsec does not.
  if (
    isDelayed &&
    status.selection === "reject" &&
    (chronyState ? chronyState === "M" && reach > 1 : reach === 0)
  )
    return createFinding(
      "source-delayed",
      `${name} answers, but the daemon discards its replies because of their delay`,
    );
  return undefined;
}

const noselectFinding = (name: string): Finding =>
  createFinding("noselect", `${name} has the noselect option`);
const stratumFinding = ({ stratum }: Peer, name: string): Finding =>
  createFinding(
    "source-stratum",
    `${name} is at stratum ${stratum}, which is outside the range that the daemon accepts`,
  );
const orphanFinding = ({ stratum }: Peer, name: string): Finding =>
  createFinding(
    "orphan-stratum",
    `${name} is at stratum ${stratum}, which is no better than the daemon's orphan stratum`,
  );

/** Over UDP, chronyd reports only the error bound of a source, which includes its root dispersion. */
function distanceFinding({ dispersion, rootDispersion = dispersion }: Peer, name: string): Finding {
  return createFinding(
    "source-distant",
    rootDispersion > DEFAULT_MAX_DISTANCE / 2
      ? `${name} reports a root dispersion of ${formatDuration(rootDispersion)}`
      : `${name} has a root distance above the daemon's limit`,
  );
}

/** Explains a state of `chronyc selectdata`. The other states are normal, or pass after a few polls. */
function explainChronyState(peer: Peer, name: string, daemon: Daemon): Finding | undefined {
  switch (peer.chronyState) {
    case undefined:
      return peer.status.selection === "reject" && peer.dispersion > DEFAULT_MAX_DISTANCE
        ? distanceFinding(peer, name)
        : undefined;
    case "N":
      return noselectFinding(name);
    case "s":
      return unsynchronisedFinding(name);
    case "r":
      return stratumFinding(peer, name);
    case "d":
      return distanceFinding(peer, name);
    case "~":
      return createFinding("source-jittery", `${name} has more jitter than maxjitter allows`);
    case "O":
      return orphanFinding(peer, name);
    case "W": {
      const [awaited] = findAwaitedSources(daemon);
      if (awaited?.requiredBy === "authselectmode")
        return explainHeldBack({ ...peer, heldBack: "waiting" }, name);
      return (
        awaited &&
        createFinding(
          "held-back",
          `${name} is held back until a source with the require option is usable`,
          "Repair that source, or remove require from its line.",
        )
      );
    }
    default:
      return undefined;
  }
}

/** Explains why ntpd rejects a source that answers (RFC 5905's fit routine, and orphan mode). */
function explainRejection(peer: Peer, name: string): Finding | undefined {
  const { flash, reach, type, stratum, rootDispersion = 0 } = peer;
  if (flash.includes("peer_dist") && rootDispersion > DEFAULT_MAX_DISTANCE / 2)
    return distanceFinding(peer, name);
  // Until a second poll is answered, the flash bits may date from before the first reply.
  const hasOneReply = (reach & (reach - 1)) === 0;
  if (hasOneReply) return undefined;
  if (flash.includes("peer_unreach")) return noselectFinding(name);
  if (flash.includes("peer_stratum"))
    return type === "refclock" || stratum >= UNSYNCHRONISED_STRATUM
      ? unsynchronisedFinding(name)
      : stratumFinding(peer, name);
  // The distance is large for any source whose filter is still filling.
  if (flash.includes("peer_dist"))
    return peer.dispersion < MAX_SETTLED_DISPERSION ? distanceFinding(peer, name) : undefined;
  return flash.length === 0 && type !== "refclock" ? orphanFinding(peer, name) : undefined;
}

function findProblem(peer: Peer, daemon: Daemon): Finding | undefined {
  const { flash, reach, referenceId = "", status } = peer;
  const name = formatSourceName(peer);
  const isSilent = (reach & LAST_TWO_POLLS) === 0;
  if (referenceId === "RATE" || status.lastEvent === "rate_exceeded") return rateLimitedFinding(name);
  if (["DENY", "RSTR"].includes(referenceId) || (isSilent && status.lastEvent === "access_denied"))
    return deniedFinding(name);
  const cause =
    explainClockFault(peer, name, isSilent) ||
    (isSilent && explainMissingReplies(peer, name, daemon)) ||
    explainDiscardedReply(peer, name, daemon);
  if (cause) return cause;
  if (reach === 0) return createFinding("cause-unknown", `${name} has sent no usable reply`);
  if (flash.includes("peer_loop"))
    return createFinding("timing-loop", `${name} gets its time from this host`);
  if (peer.heldBack) return explainHeldBack(peer, name);
  if (status.selection === "falsetick")
    return createFinding(
      "falseticker",
      `${name} is a falseticker, and differs from the daemon's clock by ${formatDuration(peer.offset)}`,
    );
  if (daemon.implementation === "chrony") return explainChronyState(peer, name, daemon);
  return status.selection === "reject" ? explainRejection(peer, name) : undefined;
}

/** Returns the first problem with a source, using only what the daemon reports. Sends nothing. */
export function checkSource(peer: Peer, daemon: Daemon): Finding | undefined {
  const finding = findProblem(peer, daemon);
  return finding && withDaemonAdvice(finding, daemon);
}
