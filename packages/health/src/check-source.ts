import type { Peer } from "@ntpkit/ntp-client";
import { formatSourceName } from "@ntpkit/ntp-client";
import { isUnspecified } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { createFinding, type Finding } from "./findings.js";
import { DEFAULT_MAX_DISTANCE, formatDuration } from "./limits.js";

export const deniedFinding = (name: string): Finding =>
  createFinding("denied", `${name} denies access (Kiss-o'-Death)`);
export const rateLimitedFinding = (name: string): Finding =>
  createFinding("rate-limited", `${name} is rate-limiting requests (Kiss-o'-Death RATE)`);
export const unsynchronisedFinding = (name: string): Finding =>
  createFinding("source-unsynchronised", `${name} answers, but is not synchronised itself`);

/** The bits of the reach register for the two most recent polls. */
const LAST_TWO_POLLS = 0b11;

/** Returns undefined if the usual advice, which is about trusting the certificate, applies. */
function adviseOnNtsError(error: string): string | undefined {
  if (error.includes("no answer in"))
    return "Check that the server is up, and that no firewall drops its key exchange, which is on TCP port 4460 by default.";
  if (error.includes("by our clock"))
    return "Check the date on the daemon's host. If it is right, the server needs a certificate that is valid now.";
  return undefined;
}

/** Explains why a source gives no samples, from the state that the daemon reports for it. */
function explainMissingReplies(peer: Peer, name: string): Finding | undefined {
  const { flash, referenceId = "", protection, ntsError, status } = peer;
  if (peer.type === "refclock")
    return createFinding("silent-clock", `${name} is a reference clock that gives no readings`);
  if (["DENY", "RSTR"].includes(referenceId) || status.lastEvent === "access_denied")
    return deniedFinding(name);
  if (ntsError)
    return createFinding("nts-failed", `${name}: ${printableBytes(ntsError)}`, adviseOnNtsError(ntsError));
  if (protection === "nts" && (referenceId === "NTS" || isUnspecified(peer.address)))
    return createFinding("nts-failed", `the NTS key exchange with ${name} has not succeeded`);
  if (isUnspecified(peer.address))
    return createFinding("unresolved-name", `the daemon has no address for ${name}`);
  if (["AUTH", "CRYP"].includes(referenceId) || flash.includes("pkt_auth") || status.lastEvent === "bad_auth")
    return protection === "nts"
      ? createFinding("nts-failed", `${name} sends replies that fail NTS authentication`)
      : createFinding("key-mismatch", `${name} sends replies that fail authentication: a key does not match`);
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

/** Returns the first problem with a source, using only what the daemon reports. Sends nothing. */
export function checkSource(peer: Peer): Finding | undefined {
  // Over UDP, chronyd reports only the error bound of a source, which includes its root dispersion.
  const { flash, reach, referenceId, rootDispersion = peer.dispersion, status } = peer;
  const name = formatSourceName(peer);
  if (referenceId === "RATE" || status.lastEvent === "rate_exceeded") return rateLimitedFinding(name);
  const cause = (reach & LAST_TWO_POLLS) === 0 ? explainMissingReplies(peer, name) : undefined;
  if (cause) return cause;
  if (flash.includes("peer_loop") && reach !== 0)
    return createFinding("timing-loop", `${name} gets its time from this host`);
  if (flash.includes("pkt_stratum")) return unsynchronisedFinding(name);
  if (reach === 0) return createFinding("cause-unknown", `${name} has sent no usable reply`);
  if (peer.heldBack) return explainHeldBack(peer, name);
  if (status.selection === "reject" && rootDispersion > DEFAULT_MAX_DISTANCE / 2)
    return createFinding(
      "source-distant",
      `${name} reports a root dispersion of ${formatDuration(rootDispersion)}`,
    );
  return status.selection === "falsetick"
    ? createFinding(
        "falseticker",
        `${name} is a falseticker, and differs from the daemon's clock by ${formatDuration(peer.offset)}`,
      )
    : undefined;
}
