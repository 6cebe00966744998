import type { NetworkOptions, Peer } from "@ntpkit/ntp-client";
import {
  asQueryError,
  BlockedError,
  exchangeKeys,
  findCertificateProblem,
  formatSourceName,
  KissError,
  QueryError,
  queryEndpoint,
  resolveWithTimeout,
} from "@ntpkit/ntp-client";
import type { Address, Endpoint, Target } from "@ntpkit/packet";
import { isLoopback, isUnspecified, NTP_PORT, parseAddress, parseTarget } from "@ntpkit/packet";
import { printable } from "@ntpkit/text";
import {
  badHeaderFinding,
  checkSource,
  deniedFinding,
  formatExemption,
  hasAmbiguousStratumFlash,
  rateLimitedFinding,
  unsynchronisedFinding,
} from "./check-source.js";
import { withDaemonAdvice } from "./daemon-advice.js";
import { createFinding, type Finding } from "./findings.js";
import { listUpstreamSources, type Report } from "./report.js";

// Daemons record little about why a source fails, so this module sends the source a test request.

export interface SourceProbeOptions extends NetworkOptions {
  /** The addresses of the daemon whose sources are probed. */
  readonly daemon: readonly Endpoint[];
}

const MAX_PROBES = 16;

/** The name comes from the daemon, and may not be a valid host name. */
function tryParseTarget(name: string | undefined): Target | undefined {
  try {
    return name === undefined ? undefined : parseTarget(name);
  } catch {
    return undefined;
  }
}

const unresolvedFinding = (name: string, { message }: QueryError): Finding =>
  createFinding("unresolved-name", `${name} does not resolve: it ${message}`);

const blockedFinding = (name: string): Finding =>
  createFinding(
    "unreachable",
    `${name} has sent the daemon no usable reply; the cause is unknown, because a firewall or a sandbox on this machine blocked the test request`,
  );

const adviseOnLostReplies = (peer: Peer, { implementation }: Report): string =>
  implementation === "chrony"
    ? "If chronyc activity counts a source as offline, run chronyc online. Otherwise check the firewall of the daemon's host, and any bindacqaddress, bindacqdevice or acquisitionport line."
    : `If a restrict line with ignore, noserve or notrust covers it, add ${formatExemption(peer)} and restart the daemon. Otherwise check that the interface lines leave an address that can reach it, and that the firewall of the daemon's host admits replies to UDP port 123.`;

/** Diagnoses a source that answers the test request but gives the daemon no usable reply. */
function diagnoseAnsweringSource(peer: Peer, name: string, report: Report): Finding {
  const { type, protection, unanswered, lastHeard, flash } = peer;
  if (type === "pool")
    return createFinding(
      "empty-pool",
      `${name} answers a test request, but the daemon has added no server from this pool; if this persists, a nopeer restriction is blocking it`,
    );
  if (protection === "key" && unanswered > 1 && lastHeard === undefined)
    return createFinding(
      "key-mismatch",
      `${name} answers only unauthenticated requests: a key does not match`,
    );
  if (type === "server" && flash.some((bit) => ["pkt_dup", "pkt_bogus", "pkt_unsync"].includes(bit)))
    return createFinding(
      "bad-replies",
      `${name} answers a test request, but its last reply to the daemon was a duplicate, or did not match the request`,
    );
  const likelyCauses = {
    key: "if this persists, a key does not match",
    nts: "if this persists, its NTS packets are being dropped",
    none: "if this persists, the daemon is not polling it, or a firewall or an access rule drops its replies",
  };
  const likelyCause = protection
    ? likelyCauses[protection]
    : "the cause may be a wrong key or an untrusted NTS certificate, which chronyd reports only on its Unix socket";
  return createFinding(
    "cause-unknown",
    `${name} answers a test request, but the daemon has received no usable reply from it; ${likelyCause}`,
    protection === "none" ? adviseOnLostReplies(peer, report) : undefined,
  );
}

