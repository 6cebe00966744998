import type { SystemStatus, SystemValues } from "@ntpkit/mode6";
import { decodeValues, leapName, systemStatus } from "@ntpkit/mode6";
import type { Header, Ppm, Seconds } from "@ntpkit/packet";
import {
  CHRONY_LOCAL_ID,
  formatTarget,
  isUnspecified,
  NTP_PORT,
  referenceIdToDottedQuad,
  referenceIdToText,
  toUnix,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";
import { printableBytes } from "@ntpkit/text";
import type { DaemonClient } from "../mode6/daemon-client.js";
import type { Peer } from "../mode6/peer.js";

/** The state of a daemon's clock, in one form for all daemons. Strings are as received, and not escaped. */
export interface ClockState {
  readonly implementation: "ntpd" | "ntpsec" | "ntpkit" | "chrony";
  readonly version: string;
  readonly leap: SystemStatus["leap"];
  readonly stratum: number;
  /** The kind of source that it is synchronised to. "local" is its own clock, which includes orphan mode. */
  readonly reference: "none" | "local" | "refclock" | "server";
  readonly referenceId: string;
  /** The system peer's association, or 0. */
  readonly peer: number;
  readonly offset: Seconds | undefined;
  readonly jitter: Seconds | undefined;
  readonly frequency: Ppm | undefined;
  readonly rootDistance: Seconds;
  /** The daemon's time minus the local time. It is accurate to one round trip. */
  readonly clockDifference: Seconds | undefined;
  /** Unix time. */
  readonly leapFileExpires: Seconds | undefined;
  readonly values: SystemValues;
}

export interface DaemonState extends ClockState {
  readonly peers: readonly Peer[];
}

/** Unix time, from classic ntpd's 202606280000 or NTPsec's 2026-06-28T00:00Z. */
export function parseDateVariable(text = ""): Seconds | undefined {
  const [, year, month, day, hour = "00", minute = "00"] =
    /^(\d{4})-?(\d\d)-?(\d\d)(?:T?(\d\d):?(\d\d))?/.exec(text) ?? [];
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}Z`) / 1000 || undefined;
}

function detectImplementation(version: string): ClockState["implementation"] {
  return (["chrony", "ntpsec", "ntpkit"] as const).find((name) => version.includes(name)) ?? "ntpd";
}

type SyncStatus = Pick<SystemStatus, "leap" | "source">;

function classifyReference(
  { leap, source }: SyncStatus,
  { refid = "", peer, stratum, rootdelay }: SystemValues,
): ClockState["reference"] {
  if (leap === "alarm") return "none";
  const isOrphan = !peer && !rootdelay && (refid === "LOOP" || refid === "127.0.0.1");
  if (source === "local" || isOrphan || /^(?:LOCL$|127\.127\.1\.|LOCAL\()/.test(refid)) return "local";
  // NTPsec leaves the source unspecified.
  if (source === "unspec" && peer) return stratum === 1 ? "refclock" : "server";
  if (source === "unspec") return "none";
  return source === "ntp" ? "server" : "refclock";
}

function buildClockState(status: SyncStatus, values: SystemValues): ClockState {
  const {
    version = "",
    stratum = UNSYNCHRONISED_STRATUM,
    refid = "",
    peer = 0,
    offset,
    frequency,
    rootdelay = 0,
    rootdisp = 0,
  } = values;
  const now = unixTime();
  return {
    implementation: detectImplementation(version),
    version,
    leap: status.leap,
    stratum,
    reference: classifyReference(status, values),
    referenceId: refid,
    peer,
    offset,
    jitter: values.sys_jitter,
    frequency,
    rootDistance: rootdelay / 2 + rootdisp,
    clockDifference: values.clock ? toUnix(values.clock, now) - now : undefined,
    leapFileExpires: parseDateVariable(values.expire),
    values,
  };
}

/** Reads the system variables, in one request. */
export async function readClockState(daemon: DaemonClient): Promise<ClockState> {
  const { status, variables } = await daemon.readVariables();
  return buildClockState(systemStatus.decode(status), decodeValues("system", variables));
}

/** The part of the state that a time reply carries. chrony's local reference ID is an address at every stratum. */
export function clockStateFromReply({
  leap,
  stratum,
  referenceId: id,
  rootDelay,
  rootDispersion,
  referenceTime,
  transmitTime,
}: Header): ClockState {
  const address = referenceIdToDottedQuad(id);
  const refid =
    id !== CHRONY_LOCAL_ID && (stratum > 1 || address.startsWith("127.127."))
      ? address
      : referenceIdToText(id);
  return buildClockState(
    { leap: leapName(leap), source: stratum > 1 ? "ntp" : "other" },
    {
      stratum,
      refid,
      rootdelay: rootDelay,
      rootdisp: rootDispersion,
      reftime: referenceTime,
      clock: transmitTime,
    },
  );
}

/** The peers that are time sources. Pool placeholders and associations that only send are omitted. */
export const listSources = ({ peers }: Pick<DaemonState, "peers">): Peer[] =>
  peers.filter(({ type }) => !["pool", "broadcast", "multicast", "manycast"].includes(type));

/** A source's name, escaped for display. */
export function formatSourceName({ configuredName, address, port, type }: Peer): string {
  const host = configuredName ?? (type === "server" && isUnspecified(address) ? "a server" : address);
  return printableBytes(formatTarget({ host, port: port || NTP_PORT }));
}
