import type { Seconds } from "@ntpkit/packet";

// The mitigation algorithms of RFC 5905 section 11.2.

/** A source's claim: the true offset is within `distance` of `offset`. */
export interface Candidate {
  readonly offset: Seconds;
  readonly distance: Seconds;
  readonly jitter: Seconds;
  /** Never cast out by clustering. */
  readonly keep?: boolean;
}

/** The span that the largest majority of intervals share, if a majority shares any (section 11.2.1). */
function intersection(candidates: readonly Candidate[]): [low: Seconds, high: Seconds] | undefined {
  const edges = candidates
    .flatMap(({ offset, distance }) => [
      { at: offset - distance, step: 1 },
      { at: offset + distance, step: -1 },
    ])
    .sort((a, b) => a.at - b.at || a.step - b.step);
  let [depth, deepest, low, high] = [0, 0, 0, 0];
  for (const { at, step } of edges) {
    if (step < 0 && depth === deepest) high = at;
    depth += step;
    if (depth > deepest) [deepest, low] = [depth, at];
  }
  return deepest > candidates.length / 2 ? [low, high] : undefined;
}

export function truechimers<C extends Candidate>(candidates: readonly C[]): C[] {
  const shared = intersection(candidates);
  if (!shared) return [];
  return candidates.filter(
    ({ offset, distance }) => offset + distance >= shared[0] && offset - distance <= shared[1],
  );
}

function selectionJitter(candidate: Candidate, all: readonly Candidate[]): Seconds {
  const squares = all.reduce((sum, { offset }) => sum + (offset - candidate.offset) ** 2, 0);
  return Math.sqrt(squares / Math.max(all.length - 1, 1));
}

/** Casts out the most distant outlier, for as long as that lessens the jitter (section 11.2.2). */
export function cluster<C extends Candidate>(candidates: readonly C[], fewest: number): C[] {
  const survivors = [...candidates];
  while (survivors.length > Math.max(fewest, 1)) {
    const worst = survivors
      .map((candidate) => ({ candidate, spread: selectionJitter(candidate, survivors) }))
      .reduce((a, b) => (b.spread * b.candidate.distance > a.spread * a.candidate.distance ? b : a));
    if (worst.candidate.keep || survivors.every(({ jitter }) => jitter >= worst.spread)) break;
    survivors.splice(survivors.indexOf(worst.candidate), 1);
  }
  return survivors;
}
