import { type Endpoint, type Family, familyOf, parseAddress, type Target } from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";
import { QueryError } from "./errors.js";

/** The host's addresses, in the system's order of preference. There is at least one. */
export async function resolveTarget({ host, port }: Target, family?: Family): Promise<Endpoint[]> {
  const literal = parseAddress(host);
  if (literal && family && familyOf(literal) !== family) {
    throw new QueryError("unknown-host", `is not an IPv${family} address`);
  }
  if (literal) return [{ address: literal, port }];

  const { lookup } = process.getBuiltinModule("node:dns/promises");
  const found = await lookup(host, { all: true, family: family ?? 0 }).catch((error: unknown) => {
    if (errorCode(error) !== "EAI_AGAIN") return [];
    throw new QueryError("unknown-host", "cannot be looked up: no name server answers");
  });
  const addresses = new Set(found.flatMap(({ address }) => parseAddress(address) ?? []));
  if (addresses.size === 0)
    throw new QueryError("unknown-host", `has no ${family ? `IPv${family} ` : ""}address`);
  return [...addresses].map((address) => ({ address, port }));
}

/**
 * Tries each address until one does not turn us away at once. "localhost" is often ::1 first while
 * the daemon listens only on 127.0.0.1.
 */
export async function firstThatListens<T>(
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
