import type { Instant, Seconds } from "@ntpkit/packet";
import type { Consensus } from "./consensus.js";
import type { Source } from "./source.js";

/** So many agreeing sources are believed on one sample each. */
const QUICK_QUORUM = 3;
/** How long such a quorum waits for slower sources that could still outvote it. */
const FIRST_ROUND: Seconds = 0.5;

/**
 * When a first consensus may be acted on: `now`, a little later, or not without more samples. The
 * first server to answer may be a falseticker, so it takes a quorum or a second round.
 */
export function believableFrom(
  { agreeing }: Consensus,
  sources: readonly Source[],
  now: Instant,
): Instant | undefined {
  if (agreeing.some(({ source }) => source.track.stages.length > 1)) return now;
  if (agreeing.length < QUICK_QUORUM) return undefined;
  const voters = sources.filter(({ givesTime }) => givesTime);
  if (agreeing.length > voters.length / 2) return now;
  const unheard = voters.filter(({ track }) => track.stages.length === 0);
  return Math.max(
    now,
    ...unheard.map(({ request }) => (request ? request.sentAt.instant + FIRST_ROUND : now)),
  );
}
