import { type Header, Leap, referenceIdOfAddress, type Seconds } from "@ntpkit/packet";
import type { Estimate } from "./kalman.js";
import type { Moment } from "./now.js";
import { type Candidate, cluster, truechimers } from "./selection.js";
import type { Source } from "./source.js";
import type { Reading } from "./track.js";
import type { Tuning } from "./tuning.js";

export interface Contender extends Candidate {
  readonly source: Source;
  readonly header: Header;
  readonly reading: Reading;
}

/** What the sources say together. */
export interface Consensus {
  readonly leader: Contender;
  readonly agreeing: readonly Contender[];
  readonly estimate: Estimate;
  /** The most that the estimate is from the leader's reference. */
  readonly distance: Seconds;
  readonly jitter: Seconds;
  /** The leap second that most truechimers announce. */
  readonly leap: -1 | 0 | 1;
}

/** A source so many times further away than the nearest can only add its path's asymmetry to the offset. */
const FURTHEST_COMBINED = 4;

function contenderOf(source: Source, now: Moment, tuning: Tuning): Contender[] {
  const { header, spec } = source;
  const reading = source.track.read(now.raw);
  if (!header || !reading || !source.givesTime || source.objections(reading).length > 0) return [];
  const distance = Math.max(source.rootDistance(reading), tuning.mindist);
  const keep = spec.prefer || spec.true || false;
  return [
    { source, header, reading, distance, keep, offset: reading.estimate.offset, jitter: reading.jitter },
  ];
}

/** Of several orphans, all follow the one with the lowest address. */
function orphanParent(contenders: readonly Contender[], tuning: Tuning): Contender[] {
  const rank = ({ source }: Contender): number => source.referenceId;
  const outranksUs = (contender: Contender): boolean => {
    const { localAddress } = contender.source;
    return localAddress === undefined || rank(contender) < referenceIdOfAddress(localAddress);
  };
  const orphans = contenders.filter(
    (contender) => contender.header.stratum === tuning.orphan && outranksUs(contender),
  );
  return orphans.sort((a, b) => rank(a) - rank(b)).slice(0, 1);
}

/** Stays with the present peer while it survives at the best stratum: hopping only confuses clients. */
function leaderOf(survivors: readonly Contender[], present: Source | undefined): Contender | undefined {
  const [best] = survivors.toSorted((a, b) => a.header.stratum - b.header.stratum || a.distance - b.distance);
  const stays = ({ source, header, distance }: Contender): boolean =>
    source === present && header.stratum === best?.header.stratum && distance < 2 * best.distance;
  return survivors.find(({ source }) => source.spec.prefer) ?? survivors.find(stays) ?? best;
}

function weightedMean(
  all: readonly Contender[],
  value: (each: Contender) => number,
  variance: (each: Contender) => number,
): number {
  const weightOf = (each: Contender): number => 1 / (variance(each) + Number.EPSILON ** 2);
  return (
    all.reduce((sum, each) => sum + value(each) * weightOf(each), 0) /
    all.reduce((sum, each) => sum + weightOf(each), 0)
  );
}

/**
 * RFC 5905 section 11.2.3, with inverse variances for weights. No estimator can see a path's
 * asymmetry or a server's own error, so a share of the root distance stands for those.
 */
function combine(
  survivors: readonly Contender[],
  leader: Contender,
  mindist: Seconds,
): Pick<Consensus, "estimate" | "distance" | "jitter"> {
  const offsetVariance = ({ reading, distance }: Contender): number =>
    reading.estimate.offsetVariance + (distance / 4) ** 2;
  const frequencyVariance = ({ reading }: Contender): number => reading.estimate.frequencyVariance;
  const reach = ({ header, reading }: Contender): Seconds =>
    (header.rootDelay + reading.delay) / 2 + header.rootDispersion;
  const furthest = FURTHEST_COMBINED * Math.max(Math.min(...survivors.map(reach)), mindist);
  const near = survivors.filter((each) => reach(each) <= furthest);
  const shift = weightedMean(near, ({ offset }) => offset - leader.offset, offsetVariance);
  const scatter = weightedMean(near, ({ offset }) => (offset - leader.offset) ** 2, offsetVariance);
  const estimate = {
    ...leader.reading.estimate,
    offset: leader.offset + shift,
    frequency: weightedMean(survivors, ({ reading }) => reading.estimate.frequency, frequencyVariance),
  };
  return {
    estimate,
    distance: leader.distance + Math.sqrt(scatter),
    jitter: Math.sqrt(scatter + leader.jitter ** 2),
  };
}

function leapVote(agreeing: readonly Contender[]): Consensus["leap"] {
  const carried = (leap: number): boolean =>
    agreeing.filter(({ header }) => header.leap === leap).length > agreeing.length / 2;
  return carried(Leap.insert) ? 1 : carried(Leap.delete) ? -1 : 0;
}

/** Runs selection and clustering, and marks each source with how far it came. */
export function findConsensus(
  sources: readonly Source[],
  present: Source | undefined,
  now: Moment,
  tuning: Tuning,
): Consensus | undefined {
  const usable = sources.flatMap((source) => contenderOf(source, now, tuning));
  const contenders = usable.filter(({ header }) => header.stratum < tuning.orphan);
  const chimers = truechimers(contenders);
  const believed = contenders.filter(
    (contender) => chimers.includes(contender) || contender.source.spec.true,
  );
  const agreeing = believed.length > 0 ? believed : orphanParent(usable, tuning);
  const survivors = cluster(agreeing, tuning.minclock);

  for (const source of sources) source.selection = "reject";
  for (const { source } of contenders) source.selection = "falsetick";
  for (const { source } of agreeing) source.selection = "outlier";
  for (const { source } of survivors) source.selection = "candidate";

  const leader =
    believed.length === 0 || believed.length >= tuning.minsane ? leaderOf(survivors, present) : undefined;
  return (
    leader && {
      leader,
      agreeing,
      leap: leapVote(agreeing),
      ...combine(leader.source.spec.prefer ? [leader] : survivors, leader, tuning.mindist),
    }
  );
}
