import type { Claim } from "@ntpkit/engine";
import { medianClaim, truechimers } from "@ntpkit/engine";
import type { TimeReading } from "@ntpkit/ntp-client";
import { QueryError } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { UNIX_EPOCH } from "@ntpkit/packet";
import { monotonicTime, preciseUnixTime } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { NtpTimeSyncOptions } from "./options.js";
import type { Server } from "./server.js";

/** Without a majority of all servers, the silent ones get this long after the last answer if half agree, and longer if fewer do. */
const GRACE: Seconds = 0.25;
const LONG_GRACE: Seconds = 1;

function claimOf({ offset, error, reply }: TimeReading, { ntpDefaults: limits }: NtpTimeSyncOptions): Claim {
  if (
    reply.stratum >= limits.maxStratum ||
    reply.rootDispersion >= limits.maxDispersion ||
    error >= limits.maxDistance
  )
    throw new QueryError("bad-reply", "is too far from its reference");
  const unixTimeAtZero = preciseUnixTime() - monotonicTime();
  return {
    offset: unixTimeAtZero + offset + limits.referenceDate.getTime() / 1000 + UNIX_EPOCH,
    distance: error + 2 ** limits.precision,
  };
}

/** What to add to the monotonic clock to get true Unix time. It ends once the slower servers cannot change the vote. */
export function poll(servers: readonly Server[], options: NtpTimeSyncOptions): Promise<Claim> {
  const over = new AbortController();
  const best = new Map<Server, Claim>();
  const failures: string[] = [];
  const quota = Math.ceil(options.sampleCount / servers.length);
  let [running, talking] = [servers.length, 0];
  let timer: NodeJS.Timeout | undefined;

  function agreeing(): Claim[] {
    const votes = [...best.values()].map((claim) => ({
      ...claim,
      claim,
      distance: Math.max(claim.distance, options.ntpDefaults.minDispersion),
    }));
    return truechimers(votes).map(({ claim }) => claim);
  }

  return new Promise<Claim>((resolve, reject) => {
    function finish(): void {
      const claims = agreeing();
      if (claims.length > 0) resolve(medianClaim(claims));
      else
        reject(
          new Error(
            best.size > 0
              ? "the time servers disagree, and no majority is left"
              : `no time server answered: ${failures.join("; ")}`,
          ),
        );
    }

    function review(): void {
      const share = agreeing().length / servers.length;
      if (over.signal.aborted) return;
      clearTimeout(timer);
      if (running === 0 || (share > 0.5 && talking === 0)) finish();
      else if (share > 0) timer = setTimeout(finish, (share >= 0.5 ? GRACE : LONG_GRACE) * 1000);
    }

    async function follow(server: Server): Promise<void> {
      let own = 0;
      try {
        for await (const reading of server.readings(over.signal)) {
          const claim = claimOf(reading, options);
          if (claim.distance < (best.get(server)?.distance ?? Number.POSITIVE_INFINITY))
            best.set(server, claim);
          if (own++ === 0) talking += 1;
          if (own >= quota) break;
          review();
        }
      } catch (error) {
        failures.push(`${server.name}: ${describeError(error)}`);
      }
      running -= 1;
      if (own > 0) talking -= 1;
      review();
    }

    for (const server of servers) void follow(server);
  }).finally(() => {
    clearTimeout(timer);
    if (running > 0) over.abort();
  });
}
