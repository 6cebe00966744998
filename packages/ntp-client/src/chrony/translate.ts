import type { ReportOf } from "@ntpkit/chrony";
import { AuthenticationMode, addressOfKey, SOURCE_STATES, SourceMode } from "@ntpkit/chrony";
import type { Flash, PeerValues, Selection, SystemValues } from "@ntpkit/mode6";
import { encodeFlash, leapName, peerStatus, systemStatus } from "@ntpkit/mode6";
import {
  ANY_ADDRESS,
  CHRONY_LOCAL_ID,
  formatEndpoint,
  fromUnix,
  Leap,
  Mode,
  NO_TIME,
  NTP_PORT,
  referenceAddress,
  referenceText,
  UNSYNCHRONISED_STRATUM,
  viewOf,
} from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";

// chrony's reports in mode 6's terms. What chrony does not report is left out.

const AUTHENTIC = 0x8000;
/** ntpd's counterpart of each of chrony's tests, where it has one. */
const TEST_FLASHES: readonly (Flash | undefined)[] = [
  "pkt_dup",
  "pkt_bogus",
  "pkt_unsync",
  "pkt_auth",
  "pkt_stratum",
  "pkt_header",
  undefined,
  undefined,
  undefined,
  "peer_loop",
];
const STATE_FLASHES: Readonly<Record<string, Flash>> = {
  d: "peer_dist",
  r: "peer_stratum",
  O: "peer_stratum",
  N: "peer_unreach",
};
const NEVER = 0xffffffff;
const NO_EVENTS = { eventCount: 0, lastEvent: "unspecified" } as const;

const CHRONY_SELECTIONS: Readonly<Record<(typeof SOURCE_STATES)[number], Selection>> = {
  selected: "sys.peer",
  unusable: "reject",
  falseticker: "falsetick",
  jittery: "reject",
  combined: "candidate",
  spare: "outlier",
};

export const selectionOf = ({ state }: ReportOf<"source">): Selection =>
  CHRONY_SELECTIONS[SOURCE_STATES[state] ?? "unusable"];

/** As many updates are overdue as it takes polls for a source's reach to run out. */
function isOverdue({ referenceSeconds, correction, updateInterval }: ReportOf<"tracking">): boolean {
  return unixTime() + correction - referenceSeconds > 8 * Math.max(updateInterval, 2);
}

/** chrony goes on naming a source that it has lost. Where it hides its sources, only the time can tell. */
export function trackingStatus(tracking: ReportOf<"tracking">, hidesSources: boolean): number {
  const { leap, referenceId, address } = tracking;
  const followsNothing = leap === Leap.unsynchronised || (hidesSources && isOverdue(tracking));
  const source =
    referenceId === CHRONY_LOCAL_ID ? "local" : followsNothing ? "unspec" : address ? "ntp" : "other";
  return systemStatus.encode({ ...NO_EVENTS, leap: leapName(leap), source });
}

export function trackingValues(tracking: ReportOf<"tracking">, peer: number | undefined): SystemValues {
  const { leap, stratum, address, referenceId: id, referenceSeconds, referenceNanoseconds } = tracking;
  return {
    version: "chronyd",
    leap,
    stratum: stratum || UNSYNCHRONISED_STRATUM,
    rootdelay: tracking.rootDelay,
    rootdisp: tracking.rootDispersion,
    refid: address ? referenceAddress(id) : referenceText(id) || "INIT",
    reftime: referenceSeconds === 0 ? NO_TIME : fromUnix(referenceSeconds, referenceNanoseconds / 1e9),
    peer,
    peeradr: address && formatEndpoint({ address, port: NTP_PORT }),
    offset: tracking.correction,
    frequency: -tracking.frequency,
    sys_jitter: tracking.rmsOffset,
    clk_wander: tracking.skew,
  };
}

/** What chrony has told of one source. */
export interface SourceFacts {
  readonly index: number;
  readonly source: ReportOf<"source">;
  readonly stats: ReportOf<"sourceStats"> | undefined;
  /** As its configuration has it. */
  readonly name?: string | undefined;
  readonly isSparePlace?: boolean;
  readonly authentication?: ReportOf<"authentication"> | undefined;
  readonly exchanges?: ReportOf<"exchanges"> | undefined;
  readonly selection?: ReportOf<"selection"> | undefined;
}

