import type { Patience, Peer } from "@ntpkit/ntp-client";
import {
  asQueryError,
  BlockedError,
  certificateFault,
  exchangeKeys,
  KissError,
  QueryError,
  queryEndpoint,
  resolveWithin,
  sourceName,
} from "@ntpkit/ntp-client";
import type { Address, Endpoint, Target } from "@ntpkit/packet";
import { isLoopback, isUnspecified, NTP_PORT, parseAddress, parseTarget } from "@ntpkit/packet";
import { printable } from "@ntpkit/text";
import { denied, examineSource, rateLimited, unsynchronised } from "./causes.js";
import { type Finding, finding } from "./findings.js";
import { type Report, upstreamOf } from "./report.js";

// Daemons keep little of why a source fails. One request of our own often shows it.

export interface Vantage extends Patience {
  readonly daemon: readonly Endpoint[];
}

const MOST_PROBES = 16;

/** The name is the daemon's text, and need not be one. */
function targetOf(name: string | undefined): Target | undefined {
  try {
    return name === undefined ? undefined : parseTarget(name);
  } catch {
    return undefined;
  }
}

const unresolved = (name: string, { message }: QueryError): Finding =>
  finding("unresolved-name", `${name} does not resolve: it ${message}`);

const blocked = (name: string): Finding =>
  finding(
    "unreachable",
    `${name} gives the daemon no usable reply; a firewall or a sandbox here stops this command's own request, so it cannot tell why`,
  );

/** A source that answers us, and not its daemon. */
function explainAnswer({ type, protection, unanswered, lastHeard }: Peer, name: string): Finding {
  if (type === "pool")
    return finding(
      "empty-pool",
      `the pool ${name} answers this command, but the daemon has taken no server from it; if that lasts, nopeer is in the way`,
    );
  if (protection === "key" && unanswered > 1 && lastHeard === undefined)
    return finding(
      "key-mismatch",
      `${name} answers plain requests, but not signed ones: a key does not match`,
    );
  const guesses = {
    key: "if that lasts, a key does not match",
    nts: "if that lasts, its NTS packets are being dropped",
    none: "if that lasts, the source is offline, or a firewall or a restrict line drops its replies",
  };
  const guess = protection
    ? guesses[protection]
    : "it may be a wrong key or an untrusted NTS certificate, which chronyd shows only on its Unix socket";
  return finding(
    "cause-unknown",
    `${name} answers this command, but the daemon has no usable reply from it, and this cannot tell why; ${guess}`,
  );
}

async function askTime(peer: Peer, address: Address, { timeout }: Vantage): Promise<Finding> {
  const name = sourceName(peer);
  const outcome = await queryEndpoint({ address, port: peer.port || NTP_PORT }, { timeout }).catch(
    asQueryError,
  );
  if (!(outcome instanceof QueryError)) return explainAnswer(peer, name);
  if (outcome instanceof KissError) return outcome.kiss === "RATE" ? rateLimited(name) : denied(name);
  if (outcome instanceof BlockedError) return blocked(name);
  if (outcome.code === "unsynchronised" || outcome.code === "bad-reply") return unsynchronised(name);
  const detail = outcome.code === "timeout" ? "" : `: ${outcome.message}`;
  return finding("unreachable", `${name} does not answer${detail}`);
}

/** The daemon may trust other authorities than the system does, so this says whose finding it is. */
async function tryKeyExchange(endpoint: Endpoint, name: string, vantage: Vantage): Promise<Finding> {
  const outcome = await exchangeKeys(endpoint, { ...vantage, name }).catch(asQueryError);
  const known = `the daemon's NTS key exchange with ${printable(name)} has not succeeded`;
  if (outcome instanceof BlockedError) return blocked(printable(name));
  // Its authority may be the daemon's own, and hides any other fault.
  const flaw = outcome instanceof QueryError && (await certificateFault(endpoint, name, vantage.timeout));
  if (flaw) return finding("nts-failed", `${known}: ${printable(flaw)}`);
  return finding(
    "nts-failed",
    outcome instanceof QueryError
      ? `${known}; in one tried from here, ${printable(outcome.message.replace(/^NTS key exchange failed: /, ""))}`
      : `${known}, though one tried from here does, so this cannot tell why`,
  );
}

