import type { ReportOf } from "@ntpkit/chrony";
import { SOURCE_STATES, SourceMode } from "@ntpkit/chrony";
import type { PeerValues, Selection, SystemValues } from "@ntpkit/mode6";
import { leapName, peerStatus, systemStatus } from "@ntpkit/mode6";
import {
  ANY_ADDRESS,
  formatEndpoint,
  fromUnix,
  Leap,
  Mode,
  NO_TIME,
  NTP_PORT,
  referenceAddress,
  referenceText,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";

// chrony's reports in mode 6's terms. What chrony does not report is left out.

/** 127.127.1.1, which chrony takes with `local`. */
const LOCAL_ID = 0x7f7f0101;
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

export function trackingStatus({ leap, referenceId, address }: ReportOf<"tracking">): number {
  const source =
    leap === Leap.unsynchronised ? "unspec" : referenceId === LOCAL_ID ? "local" : address ? "ntp" : "other";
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
    refid: address ? referenceAddress(id) : id === LOCAL_ID ? "LOCL" : referenceText(id) || "INIT",
    reftime: referenceSeconds === 0 ? NO_TIME : fromUnix(referenceSeconds, referenceNanoseconds / 1e9),
    peer,
    peeradr: address && formatEndpoint({ address, port: NTP_PORT }),
    offset: tracking.correction,
    frequency: -tracking.frequency,
    sys_jitter: tracking.rmsOffset,
    clk_wander: tracking.skew,
  };
}

export function sourceStatus(source: ReportOf<"source">): number {
  const flags = { configured: true, authEnabled: false, authentic: false, broadcast: false };
  return peerStatus.encode({
    ...NO_EVENTS,
    ...flags,
    reachable: source.reach !== 0,
    selection: selectionOf(source),
  });
}

export function sourceValues(
  source: ReportOf<"source">,
  stats: ReportOf<"sourceStats">,
  index: number,
): PeerValues {
  const name = source.mode === SourceMode.refclock ? referenceText(stats.referenceId) : undefined;
  const isHeard = source.sinceSample !== NEVER;
  return {
    // Mode 6 knows a reference clock by such an address, and driver 0 is "unknown".
    srcadr: name === undefined ? (source.address ?? ANY_ADDRESS[4]) : `127.127.0.${index & 0xff}`,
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
    jitter: stats.samples >= 3 ? stats.deviation : undefined,
  };
}