async function probeTime(
  peer: Peer,
  address: Address,
  report: Report,
  { timeout }: SourceProbeOptions,
): Promise<Finding> {
  const name = formatSourceName(peer);
  const outcome = await queryEndpoint({ address, port: peer.port || NTP_PORT }, { timeout }).catch(
    asQueryError,
  );
  if (!(outcome instanceof QueryError)) return diagnoseAnsweringSource(peer, name, report);
  if (outcome instanceof KissError)
    return outcome.kiss === "RATE" ? rateLimitedFinding(name) : deniedFinding(name);
  if (outcome instanceof BlockedError) return blockedFinding(name);
  if (outcome.code === "unsynchronised") return unsynchronisedFinding(name);
  if (outcome.code === "bad-reply") return badHeaderFinding(name);
  // The name may have other addresses, which do answer.
  const place = peer.configuredName && peer.configuredName !== address ? ` at ${address}` : "";
  const detail = outcome.code === "timeout" ? "" : `: ${outcome.message}`;
  return createFinding("unreachable", `${name} does not answer${place}${detail}`);
}

/** The daemon's finding dates from the source's last reply, and may also mean a stratum that the daemon excludes. */
async function probeUnsynchronised(
  peer: Peer,
  known: Finding,
  report: Report,
  { timeout }: SourceProbeOptions,
): Promise<Finding> {
  const name = formatSourceName(peer);
  const outcome = await queryEndpoint(
    { address: peer.address, port: peer.port || NTP_PORT },
    { timeout },
  ).catch(asQueryError);
  if (outcome instanceof QueryError) {
    if (outcome.code === "unsynchronised") return unsynchronisedFinding(name);
    if (outcome instanceof KissError) return outcome.kiss === "RATE" ? known : deniedFinding(name);
    return outcome instanceof BlockedError
      ? known
      : {
          ...known,
          message: `${known.message.replace(" answers, but", "")}, according to its last reply; a test request got no usable answer`,
        };
  }
  const now = `${name} is synchronised at stratum ${outcome.reply.stratum}`;
  return hasAmbiguousStratumFlash(report)
    ? createFinding(
        "source-stratum",
        `${now}, but the daemon rejected its last reply; unless it has only just synchronised, tos floor or tos ceiling excludes that stratum`,
      )
    : createFinding(
        "source-unsynchronised",
        `${now}, but was not at the daemon's last poll`,
        "Wait for the next poll.",
      );
}

/** The daemon may trust other CAs than the system does, so the message separates its result from the test's. */
async function probeKeyExchange(
  endpoint: Endpoint,
  name: string,
  options: SourceProbeOptions,
): Promise<Finding> {
  const outcome = await exchangeKeys(endpoint, { ...options, name }).catch(asQueryError);
  const summary = `the daemon's NTS key exchange with ${printable(name)} has not succeeded`;
  if (outcome instanceof BlockedError) return blockedFinding(printable(name));
  // An "untrusted CA" error would hide other certificate problems, and the daemon may trust that CA.
  const problem =
    outcome instanceof QueryError && (await findCertificateProblem(endpoint, name, options.timeout));
  if (problem) return createFinding("nts-failed", `${summary}: ${printable(problem)}`);
  return createFinding(
    "nts-failed",
    outcome instanceof QueryError
      ? `${summary}; in a test from this machine, ${printable(outcome.message.replace(/^NTS key exchange failed: /, ""))}`
      : `${summary}; the cause is unknown, because a test from this machine succeeded`,
  );
}

/** Tries to replace `known`, the finding from the daemon's report, with a more specific one. */
async function probe(
  peer: Peer,
  known: Finding,
  report: Report,
  options: SourceProbeOptions,
): Promise<Finding> {
  const target = tryParseTarget(peer.ntsName ?? peer.configuredName);
  const hasAddress = !isUnspecified(peer.address);
  const found = !hasAddress && target ? await resolveWithTimeout(target, options).catch(asQueryError) : [];
  if (found instanceof QueryError) return unresolvedFinding(formatSourceName(peer), found);
  const endpoint = hasAddress ? { address: peer.address, port: target?.port ?? NTP_PORT } : found[0];
  // A source on a remote daemon's loopback cannot be reached from here.
  if (
    !endpoint ||
    (isLoopback(endpoint.address) && !options.daemon.some(({ address }) => isLoopback(address)))
  )
    return known;
  if (known.code === "source-unsynchronised") return probeUnsynchronised(peer, known, report, options);
  if (known.code === "nts-failed") return probeKeyExchange(endpoint, target?.host ?? peer.address, options);
  // Classic ntpd adds a pool server only after that server has answered.
  return hasAddress || (peer.type === "pool" && report.implementation === "ntpd")
    ? probeTime(peer, endpoint.address, report, options)
    : { ...known, message: `${known.message}, though the name now resolves on this machine` };
}

