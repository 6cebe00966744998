import { networkInterfaces } from "node:os";
import type { DaemonState, Peer, Visit } from "@ntpkit/client";
import {
  asQueryError,
  PrivateClient,
  QueryError,
  queryEndpoint,
  queryHost,
  sourcesOf,
  visitDaemon,
} from "@ntpkit/client";
import type { Address, Endpoint, Seconds } from "@ntpkit/packet";
import { isLoopback, NTP_PORT, parseAddress } from "@ntpkit/packet";
import { duration } from "./examine.js";
import type { Finding } from "./findings.js";
import { finding } from "./findings.js";

/** This machine answers itself within this, or not at all. */
const LOCAL_PATIENCE: Seconds = 0.3;
const MOST_ADDRESSES = 16;

/** Why a daemon's state could not be read. */
export async function explainSilence(
  host: string,
  endpoints: readonly Endpoint[],
  error: QueryError,
  { timeout }: Visit,
): Promise<Finding[]> {
  if (error.code === "refused") return [finding("no-daemon", `no time daemon is running at ${host}`)];
  const time = await queryHost(endpoints, { timeout }).catch(asQueryError);
  const code = time instanceof QueryError ? time.code : undefined;
  if (code === "timeout" || code === "unreachable" || code === "refused")
    return [finding("no-answer", `${host} answers neither queries nor requests for the time`)];
  const said =
    time instanceof QueryError
      ? ""
      : `; it claims stratum ${time.reply.stratum}, and is ${duration(time.offset)} from this machine`;
  return [
    finding("queries-refused", `${host} is up, but refuses queries${said}`),
    ...(code === "unsynchronised" ? [finding("unsynchronised", "the daemon is not synchronised")] : []),
  ];
}

function ownAddresses(): Address[] {
  const entries = Object.values(networkInterfaces()).flatMap((each = []) => each);
  return entries
    .flatMap(({ address, internal, scopeid }) => (internal || scopeid ? [] : (parseAddress(address) ?? [])))
    .slice(0, MOST_ADDRESSES);
}

/** Asks as a stranger would: a daemon on this machine at the machine's outward addresses, and any other from here. */
export async function findExposure(endpoints: readonly Endpoint[], { timeout }: Visit): Promise<Finding[]> {
  const isLocal = endpoints.some(({ address }) => isLoopback(address));
  const outward = isLocal
    ? ownAddresses().map((address) => ({ address, port: endpoints[0]?.port ?? NTP_PORT }))
    : endpoints;
  const patience = Math.min(timeout, isLocal ? LOCAL_PATIENCE : 1);
  const answersAt = async (ask: (endpoint: Endpoint) => Promise<unknown>): Promise<Address | undefined> => {
    const outcomes = await Promise.all(outward.map((endpoint) => ask(endpoint).catch(asQueryError)));
    return outward[outcomes.findIndex((outcome) => !(outcome instanceof QueryError))]?.address;
  };
  const [six, seven] = await Promise.all([
    answersAt((endpoint) =>
      visitDaemon([endpoint], { timeout: patience, protocol: "ntp" }, (daemon) => daemon.readAssociations()),
    ),
    answersAt((endpoint) => new PrivateClient([endpoint], { timeout: patience, delay: 0 }).request("system")),
  ]);
  return [
    ...(six
      ? [
          finding(
            isLocal ? "mode6-open" : "mode6-remote",
            `it answers ntpq's queries (mode 6) over the network, at ${six}`,
          ),
        ]
      : []),
    ...(seven
      ? [finding("mode7-open", `it answers ntpdc's queries (mode 7) over the network, at ${seven}`)]
      : []),
  ];
}

/** Classic ntpd records nothing of a wrong key, so its silent keyed sources are asked without one. */
export async function findAnsweringUnsigned(state: DaemonState, { timeout }: Visit): Promise<Peer[]> {
  const silent = sourcesOf(state)
    .filter(({ reach, status, unanswered }) => reach === 0 && status.authEnabled && unanswered > 1)
    .slice(0, MOST_ADDRESSES);
  const outcomes = await Promise.all(
    silent.map(({ address, port }) =>
      queryEndpoint({ address, port: port || NTP_PORT }, { timeout }).catch(asQueryError),
    ),
  );
  return silent.filter((_, index) => !(outcomes[index] instanceof QueryError));
}
