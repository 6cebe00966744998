import {
  addSeconds,
  type Header,
  Leap,
  MAX_DISPERSION,
  Mode,
  NO_TIME,
  NTP_VERSION,
  type Ppm,
  referenceIdOfText,
  type Seconds,
  type Timestamp,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import type { Consensus } from "./consensus.js";
import type { Fallback } from "./fallback.js";
import { type FrequencyPrior, predict } from "./kalman.js";
import type { Moment } from "./now.js";
import type { Source } from "./source.js";

/** What the daemon tells others about its time (RFC 5905 figure 23). */
export interface SystemState
  extends Pick<
    Header,
    "leap" | "stratum" | "precision" | "rootDelay" | "rootDispersion" | "referenceId" | "referenceTime"
  > {
  readonly peer: Source | undefined;
  /** What to add to the system clock to get the true time. */
  readonly offset: Seconds;
  /** What to add to it to get the time that we serve: `offset`, unless we steer the clock. */
  readonly correction: Seconds;
  readonly frequency: Ppm;
  /** The scatter among the sources and their samples. */
  readonly jitter: Seconds;
  /** The standard errors of `offset` and `frequency`. */
  readonly offsetError: Seconds;
  readonly frequencyError: Ppm;
  readonly taiOffset: Seconds | undefined;
}

/** The last consensus. It outlives its sources, with a growing error bound. */
export interface Belief extends Consensus {
  readonly referenceTime: Timestamp;
}

interface Facts extends Pick<SystemState, "precision" | "peer" | "offset" | "correction" | "taiOffset"> {
  readonly now: Moment;
  readonly prior: FrequencyPrior;
  readonly belief: Belief | undefined;
  readonly fallback: Fallback | undefined;
  readonly leapStep: -1 | 1 | undefined;
}

type Reference = Pick<Header, "stratum" | "rootDelay" | "rootDispersion" | "referenceId" | "referenceTime">;

const NO_REFERENCE: Reference = {
  stratum: UNSYNCHRONISED_STRATUM,
  rootDelay: 0,
  rootDispersion: 0,
  referenceId: referenceIdOfText("INIT"),
  referenceTime: NO_TIME,
};

/** RFC 5905 figure 25. */
function referenceOf({ now, belief, fallback, offset, correction }: Facts): Reference {
  if (fallback) return { ...NO_REFERENCE, ...fallback, referenceTime: addSeconds(now.time, correction - 1) };
  if (!belief) return NO_REFERENCE;
  const { leader, estimate, distance } = belief;
  const rootDelay = leader.header.rootDelay + leader.reading.delay;
  // While we steer, we serve the system clock, so what is left of its error counts too.
  const bound =
    distance + leader.reading.drift * Math.abs(now.raw - estimate.at) + Math.abs(offset - correction);
  return {
    stratum: bound < MAX_DISPERSION ? leader.header.stratum + 1 : UNSYNCHRONISED_STRATUM,
    rootDelay,
    rootDispersion: bound - rootDelay / 2,
    referenceId: leader.source.referenceId,
    // Clients refuse a reference time that is later than the time served.
    referenceTime: addSeconds(belief.referenceTime, Math.min(0, correction - offset)),
  };
}

export function describe(facts: Facts): SystemState {
  const { now, belief, prior, leapStep, precision, peer, offset, correction, taiOffset } = facts;
  const { stratum, rootDelay, rootDispersion, referenceId, referenceTime } = referenceOf(facts);
  const warning = leapStep === undefined ? Leap.none : leapStep > 0 ? Leap.insert : Leap.delete;
  return {
    leap: stratum < UNSYNCHRONISED_STRATUM ? warning : Leap.unsynchronised,
    stratum,
    precision,
    rootDelay,
    rootDispersion,
    referenceId,
    referenceTime,
    peer: peer ?? facts.fallback?.source,
    offset,
    correction,
    frequency: prior.frequency * 1e6,
    jitter: belief?.jitter ?? 0,
    offsetError: belief ? Math.sqrt(predict(belief.estimate, now.raw).offsetVariance) : 0,
    frequencyError: Math.sqrt(prior.frequencyVariance) * 1e6,
    taiOffset,
  };
}

/** The part of it that goes into a reply. */
export type Standing = Pick<SystemState, Extract<keyof SystemState, keyof Header> | "correction">;

/** Our state as a packet that leaves when the system clock reads `time`. */
export function headerOf(state: Standing, time: Timestamp): Header {
  const { leap, stratum, precision, rootDelay, rootDispersion, referenceId, referenceTime, correction } =
    state;
  return {
    leap,
    version: NTP_VERSION,
    mode: Mode.server,
    stratum: stratum % UNSYNCHRONISED_STRATUM,
    poll: 0,
    precision,
    rootDelay,
    rootDispersion,
    referenceId,
    referenceTime,
    originTime: NO_TIME,
    receiveTime: NO_TIME,
    transmitTime: addSeconds(time, correction),
  };
}
