import type {
  ClockState,
  DaemonClient,
  DaemonState,
  KernelDaemonName,
  Peer,
  TimeReading,
} from "@ntpkit/ntp-client";
import { CommandDeniedError, clockStateFromReply, listSources, readClockState } from "@ntpkit/ntp-client";
import { LOCAL_DRIVER, parseRefclockAddress, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";

/** The daemon state from which a clock's health is assessed. */
export interface Report extends Omit<DaemonState, "implementation" | "stratum"> {
  readonly implementation: DaemonState["implementation"] | KernelDaemonName;
  /** Undefined if the daemon does not report it. */
  readonly stratum: number | undefined;
  /** `rootDistance` omits the error of the daemon's sources, so the true bound is larger. */
  readonly hidesErrorBound?: boolean;
  /** The daemon does not list its sources, so `peers` is empty even if it has some. */
  readonly hidesSources: boolean;
  /** A configured source is missing from `peers`. Classic ntpd omits a server until its name resolves. */
  readonly hasUnlistedSources: boolean | "unknown";
}

/** Whether the daemon answers no queries, so that its report comes from the kernel. */
export const isKernelDaemon = (name: Report["implementation"]): name is KernelDaemonName =>
  name === "systemd-timesyncd" || name === "ntpd-rs";

/** Whether the source is the undisciplined local clock driver, 127.127.1.x. */
export const isLocalClock = ({ address }: Peer): boolean =>
  parseRefclockAddress(address)?.driver === LOCAL_DRIVER;

/** The daemon's sources, without the local clock driver. */
export const listUpstreamSources = (report: Pick<Report, "peers">): Peer[] =>
  listSources(report).filter((peer) => !isLocalClock(peer));

/** Whether the daemon has an external source. A peer that gets its time from this host does not count. */
export const hasExternalSource = ({ peers }: Pick<Report, "peers">): boolean =>
  peers.some(
    (peer) =>
      !isLocalClock(peer) &&
      !["broadcast", "multicast"].includes(peer.type) &&
      !(peer.reach !== 0 && peer.flash.includes("peer_loop")),
  );

/**
 * Whether ntpkit's daemon sets the leap alarm only because it knows that its clock is off. It then keeps its
 * stratum, and its offset and root distance are still valid.
 */
export const hasOffsetAlarm = ({
  implementation,
  leap,
  values,
}: Pick<Report, "implementation" | "leap" | "values">): boolean =>
  implementation === "ntpkit" &&
  leap === "alarm" &&
  (values.stratum ?? UNSYNCHRONISED_STRATUM) < UNSYNCHRONISED_STRATUM;

/** Returns undefined if the daemon refuses to list its sources. */
function readPeers(daemon: DaemonClient): Promise<Peer[] | undefined> {
  return daemon.readPeers().catch((error: unknown) => {
    if (error instanceof CommandDeniedError) return undefined;
    throw error;
  });
}

async function buildReport<Clock extends Omit<Report, "peers" | "hidesSources" | "hasUnlistedSources">>(
  daemon: DaemonClient,
  clock: Clock,
  peers: Peer[] | undefined,
): Promise<Clock & Report> {
  const report = { ...clock, peers: peers ?? [], hidesSources: !peers, hasUnlistedSources: false };
  const seemsToHaveNoSources = clock.reference === "local" && report.peers.every(isLocalClock);
  if (!seemsToHaveNoSources || !daemon.endpoint || clock.implementation === "chrony") return report;
  const { isLocalDaemon, readConfiguredSources } = await import("./configured-sources.js");
  const isOnThisMachine = isLocalDaemon(daemon.endpoint);
  const configured = isOnThisMachine && readConfiguredSources(clock.implementation);
  // ntpkit's daemon lists every source, except one whose configuration line is invalid.
  const mayOmitSources = Boolean(clock.values.faults) || (isOnThisMachine && clock.implementation === "ntpd");
  return { ...report, hasUnlistedSources: configured ? configured.count > 0 : mayOmitSources && "unknown" };
}

/** Reads the daemon's system state and all its sources. */
export async function readReport(daemon: DaemonClient): Promise<ClockState & Report> {
  return buildReport(daemon, ...(await Promise.all([readClockState(daemon), readPeers(daemon)])));
}

/** Reads only what the verdict needs, which takes two requests if the daemon is healthy. */
export async function readBriefReport(daemon: DaemonClient): Promise<Report> {
  const clock = await readClockState(daemon);
  if (clock.leap === "alarm" && !hasOffsetAlarm(clock)) return buildReport(daemon, clock, []);
  if (clock.values.peer === undefined) return buildReport(daemon, clock, undefined);
  const systemPeers =
    clock.peer && clock.reference !== "local" ? await daemon.readPeers([{ id: clock.peer }]) : [];
  const hasSystemPeer = systemPeers.some((peer) => peer.reach !== 0 && !isLocalClock(peer));
  return buildReport(daemon, clock, hasSystemPeer ? systemPeers : await readPeers(daemon));
}

/** Adds the full list of sources to a brief report. */
export async function withAllSources(daemon: DaemonClient, brief: Report): Promise<Report> {
  return buildReport(daemon, brief, await readPeers(daemon));
}

/** Builds a report from the header of a time reply, for a host that refuses queries. */
export const buildReportFromReply = ({ reply, offset }: TimeReading): Report => ({
  ...clockStateFromReply(reply),
  clockDifference: offset,
  peers: [],
  hidesSources: true,
  hasUnlistedSources: false,
});
