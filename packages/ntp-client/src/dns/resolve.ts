import type { LookupFunction } from "node:net";
import type { Seconds } from "@ntpkit/packet";
import {
  type Address,
  addressFamily,
  type Endpoint,
  type Family,
  parseAddress,
  type Target,
} from "@ntpkit/packet";
import { RUNTIME } from "@ntpkit/system";
import { errorCode } from "@ntpkit/text";
import { QueryError } from "../errors.js";
import { isSocketPath, socketEndpoint } from "./daemon-target.js";
import { readHostsFile } from "./hosts-file.js";

const LOOPBACK = ["127.0.0.1", "::1"] as Address[];

const isLocalhost = (host: string): boolean => /^localhost\.?$/i.test(host);

/** A `lookup` option for Node.js sockets that resolves "localhost" without DNS. */
export const socketLookup: LookupFunction = (host, options, done) => {
  const all = LOOPBACK.map((address) => ({ address, family: addressFamily(address) }));
  if (!isLocalhost(host)) process.getBuiltinModule("node:dns").lookup(host, options, done);
  else process.nextTick(done, null, ...(options.all ? [all] : [LOOPBACK[0], 4]));
};

/** The host's addresses, in the system's order of preference. There is at least one. */
export async function resolveTarget({ host, port }: Target, family?: Family): Promise<Endpoint[]> {
  if (isSocketPath(host)) return [socketEndpoint(host)];
  const literal = parseAddress(host);
  if (literal && family && addressFamily(literal) !== family) {
    throw new QueryError("unknown-host", `is not an IPv${family} address`);
  }
  if (literal) return [{ address: literal, port }];
  // RFC 6761 section 6.3. Without /etc/hosts, the system would ask a name server.
  if (isLocalhost(host))
    return LOOPBACK.filter((address) => addressFamily(address) === (family ?? addressFamily(address))).map(
      (address) => ({ address, port }),
    );

  const { lookup } = process.getBuiltinModule("node:dns/promises");
  const found = await lookup(host, { all: true, family: family ?? 0 }).catch((error: unknown) => {
    if (errorCode(error) === "EPERM" && RUNTIME === "Deno")
      throw new QueryError("unknown-host", "cannot be looked up without Deno's --allow-net");
    if (errorCode(error) !== "EAI_AGAIN") return [];
    throw new QueryError("unknown-host", "cannot be looked up: no name server responded");
  });
  const addresses = new Set(found.flatMap(({ address }) => parseAddress(address) ?? []));
  if (addresses.size === 0)
    throw new QueryError("unknown-host", `has no ${family ? `IPv${family} ` : ""}address`);
  return [...addresses].map((address) => ({ address, port }));
}

/** The name as TLS and the hosts file write it. RFC 6066 section 3 forbids a final dot in SNI. */
export const withoutFinalDot = (name: string): string => name.replace(/\.$/, "");

/**
 * Like {@link resolveTarget}, but never uses the DNS search list. The final dot that prevents that also keeps
 * the C library from finding the name in the hosts file, so that file is read here.
 */
export async function resolveFullName({ host, port }: Target, family?: Family): Promise<Endpoint[]> {
  if (parseAddress(host) || isLocalhost(host)) return resolveTarget({ host, port }, family);
  const name = withoutFinalDot(host).toLowerCase();
  const listed = readHostsFile()
    .filter(({ names }) => names.some((each) => withoutFinalDot(each).toLowerCase() === name))
    .filter(({ address }) => !family || addressFamily(address) === family)
    .map(({ address }) => ({ address, port }));
  return listed.length > 0 ? listed : resolveTarget({ host: `${name}.`, port }, family);
}

/**
 * Tries each address in turn, moving on only if it is unreachable or refuses the connection. A host may
 * have both address families while its daemon listens on only one.
 */
export async function tryEndpoints<T>(
  endpoints: readonly Endpoint[],
  attempt: (endpoint: Endpoint) => Promise<T>,
): Promise<T> {
  let failure: unknown;
  for (const endpoint of endpoints) {
    try {
      return await attempt(endpoint);
    } catch (error) {
      if (!(error instanceof QueryError) || (error.code !== "refused" && error.code !== "unreachable"))
        throw error;
      if (failure === undefined || error.code === "refused") failure = error;
    }
  }
  throw failure;
}

/** The options that name lookups and queries have in common. */
export interface NetworkOptions {
  readonly family?: Family | undefined;
  readonly timeout: Seconds;
  readonly signal?: AbortSignal | undefined;
}

/** Like {@link resolveTarget}, but gives up after `timeout` or when `signal` aborts. */
export async function resolveWithTimeout(
  target: Target,
  { family, timeout, signal }: NetworkOptions,
): Promise<Endpoint[]> {
  signal?.throwIfAborted();
  if (parseAddress(target.host) || isLocalhost(target.host)) return resolveTarget(target, family);
  const lookupSignal = signal && AbortSignal.any([signal]);
  let timer: NodeJS.Timeout | undefined;
  let abort = (): void => {};
  return new Promise<Endpoint[]>((resolve, reject) => {
    timer = setTimeout(
      reject,
      timeout * 1000,
      new QueryError("unknown-host", `cannot be looked up: the lookup timed out after ${timeout} s`),
    );
    abort = () => reject(lookupSignal?.reason);
    lookupSignal?.addEventListener("abort", abort);
    resolveTarget(target, family).then(resolve, reject);
  }).finally(() => {
    clearTimeout(timer);
    lookupSignal?.removeEventListener("abort", abort);
  });
}
