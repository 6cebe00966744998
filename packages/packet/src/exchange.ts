import { type Header, Leap, Mode, NTP_VERSION, UNSYNCHRONISED_STRATUM } from "./packet.js";
import { referenceText } from "./reference-id.js";
import { difference, NO_TIME, type Timestamp, unixOf } from "./timestamp.js";
import type { Log2Seconds, Seconds } from "./units.js";

/** The drift that any clock is assumed to stay within: RFC 5905's PHI, 15 ppm. */
export const FREQUENCY_TOLERANCE = 15e-6;
/** The error bound of a clock that knows nothing: RFC 5905's MAXDISP. */
export const MAX_DISPERSION: Seconds = 16;

/**
 * A request that tells nothing about our clock. `nonce` is random: the server copies it back, and
 * an attacker who cannot see the request cannot guess it.
 */
export function clientRequest(nonce: Timestamp, poll: Log2Seconds = 0, version = NTP_VERSION): Header {
  return {
    leap: Leap.none,
    version,
    mode: Mode.client,
    stratum: 0,
    poll,
    precision: 0x20,
    rootDelay: 0,
    rootDispersion: 0,
    referenceId: 0,
    referenceTime: NO_TIME,
    originTime: NO_TIME,
    receiveTime: NO_TIME,
    transmitTime: nonce,
  };
}

const KISS_CODES = ["DENY", "RSTR", "RATE"] as const;
/** The Kiss-o'-Death codes that a client must obey (RFC 5905 section 7.4). */
export type KissCode = (typeof KISS_CODES)[number];

export function kissCode(reply: Header): KissCode | undefined {
  return reply.stratum === 0
    ? KISS_CODES.find((code) => code === referenceText(reply.referenceId))
    : undefined;
}

export type ReplyFault = "no-timestamp" | "unsynchronised" | "bad-header";

/** Why a genuine reply still carries no usable time (RFC 5905 figure 22, tests 3, 6 and 7). */
export function replyFault(reply: Header): ReplyFault | undefined {
  if (reply.receiveTime === NO_TIME || reply.transmitTime === NO_TIME) return "no-timestamp";
  if (reply.leap === Leap.unsynchronised || reply.stratum === 0 || reply.stratum >= UNSYNCHRONISED_STRATUM) {
    return "unsynchronised";
  }
  const tooVague = reply.rootDelay / 2 + reply.rootDispersion + 2 ** reply.precision >= MAX_DISPERSION;
  return tooVague ? "bad-header" : undefined;
}

export interface Measurement {
  /** What to add to our clock to match the server's. */
  readonly offset: Seconds;
  /** The round trip, less the time that the server held the request. */
  readonly delay: Seconds;
  /** The error that comes from reading the two clocks. */
  readonly dispersion: Seconds;
}

/** The on-wire calculation (RFC 5905 section 8). `precision` is our clock's. */
export function measure(
  sentAt: Timestamp,
  reply: Header,
  arrivedAt: Timestamp,
  precision: Log2Seconds,
): Measurement {
  const roundTrip = difference(arrivedAt, sentAt);
  const delay = roundTrip - difference(reply.transmitTime, reply.receiveTime);
  return {
    offset: difference(reply.receiveTime, sentAt) - delay / 2,
    // A negative delay means that some timestamp is off by at least that much.
    delay: Math.max(Math.abs(delay), 2 ** precision),
    dispersion: 2 ** reply.precision + 2 ** precision + FREQUENCY_TOLERANCE * Math.abs(roundTrip),
  };
}

/** Unix time. A server's time is taken to lie in the 136 years after it. */
export const BASE_DATE: Seconds = Date.UTC(2000, 0) / 1000;
const ERA: Seconds = 2 ** 32;
const YEAR: Seconds = 365 * 86_400;

/** Timestamps repeat every 136 years. Seen from 1970, any date after 2038 looks like one before 1970. */
export function offsetInEra(offset: Seconds, now: Timestamp, base = BASE_DATE): Seconds {
  return Math.abs(offset) > YEAR && unixOf(now) + offset < base ? offset + ERA : offset;
}
