import type { DaemonState, Peer } from "@ntpkit/client";
import { sourceName, sourcesOf } from "@ntpkit/client";
import type { Seconds } from "@ntpkit/packet";
import { LOCAL_DRIVER, referenceClockOf } from "@ntpkit/packet";
import type { Finding } from "./findings.js";
import { finding, gravestFirst } from "./findings.js";

/** The fewest that can outvote a falseticker. */
const ENOUGH_SOURCES = 3;
/** Where ntpd would step. */
const LARGE_OFFSET: Seconds = 0.128;

export function duration(value: Seconds): string {
  const size = Math.abs(value);
  return size >= 1 ? `${size.toFixed(3)} s` : `${(size * 1000).toFixed(3)} ms`;
}

/** The first thing that is wrong with one source. */
export function examineSource(peer: Peer, answersUnsigned = false): Finding | undefined {
  const {
    flash,
    reach,
    referenceId = "",
    status: { lastEvent, selection },
  } = peer;
  const name = sourceName(peer);
  const lastFailed = (reach & 3) === 0;
  if (referenceId === "RATE" || lastEvent === "rate_exceeded")
    return finding("rate-limited", `${name} says that it is asked too often`);
  if (["DENY", "RSTR"].includes(referenceId) || (lastFailed && lastEvent === "access_denied"))
    return finding("denied", `${name} denies access`);
  if (
    lastFailed &&
    (["AUTH", "CRYP"].includes(referenceId) || flash.includes("pkt_auth") || lastEvent === "bad_auth")
  )
    return finding("key-mismatch", `the replies of ${name} fail authentication`);
  if (answersUnsigned)
    return finding("key-mismatch", `${name} answers plain requests, but not the daemon's signed ones`);
  if (flash.includes("peer_loop") && reach !== 0)
    return finding("timing-loop", `${name} gets its time from this host`);
  if (flash.includes("pkt_stratum"))
    return finding("source-unsynchronised", `${name} answers, but is not synchronised itself`);
  if (reach === 0) return finding("unreachable", `${name} does not answer`);
  return selection === "falsetick"
    ? finding("falseticker", `${name} is ${duration(peer.offset)} off, and is outvoted`)
    : undefined;
}

/** What a daemon's own report shows to be wrong. `now` is Unix time. */
export function examine(state: DaemonState, now: Seconds, answerUnsigned: readonly Peer[] = []): Finding[] {
  const { synchronised, reference, offset = 0, leapFileExpires = now } = state;
  const sources = sourcesOf(state).filter(
    ({ address }) => referenceClockOf(address)?.driver !== LOCAL_DRIVER,
  );
  const judged = sources.filter(({ status }) => status.selection !== "reject");
  const isSplit = judged.length > 1 && judged.every(({ status }) => status.selection === "falsetick");
  const answering = sources.filter(({ reach }) => reach !== 0).length;
  const offsets = judged.map((peer) => peer.offset);
  const findings = [
    isSplit &&
      finding(
        "sources-disagree",
        `${judged.length} sources disagree by ${duration(Math.max(...offsets) - Math.min(...offsets))}, and none has a majority`,
      ),
    reference === "local" &&
      finding("local-clock", "the daemon follows its own clock, and passes that off as the time"),
    reference !== "local" && sources.length === 0 && finding("no-sources", "the daemon has no sources"),
    reference === "none" &&
      finding(
        "unsynchronised",
        synchronised
          ? "the daemon has lost its sources, and the clock is drifting"
          : "the daemon is not synchronised",
      ),
    Math.abs(offset) > LARGE_OFFSET &&
      finding("large-offset", `the clock is ${duration(offset)} ${offset > 0 ? "behind" : "ahead"}`),
    ...sources
      .map((peer) => examineSource(peer, answerUnsigned.includes(peer)))
      .filter((each) => !(isSplit && each?.code === "falseticker")),
    reference !== "refclock" &&
      answering > 0 &&
      answering < ENOUGH_SOURCES &&
      finding(
        "too-few-sources",
        `only ${answering === 1 ? "1 source answers" : `${answering} sources answer`}, so a wrong one cannot be outvoted`,
      ),
    leapFileExpires < now &&
      finding(
        "leap-file-expired",
        `the leap file expired on ${new Date(leapFileExpires * 1000).toISOString().slice(0, 10)}`,
      ),
  ];
  return gravestFirst(findings.flatMap((each) => each || []));
}
