import type { Resolver } from "node:dns/promises";
import { type Address, addressFamily, parseAddress, type Seconds } from "@ntpkit/packet";
import { mapConcurrently } from "../concurrently.js";
import { readHostsFile } from "./hosts-file.js";

export interface ReverseName {
  readonly name: string;
  /** Whether the name resolves back to the address. An address's owner can claim any name. */
  readonly confirmed: boolean;
}

interface ReverseOptions {
  readonly signal?: AbortSignal | undefined;
  readonly hostsFile?: string;
  /** Default: the system's name servers. */
  readonly servers?: readonly string[];
}

const MAX_IN_FLIGHT = 32;
/** The lookups end when none has finished for this long. */
const IDLE_TIMEOUT: Seconds = 1;
/** The total time is limited too, so that slow answers cannot delay the output indefinitely. */
const BASE_TIMEOUT: Seconds = 2;
const TIMEOUT_PER_ADDRESS: Seconds = 0.005;

function readHosts(path: string | undefined): Map<Address, string> {
  const hosts = new Map<Address, string>();
  for (const { address, names } of readHostsFile(path))
    if (names[0] && !hosts.has(address)) hosts.set(address, names[0]);
  return hosts;
}

async function lookUpInDns(resolver: Resolver, address: Address): Promise<ReverseName | undefined> {
  const [name] = await resolver.reverse(address).catch(() => []);
  if (name === undefined) return undefined;
  const forward = await (addressFamily(address) === 4
    ? resolver.resolve4(name)
    : resolver.resolve6(name)
  ).catch(() => []);
  return { name, confirmed: forward.some((found) => parseAddress(found) === address) };
}

/**
 * Looks addresses up in the hosts file and DNS, and omits those that take too long. It avoids
 * getnameinfo(3), which cannot be cancelled: a stuck call would keep the process from exiting.
 */
export async function lookUpReverseNames(
  addresses: Iterable<Address>,
  { signal, hostsFile, servers }: ReverseOptions = {},
): Promise<Map<Address, ReverseName>> {
  const hosts = readHosts(hostsFile);
  const names = new Map<Address, ReverseName>();
  const unknown: Address[] = [];
  for (const address of new Set(addresses)) {
    const name = hosts.get(address);
    if (name) names.set(address, { name, confirmed: true });
    else unknown.push(address);
  }
  if (unknown.length === 0 || signal?.aborted) return names;

  const resolver = new (process.getBuiltinModule("node:dns/promises").Resolver)();
  if (servers) resolver.setServers(servers);
  let stopped = false;
  const stop = (): void => {
    stopped = true;
    resolver.cancel();
  };
  const idleTimer = setTimeout(stop, IDLE_TIMEOUT * 1000);
  const totalTimer = setTimeout(stop, (BASE_TIMEOUT + TIMEOUT_PER_ADDRESS * unknown.length) * 1000);
  signal?.addEventListener("abort", stop);

  await mapConcurrently(unknown, MAX_IN_FLIGHT, async (address) => {
    const found = stopped ? undefined : await lookUpInDns(resolver, address);
    if (stopped) return;
    if (found) names.set(address, found);
    idleTimer.refresh();
  });
  clearTimeout(idleTimer);
  clearTimeout(totalTimer);
  signal?.removeEventListener("abort", stop);
  return names;
}