async function probe(peer: Peer, known: Finding, report: Report, vantage: Vantage): Promise<Finding> {
  const target = targetOf(peer.ntsName ?? peer.configuredName);
  const hasAddress = !isUnspecified(peer.address);
  const found = !hasAddress && target ? await resolveWithin(target, vantage).catch(asQueryError) : [];
  if (found instanceof QueryError) return unresolved(sourceName(peer), found);
  const endpoint = hasAddress ? { address: peer.address, port: target?.port ?? NTP_PORT } : found[0];
  // Another host's loopback is not ours.
  if (
    !endpoint ||
    (isLoopback(endpoint.address) && !vantage.daemon.some(({ address }) => isLoopback(address)))
  )
    return known;
  if (known.code === "nts-failed") return tryKeyExchange(endpoint, target?.host ?? peer.address, vantage);
  // Classic ntpd takes a pool's server only once it has answered.
  return hasAddress || (peer.type === "pool" && report.implementation === "ntpd")
    ? askTime(peer, endpoint.address, vantage)
    : { ...known, message: `${known.message}, though the name resolves here now` };
}

const isWorthProbing = ({ ntsFault, referenceId }: Peer, { code }: Finding): boolean =>
  code === "cause-unknown" ||
  code === "unresolved-name" ||
  (code === "nts-failed" && !ntsFault && referenceId === "NTS");

/** Classic ntpd lists no server until its name resolves. */
async function findUnlisted(report: Report, vantage: Vantage): Promise<Finding[]> {
  if (report.implementation !== "ntpd") return [];
  const { isOwnDaemon, readConfiguredSources } = await import("./configured-sources.js");
  const { servers = [] } = (vantage.daemon.some(isOwnDaemon) && readConfiguredSources("ntpd")) || {};
  const listed = upstreamOf(report).filter(({ status }) => status.configured);
  const named = servers.filter(({ host }) => !parseAddress(host));
  if (listed.length >= servers.length) return [];
  const unopened = servers
    .filter(({ host }) => host.startsWith("127.127.") && !listed.some(({ address }) => address === host))
    .map(({ host }) => finding("silent-clock", `the daemon could not open the reference clock ${host}`));
  const listsNoName = listed.length <= servers.length - named.length - unopened.length;
  const findings = named.slice(0, MOST_PROBES).map(async (target) => {
    const found = await resolveWithin(target, vantage).catch(asQueryError);
    if (found instanceof QueryError) return unresolved(target.host, found);
    const isListed = found.some(({ address }) => listed.some((peer) => peer.address === address));
    const message = `the daemon has no address for ${target.host}, though the name resolves here now`;
    return listsNoName && !isListed ? finding("unresolved-name", message) : [];
  });
  return [...unopened, ...(await Promise.all(findings)).flat()];
}

/** A pool that has given the daemon no server at all. */
function emptyPools(report: Report): Peer[] {
  const pools = report.peers.filter(({ type }) => type === "pool");
  const hasMembers =
    report.implementation === "chrony" || upstreamOf(report).some((p) => !p.status.configured);
  return hasMembers ? [] : pools;
}

/** As {@link findCauses}, for one row of the daemon's table. */
export async function findCause(peer: Peer, report: Report, vantage: Vantage): Promise<Finding | undefined> {
  const known = [...upstreamOf(report), ...emptyPools(report)].includes(peer)
    ? examineSource(peer)
    : undefined;
  return known && isWorthProbing(peer, known) ? probe(peer, known, report, vantage) : known;
}

/** What is wrong with each source. A source whose daemon does not say gets one request from here. */
export async function findCauses(report: Report, vantage: Vantage): Promise<Finding[]> {
  let probes = 0;
  const ofListed = [...upstreamOf(report), ...emptyPools(report)].map(async (peer) => {
    const known = examineSource(peer);
    return known && isWorthProbing(peer, known) && probes++ < MOST_PROBES
      ? probe(peer, known, report, vantage)
      : (known ?? []);
  });
  const all = (await Promise.all([...ofListed, findUnlisted(report, vantage)])).flat();
  // chrony has many places for one pool.
  return [...new Map(all.map((each) => [each.message, each])).values()];
}
