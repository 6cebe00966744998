import { integerOption, Option, Program, print } from "@ntpkit/command-line";
import { type Report, readReport } from "@ntpkit/health";
import { asQueryError, QueryError, resolveWithin, reverseNames } from "@ntpkit/ntp-client";
import type { Endpoint, Target } from "@ntpkit/packet";
import {
  formatEndpoint,
  formatTarget,
  isLoopback,
  isMulticast,
  NTP_PORT,
  parseAddress,
  referenceClockOf,
} from "@ntpkit/packet";
import { printableBytes, toJson } from "@ntpkit/text";
import type { AskingOptions } from "./asking.js";
import { askingOptions, onlyTarget, visitOf } from "./asking.js";
import { glanceAt } from "./glance.js";

interface Options extends AskingOptions {
  readonly numeric?: boolean;
  readonly maxHosts: number;
  readonly json?: boolean;
}

const program = new Program<Options>({
  name: "ntpkit trace",
  summary: "Follow a daemon's system peers back to the reference clock.",
  operands: "[host[:port]]",
  options: [
    new Option("-n, --numeric", "show addresses, and look up no names"),
    new Option("-m, --max-hosts <n>", "stop after this many").argParser(integerOption(1, 99)).default(16),
    new Option("--json", "print the chain as JSON"),
    ...askingOptions(),
  ],
});

/** Without a list of sources, the reference ID is the best guess. It is a hash if the source has IPv6. */
function nextHop(hop: Report): Endpoint | undefined {
  if (hop.leap === "alarm" || hop.stratum <= 1) return undefined;
  const peer = hop.peers.find(({ association }) => association === hop.peer);
  const address = hop.hidesSources ? parseAddress(hop.referenceId) : peer?.address;
  return address && !referenceClockOf(address) && !isMulticast(address)
    ? { address, port: peer?.port || NTP_PORT }
    : undefined;
}

/** As ntptrace prints it. */
function hopLine(
  name: string,
  { stratum, offset, rootDistance, referenceId }: Report,
  isLast: boolean,
): string {
  const reference = isLast ? `, refid '${printableBytes(referenceId)}'` : "";
  return `${name}: stratum ${stratum}, offset ${offset?.toFixed(6) ?? "?"}, synch distance ${rootDistance.toFixed(6)}${reference}\n`;
}

await program.run(async ({ options, operands }) => {
  const [first, visit] = [onlyTarget(operands), visitOf(options)];
  const hops: object[] = [];
  const seen = new Set<string>();

  /** Gives the reason if the chain breaks. */
  async function follow(target: Target): Promise<string | undefined> {
    const endpoints = await resolveWithin(target, visit).catch(asQueryError);
    const host = formatTarget(target);
    if (endpoints instanceof QueryError) return `${host} ${endpoints.message}`;
    if (endpoints.some((endpoint) => seen.has(formatEndpoint(endpoint))))
      return `a timing loop leads back to ${host}`;
    for (const endpoint of endpoints) seen.add(formatEndpoint(endpoint));
    const hop = await glanceAt(endpoints, visit, readReport);
    if (hop instanceof QueryError) return `${host}: ${hop.message}`;
    const address = options.numeric ? undefined : parseAddress(target.host);
    const found = address && (await reverseNames([address])).get(address);
    const name = found?.confirmed ? printableBytes(found.name) : undefined;
    const next = nextHop(hop);
    const { stratum, offset = null, rootDistance, referenceId: refid } = hop;
    hops.push({ host, name: name ?? null, stratum, offset, rootDistance, refid });
    if (!options.json) print(hopLine(name ?? host, hop, !next));
    if (hop.leap === "alarm") return `${host} is not synchronised`;
    if (!next || hops.length === options.maxHosts) return undefined;
    if (isLoopback(next.address) && !endpoints.some((each) => isLoopback(each.address)))
      return `${host} follows a server on its own loopback`;
    return follow({ host: next.address, port: next.port });
  }

  const failure = await follow(first);
  if (options.json) print(`${toJson({ schema: 1, ok: !failure, hops, failure: failure ?? null })}\n`);
  else if (failure) program.warn(failure);
  return failure ? 1 : 0;
});
