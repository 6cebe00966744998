import type { SystemStatus, SystemValues } from "@ntpkit/mode6";
import { decodeValues, systemStatus } from "@ntpkit/mode6";
import type { Ppm, Seconds } from "@ntpkit/packet";
import { formatTarget, NTP_PORT, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import { printableBytes } from "@ntpkit/text";
import type { DaemonClient } from "./daemon-client.js";
import type { Peer } from "./peer.js";

/** What a daemon says of its clock, whichever daemon it is. Its strings are the daemon's bytes, unescaped. */
export interface ClockState {
  readonly implementation: "ntpd" | "ntpsec" | "ntpkit" | "chrony";
  readonly version: string;
  readonly synchronised: boolean;
  readonly leap: SystemStatus["leap"];
  readonly stratum: number;
  /** What kind of thing it follows. "local" is its own clock, as an orphan too. */
  readonly reference: "none" | "local" | "refclock" | "server";
  readonly referenceId: string;
  /** The system peer's association, or 0. */
  readonly peer: number;
  readonly offset: Seconds | undefined;
  readonly jitter: Seconds | undefined;
  readonly frequency: Ppm | undefined;
  readonly rootDistance: Seconds;
  /** Unix time. */
  readonly leapFileExpires: Seconds | undefined;
  readonly values: SystemValues;
}

export interface DaemonState extends ClockState {
  readonly peers: readonly Peer[];
}

/** Unix time, from classic ntpd's 202606280000 or NTPsec's 2026-06-28T00:00Z. */
export function parseMinuteStamp(text = ""): Seconds | undefined {
  const [, year, month, day] = /^(\d{4})-?(\d\d)-?(\d\d)/.exec(text) ?? [];
  return Date.parse(`${year}-${month}-${day}`) / 1000 || undefined;
}

function implementationOf(version: string): ClockState["implementation"] {
  return (["chrony", "ntpsec", "ntpkit"] as const).find((name) => version.includes(name)) ?? "ntpd";
}

function referenceOf(
  { leap, source }: SystemStatus,
  { refid = "", peer, stratum }: SystemValues,
): ClockState["reference"] {
  if (leap === "alarm") return "none";
  const isOrphan = !peer && (refid === "LOOP" || refid === "127.0.0.1");
  if (source === "local" || isOrphan || /^(?:LOCL$|127\.127\.1\.|LOCAL\()/.test(refid)) return "local";
  // NTPsec leaves the source unspecified.
  if (source === "unspec" && peer) return stratum === 1 ? "refclock" : "server";
  return source === "ntp" ? "server" : source === "unspec" ? "none" : "refclock";
}

/** One request. */
export async function readClockState(daemon: DaemonClient): Promise<ClockState> {
  const set = await daemon.readVariables();
  const [status, values] = [systemStatus.decode(set.status), decodeValues("system", set.variables)];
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
  return {
    implementation: implementationOf(version),
    version,
    synchronised: status.leap !== "alarm",
    leap: status.leap,
    stratum,
    reference: referenceOf(status, values),
    referenceId: refid,
    peer,
    offset,
    jitter: values.sys_jitter,
    frequency,
    rootDistance: rootdelay / 2 + rootdisp,
    leapFileExpires: parseMinuteStamp(values.expire),
    values,
  };
}

export async function readState(daemon: DaemonClient): Promise<DaemonState> {
  const [clock, peers] = await Promise.all([readClockState(daemon), daemon.readPeers()]);
  return { ...clock, peers };
}

/** Without the rows that stand for a pool, or that only send. */
export const sourcesOf = ({ peers }: Pick<DaemonState, "peers">): Peer[] =>
  peers.filter(({ type }) => !["pool", "broadcast", "multicast", "manycast"].includes(type));

/** A source's name, fit to show. */
export function sourceName({ configuredName, address, port }: Peer): string {
  return printableBytes(formatTarget({ host: configuredName ?? address, port: port || NTP_PORT }));
}
