import type { Peer } from "@ntpkit/ntp-client";
import { sourceName } from "@ntpkit/ntp-client";
import { isUnspecified } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import { duration, LARGE_DISTANCE } from "./bounds.js";
import { type Finding, finding } from "./findings.js";

export const denied = (name: string): Finding => finding("denied", `${name} denies access (Kiss-o'-Death)`);
export const rateLimited = (name: string): Finding =>
  finding("rate-limited", `${name} says that it is asked too often`);
export const unsynchronised = (name: string): Finding =>
  finding("source-unsynchronised", `${name} answers, but is not synchronised itself`);

/** Why a source that gives no time does not, by the marks that its daemon keeps. */
function whySilent(peer: Peer, name: string): Finding | undefined {
  const { flash, referenceId = "", protection, ntsFault, status } = peer;
  if (peer.type === "refclock")
    return finding("silent-clock", `the reference clock ${name} gives no readings`);
  if (["DENY", "RSTR"].includes(referenceId) || status.lastEvent === "access_denied") return denied(name);
  if (ntsFault) return finding("nts-failed", `${name}: ${printableBytes(ntsFault)}`);
  if (protection === "nts" && (referenceId === "NTS" || isUnspecified(peer.address)))
    return finding("nts-failed", `the NTS key exchange with ${name} has not succeeded`);
  if (isUnspecified(peer.address)) return finding("unresolved-name", `the daemon has no address for ${name}`);
  if (["AUTH", "CRYP"].includes(referenceId) || flash.includes("pkt_auth") || status.lastEvent === "bad_auth")
    return protection === "nts"
      ? finding("nts-failed", `the replies of ${name} fail NTS authentication`)
      : finding("key-mismatch", `the replies of ${name} fail authentication: a key does not match`);
  return undefined;
}

/** The first thing that is wrong with one source, by its daemon's report alone. */
export function examineSource(peer: Peer): Finding | undefined {
  const { flash, reach, referenceId, rootDispersion = 0, status } = peer;
  const name = sourceName(peer);
  if (referenceId === "RATE" || status.lastEvent === "rate_exceeded") return rateLimited(name);
  const silence = (reach & 3) === 0 ? whySilent(peer, name) : undefined;
  if (silence) return silence;
  if (flash.includes("peer_loop") && reach !== 0)
    return finding("timing-loop", `${name} gets its time from this host`);
  if (flash.includes("pkt_stratum")) return unsynchronised(name);
  if (reach === 0) return finding("cause-unknown", `${name} gives no usable reply`);
  if (status.selection === "reject" && rootDispersion > LARGE_DISTANCE / 2)
    return finding("source-distant", `${name} is sure of its own time only to ${duration(rootDispersion)}`);
  return status.selection === "falsetick"
    ? finding("falseticker", `${name} is ${duration(peer.offset)} off, and is outvoted`)
    : undefined;
}
