import type { Peer } from "@ntpkit/client";
import type { Seconds } from "@ntpkit/packet";

export type Reason =
  | "synchronised"
  | "offset"
  | "slewing"
  | "kernel"
  | "unknown-host"
  | "no-daemon"
  | "no-answer"
  | "no-sources"
  | "no-reachable-source"
  | "sources-unsynchronised"
  | "no-majority"
  | "settling";

export interface Verdict {
  readonly reason: Reason;
  readonly message: string;
  readonly offset?: Seconds | undefined;
  readonly stratum?: number | undefined;
}

export const SETTLING: Verdict = {
  reason: "settling",
  message: "the daemon has not yet synchronised the clock",
};

const sources = (count: number): string => `${count} source${count === 1 ? "" : "s"}`;

function whyUnreachable(peers: readonly Peer[]): string {
  const saying = (...codes: string[]): boolean =>
    peers.some(({ referenceId = "" }) => codes.includes(referenceId));
  if (saying("AUTH", "CRYP") || peers.some(({ flash }) => flash.includes("pkt_auth")))
    return "a key does not match";
  if (saying("DENY", "RSTR", "RATE")) return "a server is turning it away";
  return "check the network, and that UDP port 123 is open";
}

/** Why a daemon with these sources is not synchronised. */
export function diagnose(everyPeer: readonly Peer[]): Verdict {
  const peers = everyPeer.filter(({ type }) => type !== "pool");
  if (peers.length === 0) {
    return {
      reason: "no-sources",
      message: "the daemon has no sources: none is configured, or their names do not resolve",
    };
  }
  const reachable = peers.filter(({ reach }) => reach !== 0);
  const unsynchronised = (peer: Peer): boolean =>
    peer.flash.includes("pkt_stratum") || (peer.reach !== 0 && peer.flash.includes("peer_stratum"));
  if (reachable.every(unsynchronised) && peers.some(unsynchronised)) {
    return {
      reason: "sources-unsynchronised",
      message: "the sources that answer are not synchronised themselves",
    };
  }
  if (reachable.length === 0) {
    return {
      reason: "no-reachable-source",
      message: `no reachable source among ${sources(peers.length)}: ${whyUnreachable(peers)}`,
    };
  }
  const judged = reachable.filter(({ status }) => status.selection !== "reject");
  if (judged.length > 1 && judged.every(({ status }) => status.selection === "falsetick")) {
    return {
      reason: "no-majority",
      message: `no majority: ${sources(judged.length)} disagree about the time`,
    };
  }
  return SETTLING;
}
