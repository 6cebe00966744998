import { addressToReferenceId, Leap } from "@ntpkit/packet";
import { findAgreeing, measureDistanceToMedian } from "./agreement.js";
import type { AuthSelection } from "./auth-selection.js";
import { clamp } from "./clamp.js";
import type { ClockTimes } from "./clock-times.js";
import { type CombinedEstimate, combine, type Survivor } from "./combine.js";
import { computePathDistance, computeRootDistance } from "./fitness.js";
import { cluster, findTruechimers, overlaps } from "./selection.js";
import type { ClockSignal, Source } from "./source.js";
import type { Tuning } from "./tuning.js";

/** A source that has passed the fitness tests, with its statistics at the time of the selection. */
export interface SourceCandidate extends Survivor {
  readonly source: Source;
  readonly signal: ClockSignal;
}

interface PeerEstimate extends CombinedEstimate {
  readonly systemPeer: SourceCandidate;
}

/** The outcome of selection, clustering and combining. */
export interface SelectionResult extends PeerEstimate {
  /** Whether NTS is configured, but plain sources decided the time. */
  readonly isUnauthenticated: boolean;
  /** The voters that are truechimers or have the `true` option, or else the orphan parent. */
  readonly accepted: readonly SourceCandidate[];
  /** The leap second that a majority of `accepted` announces: 1 to insert, or -1 to delete. */
  readonly leapVote: -1 | 0 | 1;
}

/** The system peer is replaced once its root distance is this multiple of the best. The value is a design choice. */
const CLOCKHOP_DISTANCE_RATIO = 2;

/** Returns undefined if the source is not fit for selection. */
function toCandidate(source: Source, now: ClockTimes, tuning: Tuning): SourceCandidate | undefined {
  const { header, spec } = source;
  const statistics = source.filter.read(now.raw);
  if (!header || !statistics || !source.providesTime) return undefined;
  if (source.findFailedFitnessTests(statistics).length > 0) return undefined;
  return {
    source,
    signal: source.signal,
    header,
    statistics,
    offset: statistics.estimate.offset,
    distance: Math.max(computeRootDistance(header, statistics), tuning.mindist),
    pathDistance: computePathDistance(header, statistics),
    jitter: statistics.jitter,
    alwaysSurvives: Boolean(spec.prefer || spec.true),
  };
}

/**
 * In orphan mode, all hosts follow the orphan whose address gives the lowest reference ID. Returns a
 * list of that one source, or an empty list if there is none or this host's own ID is lower.
 */
function findOrphanParent(candidates: readonly SourceCandidate[], tuning: Tuning): SourceCandidate[] {
  const isLowerThanOwnId = ({ referenceId, localAddress }: Source): boolean =>
    localAddress === undefined || referenceId < addressToReferenceId(localAddress);
  return candidates
    .filter(({ header, source }) => header.stratum === tuning.orphan && isLowerThanOwnId(source))
    .sort((a, b) => a.source.referenceId - b.source.referenceId)
    .slice(0, 1);
}

/**
 * Chooses a `prefer` source, or else the survivor with the lowest stratum and root distance. The current
 * system peer is kept while it is nearly as good, because clockhopping only disturbs clients.
 */
function chooseSystemPeer(
  survivors: readonly SourceCandidate[],
  currentPeer: Source | undefined,
): SourceCandidate | undefined {
  const preferred = survivors.find(({ source }) => source.spec.prefer);
  if (preferred) return preferred;
  const [best] = survivors.toSorted((a, b) => a.header.stratum - b.header.stratum || a.distance - b.distance);
  const current = survivors.find(({ source }) => source === currentPeer);
  if (!best || !current) return best;
  const isNearlyAsGood =
    current.header.stratum === best.header.stratum &&
    current.distance < CLOCKHOP_DISTANCE_RATIO * best.distance;
  return isNearlyAsGood ? current : best;
}

/** Most receivers never announce a leap second, so a message or pulse that announces none has no vote. */
function countLeapVotes(accepted: readonly SourceCandidate[]): SelectionResult["leapVote"] {
  const voters = accepted.filter(({ signal, header }) => signal === "time" || header.leap !== Leap.none);
  const hasMajority = (leap: number): boolean =>
    voters.filter(({ header }) => header.leap === leap).length > voters.length / 2;
  if (hasMajority(Leap.insert)) return 1;
  if (hasMajority(Leap.delete)) return -1;
  return 0;
}

/** A receiver's messages say which sources are wrong, but only give the time if no better source is right. */
function withoutMessages(candidates: readonly SourceCandidate[]): SourceCandidate[] {
  return candidates.filter(({ signal }) => signal !== "message");
}

/** Clusters the `agreeing` sources, with any others that must survive. */
function findSurvivors(
  truechimers: readonly SourceCandidate[],
  agreeing: readonly SourceCandidate[] | undefined,
  tuning: Tuning,
): SourceCandidate[] {
  const kept = truechimers.filter((each) => each.alwaysSurvives || (agreeing?.includes(each) ?? true));
  return cluster(kept, tuning.minclock);
}

