import { leapName } from "@ntpkit/mode6";
import { queryHost, resolveWithin } from "@ntpkit/ntp-client";
import { parseTarget } from "@ntpkit/packet";
import { COMMON_NAMES, checked, withPublicErrors } from "./boundary.js";
import type { CommonOptions } from "./options.js";
import { type NamesOf, warnOfUnknown } from "./unknown-options.js";

export interface QueryOptions extends CommonOptions {
  /** Use Network Time Security. `ca` is PEM text to trust instead of the system's authorities. */
  nts?: boolean | { ca: string };
  /** Whether to wait until a stock server's rate limit allows the request. Default: except on loopback. */
  pace?: boolean;
}

const NAMES: NamesOf<QueryOptions> = { ...COMMON_NAMES, nts: { ca: true }, pace: true };

/** Durations are in seconds. */
export interface Reading {
  /** What to add to this machine's clock to get the server's time. */
  offset: number;
  /** The round trip. */
  delay: number;
  /** The true offset from the server's reference is within this of `offset`. */
  error: number;
  stratum: number;
  leap: "none" | "add_sec" | "del_sec";
  address: string;
  port: number;
}

const underWay = new Map<string, Promise<Reading>>();

/** Asks `host`, `host:port` or `[IPv6]:port` the time. Rejects with an `NtpError`, or the signal's reason. */
export function query(host: string, options: QueryOptions = {}): Promise<Reading> {
  return withPublicErrors(host, async () => {
    if (typeof host !== "string") throw new TypeError("the host must be a string");
    warnOfUnknown("query", options, NAMES);
    const { key, nts, signal, timeout, family, pace } = options;
    if (key || nts || signal || pace === false) return ask(host, options);
    // Calls that overlap share a request, or they would queue for a turn each.
    const name = [host, timeout, family, pace].join();
    const reading = underWay.get(name) ?? ask(host, options).finally(() => underWay.delete(name));
    underWay.set(name, reading);
    return { ...(await reading) };
  });
}

async function ask(host: string, options: QueryOptions): Promise<Reading> {
  const [target, common] = [parseTarget(host), checked(options)];
  if (options.nts && options.key) throw new TypeError("choose one of key and nts");
  const nts = options.nts
    ? { name: target.host, ca: options.nts === true ? undefined : options.nts.ca }
    : undefined;
  const { offset, delay, error, reply, endpoint } = await queryHost(await resolveWithin(target, common), {
    ...common,
    nts,
    pace: options.pace,
  });
  return {
    offset,
    delay,
    error,
    stratum: reply.stratum,
    leap: leapName(reply.leap) as Reading["leap"],
    ...endpoint,
  };
}
