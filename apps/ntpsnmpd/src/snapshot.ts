import { type Report, readReport } from "@ntpkit/health";
import type { PeerValues, SystemValues, Variable } from "@ntpkit/mode6";
import { decodeValues } from "@ntpkit/mode6";
import { asQueryError, type DaemonClient, mapConcurrently, QueryError } from "@ntpkit/ntp-client";

export interface Snapshot {
  readonly state: Report;
  /** Empty where the daemon reports none. */
  readonly counters: SystemValues;
  readonly peerCounters: ReadonlyMap<number, PeerValues>;
}

const COUNTERS = ["ss_uptime", "io_received", "io_sent", "ss_badformat"];
const PEER_COUNTERS = ["received", "sent", "badauth", "bogusorg", "oldpkt", "seldisp"];

export async function readSnapshot(daemon: DaemonClient): Promise<Snapshot> {
  const state = await readReport(daemon);
  const read = async (association: number, names: readonly string[]): Promise<readonly Variable[]> => {
    const set =
      state.implementation === "chrony"
        ? undefined
        : await daemon.readKnownVariables(association, names).catch(asQueryError);
    return !set || set instanceof QueryError ? [] : set.variables;
  };
  const peerCounters = await mapConcurrently(
    state.peers,
    8,
    async ({ association }) =>
      [association, decodeValues("peer", await read(association, PEER_COUNTERS))] as const,
  );
  return {
    state,
    counters: decodeValues("system", await read(0, COUNTERS)),
    peerCounters: new Map(peerCounters),
  };
}
