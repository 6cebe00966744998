import type { ClockState, DaemonClient, DaemonState, Peer, TimeReading } from "@ntpkit/ntp-client";
import { ClosedCommandError, clockStateOfReply, readClockState, sourcesOf } from "@ntpkit/ntp-client";
import { LOCAL_DRIVER, referenceClockOf } from "@ntpkit/packet";

/** What a clock is judged by. */
export interface Report extends DaemonState {
  /** Then `peers` is empty, whatever the daemon has. */
  readonly hidesSources: boolean;
  /** Its configuration has a source that it does not list, as classic ntpd does not until a name resolves. */
  readonly awaitsSources: boolean | "unknown";
}

export const isLocalClock = ({ address }: Peer): boolean =>
  referenceClockOf(address)?.driver === LOCAL_DRIVER;

/** The sources that could tell the daemon the time. */
export const upstreamOf = (report: Pick<Report, "peers">): Peer[] =>
  sourcesOf(report).filter((peer) => !isLocalClock(peer));

/** A peer that gets its time from this host is a part of the same island. */
export const looksOutward = ({ peers }: Pick<Report, "peers">): boolean =>
  peers.some(
    (peer) =>
      !isLocalClock(peer) &&
      !["broadcast", "multicast"].includes(peer.type) &&
      !(peer.reach !== 0 && peer.flash.includes("peer_loop")),
  );

/** Undefined where the daemon will not say. */
function readPeers(daemon: DaemonClient): Promise<Peer[] | undefined> {
  return daemon.readPeers().catch((error: unknown) => {
    if (error instanceof ClosedCommandError) return undefined;
    throw error;
  });
}

async function complete(daemon: DaemonClient, clock: ClockState, peers: Peer[] | undefined): Promise<Report> {
  const report = { ...clock, peers: peers ?? [], hidesSources: !peers, awaitsSources: false };
  const seemsAnIsland = clock.reference === "local" && report.peers.every(isLocalClock);
  if (!seemsAnIsland || !daemon.endpoint || clock.implementation === "chrony") return report;
  const { isOwnDaemon, readConfiguredSources } = await import("./configured-sources.js");
  const isOwn = isOwnDaemon(daemon.endpoint);
  const configured = isOwn && readConfiguredSources(clock.implementation);
  // Our daemon lists every source, except one whose line is faulty.
  const mayHide = Boolean(clock.values.faults) || (isOwn && clock.implementation === "ntpd");
  return { ...report, awaitsSources: configured ? configured.count > 0 : mayHide && "unknown" };
}

export async function readReport(daemon: DaemonClient): Promise<Report> {
  return complete(daemon, ...(await Promise.all([readClockState(daemon), readPeers(daemon)])));
}

/** Only as much as the verdict needs. With a daemon that is well, that is two requests. */
export async function readBriefReport(daemon: DaemonClient): Promise<Report> {
  const clock = await readClockState(daemon);
  if (clock.leap === "alarm") return complete(daemon, clock, []);
  if (clock.values.peer === undefined) return complete(daemon, clock, undefined);
  const leaders =
    clock.peer && clock.reference !== "local" ? await daemon.readPeers([{ id: clock.peer }]) : [];
  const isLed = leaders.some((peer) => peer.reach !== 0 && !isLocalClock(peer));
  return complete(daemon, clock, isLed ? leaders : await readPeers(daemon));
}

/** Makes a brief report whole. */
export async function withAllSources(daemon: DaemonClient, brief: Report): Promise<Report> {
  return complete(daemon, brief, await readPeers(daemon));
}

/** A host that refuses queries still tells this much when it is asked the time. */
export const reportOfReply = ({ reply }: TimeReading): Report => ({
  ...clockStateOfReply(reply),
  peers: [],
  hidesSources: true,
  awaitsSources: false,
});
