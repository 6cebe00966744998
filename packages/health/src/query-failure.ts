import {
  asQueryError,
  KernelAccessError,
  type NetworkOptions,
  QueryError,
  queryEndpoint,
  type TimeReading,
} from "@ntpkit/ntp-client";
import { addressFamily, type Endpoint, isLoopback, type Seconds } from "@ntpkit/packet";
import { createFinding, type Finding } from "./findings.js";
import { formatDuration } from "./limits.js";

const MAX_ADDRESSES = 8;

/** What time requests show about a host whose status query got no answer. */
export interface AddressProbe {
  /** The outcome at the address that the status query went to. */
  readonly reading: TimeReading | QueryError;
  /** Set if that address is silent and another one answers. */
  readonly detour?: Pick<Finding, "message" | "advice">;
}

const isAnswer = (outcome: TimeReading | QueryError): boolean =>
  !(outcome instanceof QueryError) || ["unsynchronised", "kiss", "bad-reply"].includes(outcome.code);

/** Sends a time request to each of a host's addresses. */
export async function probeAddresses(
  host: string,
  endpoints: readonly Endpoint[],
  timeout: Seconds,
): Promise<AddressProbe> {
  const probes = await Promise.all(
    endpoints.slice(0, MAX_ADDRESSES).map(async (endpoint) => ({
      address: endpoint.address,
      reading: await queryEndpoint(endpoint, { timeout }).catch(asQueryError),
    })),
  );
  const failedWith =
    (...codes: string[]) =>
    ({ reading }: AddressProbe): boolean =>
      reading instanceof QueryError && codes.includes(reading.code);
  // A status query moves on to the next address only if one fails at once.
  const queried =
    probes.find((each) => !failedWith("refused", "unreachable")(each)) ??
    probes.find(failedWith("refused")) ??
    probes[0];
  if (!queried) return { reading: new QueryError("unreachable", "it has no address") };
  const other = probes.find(({ reading }) => isAnswer(reading));
  if (!other || isAnswer(queried.reading)) return queried;
  const family = addressFamily(other.address);
  const option = family === addressFamily(queried.address) ? "" : `, or use -${family}`;
  return {
    ...queried,
    detour: {
      message: `${host} does not answer at ${queried.address}, but serves time at ${other.address}`,
      advice: `Query ${other.address} instead${option}. Check the routes and firewalls for ${queried.address}.`,
    },
  };
}

/** Explains why a daemon's status could not be read, using a time request to see whether the host is up. */
export async function diagnoseQueryFailure(
  host: string,
  endpoints: readonly Endpoint[],
  error: QueryError,
  { timeout }: NetworkOptions,
): Promise<[Finding, ...Finding[]]> {
  if (error.code === "refused") return [createFinding("no-daemon", `no time daemon is running at ${host}`)];
  if (error instanceof KernelAccessError)
    return [
      createFinding(
        "no-permission",
        error.message,
        "Run this command outside any sandbox that has ProtectClock, or use ntp-wait --server.",
      ),
    ];
  if (error.code === "rejected") return [createFinding("no-permission", `${host}: ${error.message}`)];
  const { reading, detour } = await probeAddresses(host, endpoints, timeout);
  if (detour) return [createFinding("no-answer", detour.message, detour.advice)];
  if (reading instanceof QueryError && reading.code === "unreachable")
    return [
      createFinding(
        "no-answer",
        `${host} cannot be reached: ${reading.message}`,
        "Check the interfaces and routes of this machine. Early in a boot, even loopback may be down.",
      ),
    ];
  const code = reading instanceof QueryError ? reading.code : undefined;
  if (code === "timeout" || code === "refused")
    return [createFinding("no-answer", `${host} answers neither status queries nor time requests`)];
  const details =
    reading instanceof QueryError
      ? ""
      : `; it reports stratum ${reading.reply.stratum}, and its time differs from this machine's by ${formatDuration(reading.offset)}`;
  const refusal = createFinding(
    "queries-refused",
    `${host} is up, but refuses queries${details}`,
    endpoints.some(({ address }) => isLoopback(address))
      ? 'Add "restrict 127.0.0.1" and "restrict ::1" to ntp.conf, replacing any noquery line for those addresses. For chronyd, enable its command port or use its Unix socket.'
      : undefined,
  );
  return code === "unsynchronised"
    ? [refusal, createFinding("unsynchronised", "the daemon is not synchronised")]
    : [refusal];
}