const isWorthProbing = ({ ntsError, referenceId, flash }: Peer, { code }: Finding): boolean =>
  code === "cause-unknown" ||
  code === "unresolved-name" ||
  (code === "source-unsynchronised" && flash.includes("pkt_stratum")) ||
  (code === "nts-failed" && !ntsError && referenceId === "NTS");

/** Diagnoses configured sources that classic ntpd does not list: unresolved names, and clocks it could not open. */
async function diagnoseUnlistedSources(report: Report, options: SourceProbeOptions): Promise<Finding[]> {
  if (report.implementation !== "ntpd") return [];
  const { isLocalDaemon, readConfiguredSources } = await import("./configured-sources.js");
  const { servers = [] } = (options.daemon.some(isLocalDaemon) && readConfiguredSources("ntpd")) || {};
  const listed = listUpstreamSources(report).filter(({ status }) => status.configured);
  const named = servers.filter(({ host }) => !parseAddress(host));
  if (listed.length >= servers.length) return [];
  const unopened = servers
    .filter(({ host }) => host.startsWith("127.127.") && !listed.some(({ address }) => address === host))
    .map(({ host }) =>
      createFinding("silent-clock", `the daemon could not open the reference clock ${host}`),
    );
  const areAllNamesUnlisted = listed.length <= servers.length - named.length - unopened.length;
  const findings = named.slice(0, MAX_PROBES).map(async (target) => {
    const found = await resolveWithTimeout(target, options).catch(asQueryError);
    if (found instanceof QueryError) return unresolvedFinding(target.host, found);
    const isListed = found.some(({ address }) => listed.some((peer) => peer.address === address));
    const message = `the daemon has no address for ${target.host}, though the name now resolves on this machine`;
    return areAllNamesUnlisted && !isListed ? createFinding("unresolved-name", message) : [];
  });
  return [...unopened, ...(await Promise.all(findings)).flat()];
}

/** Returns the daemon's pools if it has no server from any of them. */
function findEmptyPools(report: Report): Peer[] {
  const pools = report.peers.filter(({ type }) => type === "pool");
  const hasMembers =
    report.implementation === "chrony" || listUpstreamSources(report).some((p) => !p.status.configured);
  return hasMembers ? [] : pools;
}

/** Diagnoses one source. If the daemon does not report the cause, sends the source a test request. */
export async function diagnoseSource(
  peer: Peer,
  report: Report,
  options: SourceProbeOptions,
): Promise<Finding | undefined> {
  const known = [...listUpstreamSources(report), ...findEmptyPools(report)].includes(peer)
    ? checkSource(peer, report)
    : undefined;
  return known && isWorthProbing(peer, known)
    ? withDaemonAdvice(await probe(peer, known, report, options), report)
    : known;
}

/** Diagnoses every source, sending at most one test request to each. One that the daemon does not list has no `peer`. */
export async function diagnoseEachSource(
  report: Report,
  options: SourceProbeOptions,
): Promise<{ peer?: Peer; finding: Finding }[]> {
  let probes = 0;
  const listed = [...listUpstreamSources(report), ...findEmptyPools(report)].map(async (peer) => {
    const known = checkSource(peer, report);
    if (!known) return [];
    return isWorthProbing(peer, known) && probes++ < MAX_PROBES
      ? { peer, finding: withDaemonAdvice(await probe(peer, known, report, options), report) }
      : { peer, finding: known };
  });
  const unlisted = diagnoseUnlistedSources(report, options).then((all) =>
    all.map((finding) => ({ finding })),
  );
  return (await Promise.all([...listed, unlisted])).flat();
}

/** Returns the distinct findings of {@link diagnoseEachSource}. */
export async function diagnoseSources(report: Report, options: SourceProbeOptions): Promise<Finding[]> {
  const all = await diagnoseEachSource(report, options);
  // chrony lists a pool once for each of its source slots, so remove duplicates.
  return [...new Map(all.map(({ finding }) => [finding.message, finding])).values()];
}
