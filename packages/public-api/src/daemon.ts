import { judge, readBriefReport } from "@ntpkit/health";
import {
  DaemonChannel,
  DaemonClient,
  parseDaemon,
  plainTime,
  plainValues,
  resolveWithin,
} from "@ntpkit/ntp-client";
import { COMMON_NAMES, checked, withPublicErrors } from "./boundary.js";
import type { CommonOptions } from "./options.js";
import { type NamesOf, warnOfUnknown } from "./unknown-options.js";

export interface ConnectOptions extends CommonOptions {
  /** Default: whichever answers. */
  protocol?: "ntp" | "chrony";
}

/** Durations are in seconds, and times are Unix time. Null is a value that cannot be read. */
export type Value = string | number | readonly string[] | readonly number[] | null;

/** One of a daemon's time sources. Its strings are the daemon's: escape them before you show them. */
export interface Source {
  association: number;
  address: string;
  /** As the daemon's configuration has it, where the daemon says. */
  name: string | null;
  refid: string | null;
  selection: "reject" | "falsetick" | "excess" | "outlier" | "candidate" | "backup" | "sys.peer" | "pps.peer";
  stratum: number;
  /** The last eight polls, newest in the lowest bit. */
  reach: number;
  poll: number;
  lastHeard: number | null;
  /** chrony does not report it. */
  delay: number | null;
  offset: number;
  jitter: number | null;
}

/** As ntp-wait's options of these names. Durations are in seconds. */
export interface CheckOptions {
  maxOffset?: number;
  maxError?: number;
  allowLocal?: boolean;
}

export interface Check {
  ok: boolean;
  /** "synchronised", or why not. More may be added. */
  reason: string;
  message: string;
}

export interface Daemon {
  /** Whether its clock can be trusted, as ntp-wait judges it. */
  check(options?: CheckOptions): Promise<Check>;
  peers(): Promise<Source[]>;
  /** Association 0 is the system. With no names, the daemon picks the usual ones. */
  variables(association?: number, names?: readonly string[]): Promise<Record<string, Value>>;
  /** Frees the socket. An idle one does not keep the process alive. */
  close(): void;
}

const CONNECT_NAMES: NamesOf<ConnectOptions> = { ...COMMON_NAMES, protocol: true };
const CHECK_NAMES: NamesOf<CheckOptions> = { maxOffset: true, maxError: true, allowLocal: true };

/** A client of one daemon's control protocol. Each call rejects with an `NtpError`, or the signal's reason. */
export function connect(host = "localhost", options: ConnectOptions = {}): Promise<Daemon> {
  return withPublicErrors(host, async () => {
    warnOfUnknown("connect", options, CONNECT_NAMES);
    const common = checked(options);
    const channel = new DaemonChannel(await resolveWithin(parseDaemon(host), common), options.protocol);
    const client = new DaemonClient(channel, { ...common, timeout: common.timeout / 2 });
    return {
      check: (demands = {}) =>
        withPublicErrors(host, async () => {
          warnOfUnknown("check", demands, CHECK_NAMES);
          if ([demands.maxOffset, demands.maxError].some((bound) => bound !== undefined && !(bound >= 0)))
            throw new RangeError("maxOffset and maxError are in seconds, from 0 up");
          const { ok, reason, message } = judge(await readBriefReport(client), demands);
          return { ok, reason, message };
        }),
      peers: () =>
        withPublicErrors(host, async () =>
          (await client.readPeers()).map((peer) => {
            const { association, address, stratum, reach, poll, delay = null, offset, jitter = null } = peer;
            const {
              configuredName: name = null,
              referenceId: refid = null,
              status: { selection },
            } = peer;
            return {
              association,
              address,
              name,
              refid,
              selection,
              stratum,
              reach,
              poll,
              lastHeard: plainTime(peer.lastHeard),
              delay,
              offset,
              jitter,
            };
          }),
        ),
      variables: (association, names) =>
        withPublicErrors(host, async () => {
          const { scope, variables } = await client.readVariables(association, names);
          return plainValues(scope, variables);
        }),
      close: () => channel.close(),
    };
  });
}
