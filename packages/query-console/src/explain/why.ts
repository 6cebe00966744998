import {
  assessClock,
  createFinding,
  describeDisagreement,
  diagnoseSource,
  explainWait,
  formatDuration,
  isLocalClock,
  type Report,
  type SourceProbeOptions,
} from "@ntpkit/health";
import type { Selection } from "@ntpkit/mode6";
import { formatSourceName, listSources, mapConcurrently, type Peer } from "@ntpkit/ntp-client";
import { printable } from "@ntpkit/text";
import { CHRONY_STATES, FLASH_MEANINGS } from "./glossary.js";

/** Why the daemon does or does not follow one source. */
export interface SourceExplanation {
  readonly association: number;
  readonly source: string;
  readonly followed: boolean;
  /** The code of `ntpkit doctor`'s finding about the source, if there is one. */
  readonly code: string | null;
  readonly message: string;
  readonly advice: string | null;
}

const MAX_CONCURRENT_PROBES = 16;

// biome-ignore format: a table
const SELECTION_TEXTS: Readonly<Record<Selection, string>> = {
  "sys.peer": "is followed",
  "pps.peer": "is followed, using its PPS signal",
  candidate: "is not followed, but is a candidate whose offset is combined with the system peer's",
  outlier: "is not followed: it is an outlier, because the other sources agree more closely",
  backup: "is not followed: it is usable, and is kept as a backup",
  excess: "is not followed: there are more sources than the selection algorithm considers",
  falsetick: "is not followed: it is a falseticker, because the majority of sources disagree with it",
  reject: "is not followed",
};

const toClause = (sentence: string): string =>
  sentence.replace(/^./, (letter) => letter.toLowerCase()).replace(/\.$/, "");

/** Replaces the source's name only where it is the subject of the message. */
const withPronoun = (message: string, source: string): string =>
  message.startsWith(`${source} `) ? `it${message.slice(source.length)}` : message;

/** Describes a source for which `ntpkit doctor` has no finding. The text follows the source's name. */
function describeSelection(peer: Peer, report: Report): string {
  const { status, type, flash, chronyState = "" } = peer;
  if (type === "pool") return "is a placeholder for a pool, whose servers are listed separately";
  if (!listSources(report).includes(peer)) return "is an address that this host sends to, not a time source";
  const selectionText = SELECTION_TEXTS[status.selection];
  if (status.selection.endsWith(".peer")) {
    const { ok, message } = assessClock(report);
    if (isLocalClock(peer))
      return `${selectionText}, but it is this host's own clock, which is not synchronised to UTC`;
    return `${selectionText}: it is the best of the usable sources, at stratum ${peer.stratum} with an offset of ${formatDuration(peer.offset)}${ok ? "" : `; but ${message}`}`;
  }
  if (peer.heldBack === "outside")
    return "is not followed: it is not authenticated, and its offset is outside the error bound of the sources that are";
  const hasSystemPeer = report.peers.some((other) => other.status.selection.endsWith(".peer"));
  if (status.selection === "candidate" && hasSystemPeer) return selectionText;
  if (isLocalClock(peer))
    return "is not followed: it is this host's own clock, which is used only as a last resort";
  const wait = status.selection !== "reject" && explainWait(report);
  if (wait) return `is not followed: ${wait.message}`;
  // The other bits have a finding, unless they date from before the source's first reply.
  const cause = CHRONY_STATES[chronyState] ?? (flash.includes("peer_dist") && FLASH_MEANINGS.peer_dist);
  if (cause) return `is not followed: ${toClause(cause)}`;
  if (report.implementation === "chrony")
    return "is not followed: it answers, but chronyd reports the reason only on its Unix socket; run this command as root on that host";
  return status.selection === "reject"
    ? `${selectionText}: it answers, but the daemon does not have enough samples or sources yet, or the source has the noselect option`
    : selectionText;
}

/** Names a source as the user did, followed by the daemon's name for it if that differs. An ID or `&N` is not a name. */
function formatSubject(source: string, typed: string | undefined): string {
  if (typed === undefined || /^&?\d+$/.test(typed)) return source;
  const isSame = source
    .toLowerCase()
    .split(/[\s()]+/)
    .includes(typed.toLowerCase());
  return isSame ? source : `${printable(typed)} (${source})`;
}

/** Explains the selection state of each peer. It may send a request to one that is unreachable. */
export function explainSources(
  peers: readonly Peer[],
  report: Report,
  options: SourceProbeOptions,
  typedName?: string,
): Promise<SourceExplanation[]> {
  return mapConcurrently(peers, MAX_CONCURRENT_PROBES, async (peer) => {
    const source = formatSourceName(peer);
    const cause = await diagnoseSource(peer, report, options);
    // Without a majority no single source is at fault, so report that the sources disagree.
    const disagreement = cause?.code === "falseticker" && !peer.heldBack && describeDisagreement(report);
    const finding = disagreement ? createFinding("sources-disagree", disagreement) : cause;
    const followed = peer.status.selection.endsWith(".peer");
    const subject = formatSubject(source, typedName);
    const message = finding
      ? `${subject} is ${followed ? "still followed, but" : "not followed:"} ${withPronoun(finding.message, source)}.`
      : `${subject} ${describeSelection(peer, report)}.`;
    return {
      association: peer.association,
      source,
      followed,
      code: finding?.code ?? null,
      message,
      advice: finding?.advice ?? null,
    };
  });
}
