import { asQueryError, type Patience, QueryError, queryHost } from "@ntpkit/ntp-client";
import { type Endpoint, isLoopback } from "@ntpkit/packet";
import { duration } from "./bounds.js";
import { type Finding, finding } from "./findings.js";

/** Why a daemon's state could not be read. */
export async function explainSilence(
  host: string,
  endpoints: readonly Endpoint[],
  error: QueryError,
  { timeout }: Patience,
): Promise<[Finding, ...Finding[]]> {
  if (error.code === "refused") return [finding("no-daemon", `no time daemon is running at ${host}`)];
  if (error.code === "rejected") return [finding("no-permission", `${host}: ${error.message}`)];
  const time = await queryHost(endpoints, { timeout }).catch(asQueryError);
  if (time instanceof QueryError && time.code === "unreachable")
    return [
      finding(
        "no-answer",
        `${host} cannot be reached: ${time.message}`,
        "Check the interfaces and routes of this machine. Early in a boot, even loopback may be down.",
      ),
    ];
  const code = time instanceof QueryError ? time.code : undefined;
  if (code === "timeout" || code === "refused")
    return [finding("no-answer", `${host} answers neither queries nor requests for the time`)];
  const said =
    time instanceof QueryError
      ? ""
      : `; it claims stratum ${time.reply.stratum}, and is ${duration(time.offset)} from this machine`;
  const refusal = finding(
    "queries-refused",
    `${host} is up, but refuses queries${said}`,
    endpoints.some(({ address }) => isLoopback(address))
      ? 'Add "restrict 127.0.0.1" and "restrict ::1" to ntp.conf, in place of any line for those that has noquery. chronyd needs its command port, or its Unix socket.'
      : undefined,
  );
  return code === "unsynchronised"
    ? [refusal, finding("unsynchronised", "the daemon is not synchronised")]
    : [refusal];
}