export function sourceStatus(
  facts: Pick<SourceFacts, "source" | "isSparePlace" | "authentication" | "exchanges">,
): number {
  return peerStatus.encode({
    ...NO_EVENTS,
    configured: true,
    authEnabled: Boolean(facts.authentication?.mode),
    authentic: ((facts.exchanges?.flags ?? 0) & AUTHENTIC) !== 0,
    broadcast: facts.isSparePlace ?? false,
    reachable: facts.source.reach !== 0,
    selection: selectionOf(facts.source),
  });
}

const testsOf = ({ flags }: ReportOf<"exchanges">): string => (flags & 0x3ff).toString(2).padStart(10, "0");

/** From the last genuine reply. */
function replyValues({ exchanges }: SourceFacts): PeerValues {
  if (!exchanges) return {};
  if (exchanges.genuine === 0) return { refid: "INIT", sent: exchanges.sent, received: exchanges.received };
  const { stratum, referenceId: id, leap, delay, sent, received } = exchanges;
  return {
    leap,
    delay,
    sent,
    received,
    dstadr: exchanges.localAddress,
    refid: stratum > 1 && id !== CHRONY_LOCAL_ID ? referenceAddress(id) : referenceText(id),
    precision: (exchanges.precision << 24) >> 24,
    rootdelay: exchanges.rootDelay,
    rootdisp: exchanges.rootDispersion,
    pmode: exchanges.mode,
    tests: testsOf(exchanges).replace(/^(...)(...)/, "$1 $2 "),
  };
}

/** What has gone wrong, as ntpd shows it: in the reference ID and the flash bits. */
function troubleValues(facts: SourceFacts): PeerValues {
  const { source, name, isSparePlace, authentication, exchanges, selection } = facts;
  if (!addressOfKey(source.key)) return { srchost: name, refid: isSparePlace ? "POOL" : "DNS" };
  if (!authentication || !exchanges) return {};
  const { mode, keyId, cookies } = authentication;
  const { port, received, genuine, leap, stratum, referenceId } = exchanges;
  const hasNts = mode === AuthenticationMode.nts;
  const isAlarmed = genuine > 0 && (leap === Leap.unsynchronised || stratum === 0);
  const flash: Flash[] = isAlarmed
    ? ["pkt_stratum"]
    : mode && received > 0 && genuine === 0
      ? ["pkt_auth"]
      : [];
  const failed = TEST_FLASHES.flatMap((each, index) =>
    each && genuine > 0 && testsOf(exchanges)[index] === "0" ? each : [],
  );
  return {
    srcport: port,
    ...(hasNts && cookies === 0 && (source.reach & 3) === 0
      ? { refid: "NTS" }
      : isAlarmed && { refid: referenceText(referenceId) }),
    flash: encodeFlash(
      [
        ...flash,
        ...failed,
        source.reach === 0 ? ("peer_unreach" as const) : [],
        STATE_FLASHES[String.fromCharCode(selection?.state ?? 0)] ?? [],
      ].flat(),
    ),
    unreach: received === 0 ? exchanges.sent : undefined,
    keyid: mode === AuthenticationMode.key ? keyId : 0,
    ...(hasNts && { ntscookies: cookies, ntshost: name }),
  };
}

export function sourceValues(facts: SourceFacts): PeerValues {
  const { index, source, stats, selection } = facts;
  const name =
    source.mode === SourceMode.refclock ? referenceText(viewOf(source.key).getUint32(0)) : undefined;
  const isHeard = source.sinceSample !== NEVER;
  return {
    // Mode 6 knows a reference clock by such an address, and driver 0 is "unknown".
    srcadr: name === undefined ? (addressOfKey(source.key) ?? ANY_ADDRESS[4]) : `127.127.0.${index & 0xff}`,
    srchost: name,
    stratum: name === undefined ? source.stratum || UNSYNCHRONISED_STRATUM : source.stratum,
    refid: name,
    rec: isHeard ? fromUnix(unixTime() - source.sinceSample) : NO_TIME,
    reach: source.reach,
    hmode: source.mode === SourceMode.peer ? Mode.active : Mode.client,
    hpoll: source.poll,
    offset: -source.offset,
    dispersion: source.error,
    // With fewer, the deviation is a placeholder.
    jitter: stats && stats.samples >= 3 ? stats.deviation : undefined,
    selstate: selection && String.fromCharCode(selection.state),
    selscore: selection?.score.toFixed(1),
    ...replyValues(facts),
    ...troubleValues(facts),
  };
}
