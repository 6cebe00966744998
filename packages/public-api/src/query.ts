import { leapName } from "@ntpkit/mode6";
import { queryHost, resolveWithin } from "@ntpkit/ntp-client";
import { parseTarget } from "@ntpkit/packet";
import { checked, withPublicErrors } from "./boundary.js";
import type { CommonOptions } from "./options.js";

export interface QueryOptions extends CommonOptions {
  /** Use Network Time Security. `ca` is PEM text to trust instead of the system's authorities. */
  nts?: boolean | { ca: string };
}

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

/** Asks `host`, `host:port` or `[IPv6]:port` the time. Rejects with an `NtpError`, or the signal's reason. */
export function query(host: string, options: QueryOptions = {}): Promise<Reading> {
  return withPublicErrors(host, async () => {
    const [target, common] = [parseTarget(host), checked(options)];
    if (options.nts && options.key) throw new TypeError("choose one of key and nts");
    const nts = options.nts
      ? { name: target.host, ca: options.nts === true ? undefined : options.nts.ca }
      : undefined;
    const { offset, delay, error, reply, endpoint } = await queryHost(await resolveWithin(target, common), {
      ...common,
      nts,
    });
    return {
      offset,
      delay,
      error,
      stratum: reply.stratum,
      leap: leapName(reply.leap) as Reading["leap"],
      ...endpoint,
    };
  });
}
