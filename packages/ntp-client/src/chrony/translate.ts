import type { ReportOf } from "@ntpkit/chrony";
import { AuthenticationMode, decodeIpAddr, SelectOption, SOURCE_STATES, SourceMode } from "@ntpkit/chrony";
import type { Flash, PeerValues, Selection, SystemStatus, SystemValues } from "@ntpkit/mode6";
import { encodeFlash, leapName, listFailedChronyTests, peerStatus, systemStatus } from "@ntpkit/mode6";
import {
  ANY_ADDRESS,
  CHRONY_LOCAL_ID,
  formatEndpoint,
  fromUnix,
  Leap,
  Mode,
  NO_TIME,
  NTP_PORT,
  referenceIdToDottedQuad,
  referenceIdToText,
  toDataView,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";

// Translates chrony's reports to mode 6 variables and status words. What chrony does not report is omitted.

const AUTHENTICATED_FLAG = 0x8000;
/** The ntpd flash bit for each of chrony's ten packet tests, where there is one. */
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
/** The flash bit for each state letter of `chronyc selectdata`, where there is one. */
const STATE_FLASHES: Readonly<Record<string, Flash>> = {
  d: "peer_dist",
  r: "peer_stratum",
  O: "peer_stratum",
  N: "peer_unreach",
};
const NO_SAMPLE = 0xffffffff;
const NO_EVENTS = { eventCount: 0, lastEvent: "unspecified" } as const;

const CHRONY_SELECTIONS: Readonly<Record<(typeof SOURCE_STATES)[number], Selection>> = {
  selected: "sys.peer",
  unusable: "reject",
  falseticker: "falsetick",
  jittery: "reject",
  combined: "candidate",
  spare: "outlier",
};

export const toSelection = ({ state }: ReportOf<"source">): Selection =>
  CHRONY_SELECTIONS[SOURCE_STATES[state] ?? "unusable"];

/** Whether eight clock updates were missed, which is as long as a reach register takes to clear. */
function isOverdue({ referenceSeconds, correction, updateInterval }: ReportOf<"tracking">): boolean {
  return unixTime() + correction - referenceSeconds > 8 * Math.max(updateInterval, 2);
}

function clockSource(tracking: ReportOf<"tracking">, hidesSources: boolean): SystemStatus["source"] {
  if (tracking.referenceId === CHRONY_LOCAL_ID) return "local";
  // chrony still names a source that it has lost. Without the source list, only the age of the last update shows that.
  if (tracking.leap === Leap.unsynchronised || (hidesSources && isOverdue(tracking))) return "unspec";
  return tracking.address ? "ntp" : "other";
}

/** The system status word. `hidesSources` means that chronyd refused to list its sources. */
export function toSystemStatus(tracking: ReportOf<"tracking">, hidesSources: boolean): number {
  const source = clockSource(tracking, hidesSources);
  return systemStatus.encode({ ...NO_EVENTS, leap: leapName(tracking.leap), source });
}

export function toSystemValues(tracking: ReportOf<"tracking">, peer: number | undefined): SystemValues {
  const { leap, stratum, address, referenceId: id, referenceSeconds, referenceNanoseconds } = tracking;
  return {
    version: "chronyd",
    leap,
    stratum: stratum || UNSYNCHRONISED_STRATUM,
    rootdelay: tracking.rootDelay,
    rootdisp: tracking.rootDispersion,
    refid: address ? referenceIdToDottedQuad(id) : referenceIdToText(id) || "INIT",
    reftime: referenceSeconds === 0 ? NO_TIME : fromUnix(referenceSeconds, referenceNanoseconds / 1e9),
    peer,
    peeradr: address && formatEndpoint({ address, port: NTP_PORT }),
    offset: tracking.correction,
    frequency: -tracking.frequency,
    sys_jitter: tracking.rmsOffset,
    clk_wander: tracking.skew,
  };
}

/** chrony's reports about one source. */
export interface SourceReports {
  readonly index: number;
  readonly source: ReportOf<"source">;
  readonly stats: ReportOf<"sourceStats"> | undefined;
  /** The name in chrony's configuration. */
  readonly name?: string | undefined;
  readonly isUnusedPoolSlot?: boolean;
  readonly authentication?: ReportOf<"authentication"> | undefined;
  readonly exchanges?: ReportOf<"exchanges"> | undefined;
  readonly selection?: ReportOf<"selection"> | undefined;
}

export function toPeerStatus(
  reports: Pick<SourceReports, "source" | "isUnusedPoolSlot" | "authentication" | "exchanges">,
): number {
  return peerStatus.encode({
    ...NO_EVENTS,
    configured: true,
    authEnabled: Boolean(reports.authentication?.mode),
    authentic: ((reports.exchanges?.flags ?? 0) & AUTHENTICATED_FLAG) !== 0,
    broadcast: reports.isUnusedPoolSlot ?? false,
    reachable: reports.source.reach !== 0,
    selection: toSelection(reports.source),
  });
}

/** The ten packet tests, as `chronyc ntpdata` prints them: 1 for passed and 0 for failed. */
const formatTests = ({ flags }: ReportOf<"exchanges">): string =>
  (flags & 0x3ff).toString(2).padStart(10, "0");

/** The variables that come from the last valid reply. */
function replyValues({ exchanges }: SourceReports): PeerValues {
  if (!exchanges) return {};
  if (exchanges.authentic === 0) return { refid: "INIT", sent: exchanges.sent, received: exchanges.received };
  const { stratum, referenceId: id, leap, delay, sent, received } = exchanges;
  return {
    leap,
    delay,
    sent,
    received,
    dstadr: exchanges.localAddress,
    refid: stratum > 1 && id !== CHRONY_LOCAL_ID ? referenceIdToDottedQuad(id) : referenceIdToText(id),
    precision: (exchanges.precision << 24) >> 24,
    rootdelay: exchanges.rootDelay,
    rootdisp: exchanges.rootDispersion,
    pmode: exchanges.mode,
    tests: formatTests(exchanges).replace(/^(...)(...)/, "$1 $2 "),
  };
}

/** The variables in which ntpd shows why a source fails, chiefly the reference ID and the flash bits. */
function failureValues(reports: SourceReports): PeerValues {
  const { source, name, isUnusedPoolSlot, authentication, exchanges, selection } = reports;
  if (!decodeIpAddr(source.key)) return { srchost: name, refid: isUnusedPoolSlot ? "POOL" : "DNS" };
  if (!authentication || !exchanges) return {};
  const { mode, keyId, cookies } = authentication;
  const { port, received, authentic, leap, stratum, referenceId } = exchanges;
  const hasNts = mode === AuthenticationMode.nts;
  const isUnsynchronised = authentic > 0 && (leap === Leap.unsynchronised || stratum === 0);
  const flash: Flash[] = [];
  if (isUnsynchronised) flash.push("pkt_stratum");
  else if (mode && received > 0 && authentic === 0) flash.push("pkt_auth");
  const failed = authentic > 0 ? listFailedChronyTests(formatTests(exchanges)) : [];
  return {
    srcport: port,
    ...(hasNts && cookies === 0 && (source.reach & 3) === 0
      ? { refid: "NTS" }
      : isUnsynchronised && { refid: referenceIdToText(referenceId) }),
    flash: encodeFlash(
      [
        ...flash,
        ...failed.map((index) => TEST_FLASHES[index] ?? []),
        source.reach === 0 ? ("peer_unreach" as const) : [],
        STATE_FLASHES[String.fromCharCode(selection?.state ?? 0)] ?? [],
      ].flat(),
    ),
    unreach: received === 0 ? exchanges.sent : undefined,
    keyid: mode === AuthenticationMode.key ? keyId : 0,
    ...(hasNts && { ntscookies: cookies, ntshost: name }),
  };
}

/** An option that is in effect but not configured comes from authselectmode. */
function selectionValues({ source, selection }: SourceReports): PeerValues {
  if (!selection) return SOURCE_STATES[source.state] === "jittery" ? { selstate: "~" } : {};
  const { state, score, options, configuredOptions } = selection;
  const implied = options & ~configuredOptions;
  const requiredBy = implied & SelectOption.require ? "authselectmode" : "require";
  return {
    selstate: String.fromCharCode(state),
    selscore: score.toFixed(1),
    selrequired: options & SelectOption.require ? requiredBy : undefined,
    heldback: implied & SelectOption.noselect ? "excluded" : undefined,
  };
}

export function toPeerValues(reports: SourceReports): PeerValues {
  const { index, source, stats } = reports;
  const name =
    source.mode === SourceMode.refclock ? referenceIdToText(toDataView(source.key).getUint32(0)) : undefined;
  const hasSample = source.sinceSample !== NO_SAMPLE;
  return {
    // Mode 6 identifies a reference clock by the address 127.127.driver.unit, and driver 0 is "unknown".
    srcadr: name === undefined ? (decodeIpAddr(source.key) ?? ANY_ADDRESS[4]) : `127.127.0.${index & 0xff}`,
    srchost: name,
    stratum: name === undefined ? source.stratum || UNSYNCHRONISED_STRATUM : source.stratum,
    refid: name,
    rec: hasSample ? fromUnix(unixTime() - source.sinceSample) : NO_TIME,
    reach: source.reach,
    hmode: source.mode === SourceMode.peer ? Mode.active : Mode.client,
    hpoll: source.poll,
    offset: -source.offset,
    dispersion: source.error,
    // With fewer than three samples, the deviation is a placeholder.
    jitter: stats && stats.samples >= 3 ? stats.deviation : undefined,
    ...selectionValues(reports),
    ...replyValues(reports),
    ...failureValues(reports),
  };
}
