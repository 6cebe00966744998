import type { Seconds } from "@ntpkit/packet";

// The mitigation algorithms of RFC 5905 section 11.2.

/** A source's claim: the true offset is within `distance` of `offset`. */
export interface Claim {
  readonly offset: Seconds;
  readonly distance: Seconds;
}

export interface Candidate extends Claim {
  readonly jitter: Seconds;
  /** Never cast out by clustering. */
  readonly keep?: boolean;
}

/** The span that the largest majority of intervals share, if a majority shares any (section 11.2.1). */
export function intersection(candidates: readonly Claim[]): [low: Seconds, high: Seconds] | undefined {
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

export function truechimers<C extends Claim>(candidates: readonly C[]): C[] {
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

/** The median, and a bound that holds if most of the claims do. There must be a claim. */
export function medianClaim(claims: readonly Claim[]): Claim {
  const middle = (side: number): [number, number] => {
    const sorted = claims.map(({ offset, distance }) => offset + side * distance).sort((a, b) => a - b);
    return [sorted[(sorted.length - 1) >> 1] ?? Number.NaN, sorted[sorted.length >> 1] ?? Number.NaN];
  };
  const [[low], [below, above], [, high]] = [middle(-1), middle(0), middle(1)];
  const offset = (below + above) / 2;
  return { offset, distance: Math.max(offset - low, high - offset) };
}