/** Widens the bound, so that it still holds if the system peer is wrong and the median of `candidates` is right. */
function coverMedian(result: PeerEstimate, candidates: readonly SourceCandidate[]): PeerEstimate {
  const { systemPeer, estimate, distance } = result;
  if (systemPeer.alwaysSurvives) return result;
  const toMedian = measureDistanceToMedian(estimate.offset, candidates);
  return { ...result, distance: Math.max(distance, systemPeer.distance + toMedian) };
}

/** Combines the survivors, or uses a `prefer` system peer alone. Returns undefined if there are none. */
function combineSurvivors(
  survivors: readonly SourceCandidate[],
  truechimers: readonly SourceCandidate[],
  currentPeer: Source | undefined,
  tuning: Tuning,
): PeerEstimate | undefined {
  const systemPeer = chooseSystemPeer(survivors, currentPeer);
  if (!systemPeer) return undefined;
  const toCombine = systemPeer.source.spec.prefer ? [systemPeer] : survivors;
  return { systemPeer, ...combine(toCombine, truechimers, systemPeer, tuning.mindist) };
}

/**
 * Lets unauthenticated sources move the offset within the bound of the voters' result, which grows by as
 * much. A forged root distance, stratum or frequency therefore never reaches the system variables.
 */
function addSupporters(
  result: PeerEstimate,
  survivors: readonly SourceCandidate[],
  supporters: readonly SourceCandidate[],
  tuning: Tuning,
): PeerEstimate {
  const { estimate, distance, systemPeer } = result;
  for (const supporter of supporters) {
    const { source, offset } = supporter;
    if (!overlaps(supporter, { offset: estimate.offset, distance })) source.heldBack = "disagrees";
    else source.heldBack = Math.abs(offset - estimate.offset) > distance ? "outside" : undefined;
    if (source.heldBack !== "disagrees") source.selection = "outlier";
  }
  const inside = supporters.filter(({ source }) => !source.heldBack);
  if (inside.length === 0) return result;

  const all = [...survivors, ...inside];
  const mixedSurvivors = findSurvivors(all, findAgreeing(all), tuning);
  for (const { source } of mixedSurvivors) source.selection = "candidate";
  const mixed = combineSurvivors(mixedSurvivors, all, systemPeer.source, tuning) ?? result;
  const shift = clamp(mixed.estimate.offset - estimate.offset, distance);
  return {
    ...result,
    estimate: { ...estimate, offset: estimate.offset + shift },
    distance: distance + Math.abs(shift),
  };
}

/**
 * Runs the selection, cluster and combine algorithms (RFC 5905 section 11.2), and sets each source's
 * `selection` to the last stage that the source passed. Returns undefined if there is no system peer.
 */
export function selectSources(
  sources: readonly Source[],
  currentPeer: Source | undefined,
  authSelection: AuthSelection,
  now: ClockTimes,
  tuning: Tuning,
): SelectionResult | undefined {
  const fit = sources.flatMap((source) => toCandidate(source, now, tuning) ?? []);
  const { voters, supporters, lacksNts } = authSelection.admit(fit, now);
  const isBelowOrphan = ({ header }: SourceCandidate): boolean => header.stratum < tuning.orphan;
  const candidates = voters.filter(isBelowOrphan);
  const consensus = findAgreeing(candidates);
  const majority = [...findTruechimers(candidates), ...(consensus ?? [])];
  const truechimers = candidates.filter((each) => majority.includes(each) || each.source.spec.true);
  const accepted = truechimers.length > 0 ? truechimers : findOrphanParent(voters, tuning);
  const skipsMessages = ![0, accepted.length].includes(withoutMessages(accepted).length);
  const usable = skipsMessages ? withoutMessages(accepted) : accepted;
  const compared = skipsMessages ? withoutMessages(candidates) : candidates;
  const survivors = findSurvivors(usable, skipsMessages ? findAgreeing(usable) : consensus, tuning);

  for (const source of sources) source.selection = "reject";
  for (const { source } of candidates) source.selection = "falsetick";
  for (const { source } of accepted) source.selection = "outlier";
  for (const { source } of survivors) source.selection = "candidate";
  const votersResult = combineSurvivors(survivors, usable, currentPeer, tuning);
  const result =
    votersResult &&
    addSupporters(coverMedian(votersResult, compared), survivors, supporters.filter(isBelowOrphan), tuning);
  for (const { source } of fit) if (source.heldBack === "disagrees") source.selection = "falsetick";
  if (!result) return undefined;

  const agreeing = supporters.filter(({ source }) => ["outlier", "candidate"].includes(source.selection));
  // `minsane` does not apply to an orphan parent.
  if (truechimers.length > 0 && truechimers.length + agreeing.length < tuning.minsane) return undefined;
  return {
    ...result,
    accepted,
    leapVote: countLeapVotes(accepted),
    isUnauthenticated: lacksNts && accepted.some(({ source }) => !source.requiresAuthentication),
  };
}
