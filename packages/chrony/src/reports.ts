import type { Address, Field, ValueOf } from "@ntpkit/packet";
import {
  addressBytes,
  addressFromBytes,
  bytesField,
  concat,
  familyOf,
  layout,
  mapped,
  u8,
  u16,
  u32,
  viewOf,
} from "@ntpkit/packet";

// Version 6 of the protocol, which chrony has spoken since 1.29. The signs are chrony's own.

/** A signed 7-bit exponent, then a signed 25-bit coefficient. */
const float: Field<number> = mapped(
  u32,
  (word) => ((word << 7) >> 7) * 2 ** ((word >> 25) - 25),
  (value) => {
    const exponent = value === 0 ? 0 : Math.floor(Math.log2(Math.abs(value))) + 2;
    return ((exponent << 25) | (Math.trunc(value * 2 ** (25 - exponent)) & 0x1ffffff)) >>> 0;
  },
);

const i16: Field<number> = mapped(u16, (word) => (word << 16) >> 16, Number);

/** chrony's name for a source: sixteen bytes, a family and padding. */
export const SOURCE_KEY_BYTES = 20;

/** A source whose name has not resolved has a number instead. */
export function addressOfKey(key: Uint8Array): Address | undefined {
  const length = [0, 4, 16][viewOf(key).getUint16(16)];
  return length ? addressFromBytes(key.subarray(0, length)) : undefined;
}

const address: Field<Address | undefined> = mapped(bytesField(SOURCE_KEY_BYTES), addressOfKey, (value) =>
  value
    ? concat([concat([addressBytes(value)], 16), Uint8Array.of(0, familyOf(value) === 4 ? 1 : 2)])
    : new Uint8Array(),
);

const COUNT = layout("a count of sources", { count: u32 });

const TRACKING = layout("a tracking report", {
  referenceId: u32,
  address,
  stratum: u16,
  leap: u16,
  referenceEra: u32,
  referenceSeconds: u32,
  referenceNanoseconds: u32,
  /** Still to be added to the system clock. */
  correction: float,
  lastOffset: float,
  rmsOffset: float,
  /** Positive for an oscillator that runs fast, in ppm. */
  frequency: float,
  residualFrequency: float,
  skew: float,
  rootDelay: float,
  rootDispersion: float,
  updateInterval: float,
});

const SOURCE = layout("a source report", {
  /** A reference clock has its reference ID here. */
  key: bytesField(SOURCE_KEY_BYTES),
  poll: i16,
  stratum: u16,
  state: u16,
  mode: u16,
  flags: u16,
  reach: u16,
  /** All ones if there has been none. */
  sinceSample: u32,
  measuredOffset: float,
  /** Positive if the system clock is ahead of the source. */
  offset: float,
  error: float,
});

const SOURCE_STATS = layout("a source's statistics", {
  referenceId: u32,
  address,
  samples: u32,
  runs: u32,
  span: u32,
  deviation: float,
  residualFrequency: float,
  skew: float,
  offset: float,
  offsetError: float,
});

const SOURCE_NAME = layout("a source's name", { name: bytesField(256) });

const AUTHENTICATION = layout("a source's authentication", {
  mode: u16,
  keyType: u16,
  keyId: u32,
  keyBits: u16,
  exchangeAttempts: u16,
  sinceExchange: u32,
  cookies: u16,
  cookieBytes: u16,
  negativeAcknowledgement: u16,
  padding: u16,
});

/** The header's fields are those of the last reply that was genuine. */
const EXCHANGES = layout("a source's exchanges", {
  address,
  localAddress: address,
  port: u16,
  leap: u8,
  version: u8,
  mode: u8,
  stratum: u8,
  poll: u8,
  precision: u8,
  rootDelay: float,
  rootDispersion: float,
  referenceId: u32,
  referenceTime: bytesField(12),
  offset: float,
  delay: float,
  dispersion: float,
  responseTime: float,
  asymmetry: float,
  /** The ten tests, the first in bit 9, where 1 is a pass. Bit 15 says that the reply was authentic. */
  flags: u16,
  timestampKinds: u16,
  sent: u32,
  received: u32,
  genuine: u32,
});

const SELECTION = layout("a source's selection", {
  referenceId: u32,
  address,
  /** An ASCII letter. */
  state: u8,
  isAuthenticated: u8,
  leap: u8,
  padding: u8,
  configuredOptions: u16,
  options: u16,
  sinceSample: u32,
  score: float,
  low: float,
  high: float,
});

const CLIENT = layout("a client", {
  key: bytesField(SOURCE_KEY_BYTES),
  hits: u32,
  otherHits: bytesField(8),
  drops: u32,
  otherDrops: bytesField(8),
  /** The logarithm of the usual time between its requests. */
  interval: mapped(u8, (byte) => (byte << 24) >> 24, Number),
  otherIntervals: bytesField(3),
  sinceHit: u32,
  sinceOthers: bytesField(8),
});
export type ChronyClientRecord = ValueOf<typeof CLIENT>;

const CLIENTS_IN_PAGE = 8;
const CLIENTS = layout("a page of clients", {
  places: u32,
  next: u32,
  count: u32,
  rows: bytesField(CLIENTS_IN_PAGE * CLIENT.size),
});
const CLIENTS_REQUEST = layout("a request for clients", {
  first: u32,
  count: u32,
  leastHits: u32,
  reset: u32,
});

/** What asks for the page that starts at this place in chrony's table. */
export const clientsFrom = (first: number): Uint8Array =>
  CLIENTS_REQUEST.encode({ first, count: CLIENTS_IN_PAGE, leastHits: 0, reset: 0 });

export const clientsIn = ({ count, rows }: ValueOf<typeof CLIENTS>): ChronyClientRecord[] =>
  Array.from({ length: Math.min(count, CLIENTS_IN_PAGE) }, (_, index) =>
    CLIENT.decode(rows.subarray(index * CLIENT.size)),
  );

export const AuthenticationMode = { none: 0, key: 1, nts: 2 } as const;
export const SourceMode = { server: 0, peer: 1, refclock: 2 } as const;
export const SOURCE_STATES = ["selected", "unusable", "falseticker", "jittery", "combined", "spare"] as const;

/**
 * Each command's number, chronyc's word for it, and the numbers and layout of its replies. `spare` is
 * what the longest reply has beyond that layout.
 */
export const REPORTS = {
  count: { command: 14, word: "sources", replies: [2], body: COUNT, spare: 0 },
  source: { command: 15, word: "sources", replies: [3], body: SOURCE, spare: 0 },
  tracking: { command: 33, word: "tracking", replies: [5], body: TRACKING, spare: 0 },
  sourceStats: { command: 34, word: "sourcestats", replies: [6], body: SOURCE_STATS, spare: 0 },
  exchanges: { command: 57, word: "ntpdata", replies: [16, 26], body: EXCHANGES, spare: 36 },
  sourceName: { command: 65, word: "sourcename", replies: [19], body: SOURCE_NAME, spare: 0 },
  authentication: { command: 67, word: "authdata", replies: [20], body: AUTHENTICATION, spare: 0 },
  clients: { command: 68, word: "clients", replies: [21], body: CLIENTS, spare: 0 },
  selection: { command: 69, word: "selectdata", replies: [23], body: SELECTION, spare: 0 },
} as const;

export type ReportName = keyof typeof REPORTS;
export type ReportOf<Name extends ReportName> = ValueOf<(typeof REPORTS)[Name]["body"]>;
