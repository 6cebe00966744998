import type { Claim } from "@ntpkit/engine";
import { medianClaim, truechimers } from "@ntpkit/engine";
import { RETRY_INTERVAL } from "@ntpkit/ntp-client";
import type { Endpoint, Seconds } from "@ntpkit/packet";
import { familyOf, formatEndpoint } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import type { NtpTimeSyncOptions } from "./options.js";
import type { Server } from "./server.js";

/** Without a majority of all servers, the silent ones get this long after the last answer, if half agree. */
const GRACE: Seconds = 0.25;
/** If fewer do, they get the time to make up for a lost packet. */
const LONG_GRACE: Seconds = RETRY_INTERVAL + 0.5;
/** As many as the ntp-time-sync package makes. */
const RETRIES = 2;
/** RFC 5905's MAXDIST. A vaguer server has a vote, but does not blur the time of a sharper one that it agrees with. */
const VAGUE: Seconds = 1;

/** The endpoints that no other name has. Takes the first of each family, which are most likely one host. */
function takeFree(endpoints: readonly Endpoint[], taken: Set<string>): Endpoint[] {
  const free = endpoints.filter((each) => !taken.has(formatEndpoint(each)));
  for (const family of [4, 6]) {
    const first = free.find(({ address }) => familyOf(address) === family);
    if (first) taken.add(formatEndpoint(first));
  }
  return free;
}

/**
 * What to add to the monotonic clock to get true Unix time. It ends once the slower servers cannot change
 * the vote. Without a majority of all servers, it contradicts the `earlier` result only when each has had its say.
 */
export function poll(
  servers: readonly Server[],
  options: NtpTimeSyncOptions,
  earlier?: Claim,
): Promise<Claim> {
  const over = new AbortController();
  const { signal } = over;
  const timeout = RETRIES * RETRY_INTERVAL + options.replyTimeout / 1000;
  const claims = new Map<string, Claim>();
  const taken = new Set<string>();
  /** Those that wait for their turn, and so have not had their chance. */
  const unasked = new Set<Server>();
  const failures: string[] = [];
  let [running, voters] = [servers.length, servers.length];
  let timer: NodeJS.Timeout | undefined;

  function agreeing(among: readonly Claim[] = [...claims.values()]): Claim[] {
    const votes = among.map((claim) => ({
      ...claim,
      claim,
      distance: Math.max(claim.distance, options.ntpDefaults.minDispersion),
    }));
    return truechimers(votes).map(({ claim }) => claim);
  }

  /** A vague server can overlap with sharp ones that contradict each other. */
  const sharpOf = (majority: readonly Claim[]): Claim[] =>
    agreeing(majority.filter(({ distance }) => distance < VAGUE));
  const isNews = (majority: readonly Claim[]): boolean =>
    earlier !== undefined && agreeing([earlier, medianClaim(majority)]).length === 0;

  return new Promise<Claim>((resolve, reject) => {
    function finish(): void {
      const majority = agreeing();
      const sharp = sharpOf(majority);
      if (majority.length > 0) resolve(medianClaim(sharp.length > 0 ? sharp : majority));
      else
        reject(
          new Error(
            claims.size > 0
              ? "the time servers disagree, and no majority is left"
              : `no time server answered: ${failures.join("; ")}`,
          ),
        );
    }

    function review(): void {
      if (signal.aborted) return;
      const majority = agreeing();
      const share = majority.length / voters;
      clearTimeout(timer);
      if (running === 0 || sharpOf(majority).length > voters / 2) finish();
      else if (share > 0 && unasked.size === 0 && !isNews(majority))
        timer = setTimeout(finish, (share >= 0.5 ? GRACE : LONG_GRACE) * 1000);
    }

    async function hear(server: Server): Promise<void> {
      const endpoints = takeFree(await server.endpoints(signal), taken);
      if (endpoints.length === 0) {
        voters -= 1;
        return;
      }
      unasked.add(server);
      review();
      const onSent = (): void => void (unasked.delete(server) && review());
      const reading = await server.ask(endpoints, { timeout, signal, onSent });
      claims.set(formatEndpoint(reading.endpoint), server.claimOf(reading));
    }

    for (const server of servers)
      void hear(server)
        .catch((error: unknown) => failures.push(`${server.name}: ${describeError(error)}`))
        .then(() => {
          unasked.delete(server);
          running -= 1;
          review();
        });
  }).finally(() => {
    clearTimeout(timer);
    if (running > 0) over.abort();
  });
}
