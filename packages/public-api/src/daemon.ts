import { assessClock, readBriefReport } from "@ntpkit/health";
import {
  DaemonChannel,
  DaemonClient,
  parseDaemonTarget,
  resolveWithTimeout,
  toPlainTime,
  toPlainValues,
} from "@ntpkit/ntp-client";
import { COMMON_OPTION_NAMES, parseCommonOptions, withPublicErrors } from "./convert.js";
import type { CommonOptions } from "./options.js";
import { type OptionNamesFor, warnAboutUnknownOptions } from "./unknown-options.js";
import type { SourceVariables, SystemVariables, Value } from "./variables.js";

export interface ConnectOptions extends CommonOptions {
  /** Default: detect the protocol. */
  protocol?: "ntp" | "chrony";
}

/** One of a daemon's time sources. Its strings come from the daemon, so escape them before you display them. */
export interface Source {
  association: number;
  address: string;
  /** The name in the daemon's configuration, if the daemon reports it. */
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

/** These work like ntp-wait's options of the same names. Durations are in seconds. */
export interface CheckOptions {
  maxOffset?: number;
  maxError?: number;
  allowLocal?: boolean;
}

/** "synchronised", or a code for why a check failed. */
// biome-ignore format: one list of words
export type CheckReason =
  | "synchronised" | "unsynchronised" | "local-clock" | "no-bound" | "lost-sources" | "no-majority" | "slewing"
  | "offset" | "error-bound";

export interface Check {
  ok: boolean;
  /** More codes may be added, so the type allows any string. */
  reason: CheckReason | (string & {});
  message: string;
}

/** The methods of a connection. A program's own stand-in needs only these. */
export interface Daemon {
  /** Whether its clock can be trusted, by the same rules as ntp-wait. */
  check(options?: CheckOptions): Promise<Check>;
  peers(): Promise<Source[]>;
  /** Association 0 is the system. With no names, the daemon returns its default set. */
  variables(association?: number, names?: readonly string[]): Promise<Record<string, Value>>;
  /** Closes the socket. An idle socket does not keep the process alive. */
  close(): void;
}

/** The type of `Symbol[Name]`, or `never` if the program's `lib` lacks that symbol. */
type KnownSymbol<Name extends string> =
  SymbolConstructor extends Record<Name, infer Key extends symbol> ? Key : never;

/** `using` and `await using` close it at the end of the block. */
export interface Connection
  extends Daemon,
    Record<KnownSymbol<"dispose">, () => void>,
    Record<KnownSymbol<"asyncDispose">, () => Promise<void>> {
  /** The daemon's own variables, with types for the known ones. With no names, it returns its default set. */
  systemVariables(names?: readonly string[]): Promise<SystemVariables>;
  /** The same for a source, by the `association` that `peers` gives. */
  sourceVariables(association: number, names?: readonly string[]): Promise<SourceVariables>;
}

const CONNECT_NAMES: OptionNamesFor<ConnectOptions> = { ...COMMON_OPTION_NAMES, protocol: true };
const CHECK_NAMES: OptionNamesFor<CheckOptions> = { maxOffset: true, maxError: true, allowLocal: true };

/** Creates a client for one daemon's control protocol. Each call rejects with an `NtpError`, or the signal's reason. */
export function connect<Result extends Connection = Connection>(
  host?: string,
  options?: ConnectOptions,
): Promise<Result>;
// A mock of `connect` may return a plain `Daemon`: `ReturnType` reads the last signature, and an assignment to
// `typeof connect` ignores the type parameter of the first.
export function connect(host?: string, options?: ConnectOptions): Promise<Daemon>;
export function connect(host = "localhost", options: ConnectOptions = {}): Promise<Connection> {
  return withPublicErrors(host, async () => {
    warnAboutUnknownOptions("connect", options, CONNECT_NAMES);
    const common = parseCommonOptions(options);
    const channel = new DaemonChannel(
      await resolveWithTimeout(parseDaemonTarget(host), common),
      options.protocol,
    );
    const client = new DaemonClient(channel, { ...common, timeout: common.timeout / 2 });
    const variables: Daemon["variables"] = (association, names) =>
      withPublicErrors(host, async () => {
        const { scope, variables } = await client.readVariables(association, names);
        return toPlainValues(scope, variables);
      });
    return {
      check: (limits = {}) =>
        withPublicErrors(host, async () => {
          warnAboutUnknownOptions("check", limits, CHECK_NAMES);
          if ([limits.maxOffset, limits.maxError].some((bound) => bound !== undefined && !(bound >= 0)))
            throw new RangeError("maxOffset and maxError must be 0 or more seconds");
          const { ok, reason, message } = assessClock(await readBriefReport(client), limits);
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
              lastHeard: toPlainTime(peer.lastHeard),
              delay,
              offset,
              jitter,
            };
          }),
        ),
      variables,
      systemVariables: (names) => variables(0, names),
      sourceVariables: async (association, names) => {
        if (!association) throw new RangeError("a source's association is 1 or more; peers() lists them");
        return variables(association, names);
      },
      close: () => channel.close(),
      [Symbol.dispose]: () => channel.close(),
      [Symbol.asyncDispose]: async () => channel.close(),
    };
  });
}
