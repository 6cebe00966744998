import type { Address, Field, ValueOf } from "@ntpkit/packet";
import {
  addressBytes,
  addressFamily,
  addressFromBytes,
  bytesField,
  concat,
  layout,
  mapField,
  toDataView,
  u8,
  u16,
  u32,
} from "@ntpkit/packet";

// The reports of version 6 of chrony's command protocol, which chrony has used since 1.29.
// Offsets and frequencies follow chrony's sign conventions.

/** chrony's 32-bit floating-point format: a signed 7-bit exponent, then a signed 25-bit coefficient. */
const float: Field<number> = mapField(
  u32,
  (word) => ((word << 7) >> 7) * 2 ** ((word >> 25) - 25),
  (value) => {
    const exponent = value === 0 ? 0 : Math.floor(Math.log2(Math.abs(value))) + 2;
    return ((exponent << 25) | (Math.trunc(value * 2 ** (25 - exponent)) & 0x1ffffff)) >>> 0;
  },
);

const i16: Field<number> = mapField(u16, (word) => (word << 16) >> 16, Number);

/**
 * The size of chrony's `IPAddr`, which identifies a source or a client: 16 address bytes, a family and
 * padding.
 */
const IP_ADDR_BYTES = 20;
const AddressFamily = { ipv4: 1, ipv6: 2 } as const;

/**
 * Decodes an `IPAddr`. Returns undefined for an unresolved source, which has an ID number instead of an
 * address.
 */
export function decodeIpAddr(ipAddr: Uint8Array): Address | undefined {
  const family = toDataView(ipAddr).getUint16(16);
  if (family === AddressFamily.ipv4) return addressFromBytes(ipAddr.subarray(0, 4));
  if (family === AddressFamily.ipv6) return addressFromBytes(ipAddr.subarray(0, 16));
  return undefined;
}

function encodeIpAddr(address: Address | undefined): Uint8Array {
  if (!address) return new Uint8Array();
  const family = addressFamily(address) === 4 ? AddressFamily.ipv4 : AddressFamily.ipv6;
  return concat([concat([addressBytes(address)], 16), Uint8Array.of(0, family)]);
}

const address: Field<Address | undefined> = mapField(bytesField(IP_ADDR_BYTES), decodeIpAddr, encodeIpAddr);

const COUNT = layout("a count of sources", { count: u32 });

const TRACKING = layout("a tracking report", {
  referenceId: u32,
  address,
  stratum: u16,
  leap: u16,
  referenceEra: u32,
  referenceSeconds: u32,
  referenceNanoseconds: u32,
  /** The part of the offset that has not yet been slewed out. It is to be added to the system clock. */
  correction: float,
  lastOffset: float,
  rmsOffset: float,
  /** In ppm. It is positive if the oscillator runs fast. */
  frequency: float,
  residualFrequency: float,
  skew: float,
  rootDelay: float,
  rootDispersion: float,
  updateInterval: float,
});

const SOURCE = layout("a source report", {
  /** The source's `IPAddr`. For a reference clock, it holds the reference ID. */
  key: bytesField(IP_ADDR_BYTES),
  poll: i16,
  stratum: u16,
  state: u16,
  mode: u16,
  flags: u16,
  reach: u16,
  /** The seconds since the last sample, or 0xffffffff if there has been no sample. */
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
  keyExchangeAttempts: u16,
  sinceKeyExchange: u32,
  cookies: u16,
  cookieBytes: u16,
  nak: u16,
  padding: u16,
});

/** The report of `chronyc ntpdata`. The NTP header fields come from the last valid reply. */
const NTP_DATA = layout("a source's NTP data", {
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
  /**
   * Bits 9 to 0 are the results of the ten packet tests, where 1 is a pass. Bit 15 is set if the reply was
   * authenticated.
   */
  flags: u16,
  timestampSources: u16,
  sent: u32,
  received: u32,
  /** The number of valid replies: "Total valid RX" in chronyc. */
  authentic: u32,
});

const SELECTION = layout("a source's selection", {
  referenceId: u32,
  address,
  /** The ASCII character that `chronyc selectdata` shows. */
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
  /** The client's `IPAddr`. */
  key: bytesField(IP_ADDR_BYTES),
  hits: u32,
  otherHits: bytesField(8),
  drops: u32,
  otherDrops: bytesField(8),
  /** The base-2 logarithm of the average interval between the client's NTP requests. */
  interval: mapField(u8, (byte) => (byte << 24) >> 24, Number),
  otherIntervals: bytesField(3),
  sinceHit: u32,
  sinceOthers: bytesField(8),
});
export type ChronyClientRecord = ValueOf<typeof CLIENT>;

const CLIENTS_PER_PAGE = 8;
const CLIENTS = layout("a page of clients", {
  /** The number of slots in chronyd's client table. */
  places: u32,
  /** The index at which the next page starts. */
  next: u32,
  count: u32,
  rows: bytesField(CLIENTS_PER_PAGE * CLIENT.size),
});
const CLIENTS_REQUEST = layout("a request for clients", {
  first: u32,
  count: u32,
  minHits: u32,
  reset: u32,
});

/** Encodes the request for the page that starts at index `first` of chronyd's client table. */
export const encodeClientsRequest = (first: number): Uint8Array =>
  CLIENTS_REQUEST.encode({ first, count: CLIENTS_PER_PAGE, minHits: 0, reset: 0 });

export const getClientRecords = ({ count, rows }: ValueOf<typeof CLIENTS>): ChronyClientRecord[] =>
  Array.from({ length: Math.min(count, CLIENTS_PER_PAGE) }, (_, index) =>
    CLIENT.decode(rows.subarray(index * CLIENT.size)),
  );

export const AuthenticationMode = { none: 0, key: 1, nts: 2 } as const;
/** The bits of `options` and `configuredOptions` in a selection report. */
export const SelectOption = { noselect: 1, prefer: 2, trust: 4, require: 8 } as const;
export const SourceMode = { server: 0, peer: 1, refclock: 2 } as const;
/** The `state` of a source report, indexed by its code. `chronyc sources` shows these as `*?x~+-`. */
export const SOURCE_STATES = ["selected", "unusable", "falseticker", "jittery", "combined", "spare"] as const;

/**
 * For each report: its command code, the chronyc command that shows it, the reply codes that may answer it,
 * and the layout of the reply. `extraReplyBytes` is how much longer than that layout the longest reply is.
 */
export const REPORTS = {
  count: { command: 14, word: "sources", replyCodes: [2], body: COUNT, extraReplyBytes: 0 },
  source: { command: 15, word: "sources", replyCodes: [3], body: SOURCE, extraReplyBytes: 0 },
  tracking: { command: 33, word: "tracking", replyCodes: [5], body: TRACKING, extraReplyBytes: 0 },
  sourceStats: { command: 34, word: "sourcestats", replyCodes: [6], body: SOURCE_STATS, extraReplyBytes: 0 },
  exchanges: { command: 57, word: "ntpdata", replyCodes: [16, 26], body: NTP_DATA, extraReplyBytes: 36 },
  sourceName: { command: 65, word: "sourcename", replyCodes: [19], body: SOURCE_NAME, extraReplyBytes: 0 },
  authentication: {
    command: 67,
    word: "authdata",
    replyCodes: [20],
    body: AUTHENTICATION,
    extraReplyBytes: 0,
  },
  clients: { command: 68, word: "clients", replyCodes: [21], body: CLIENTS, extraReplyBytes: 0 },
  selection: { command: 69, word: "selectdata", replyCodes: [23], body: SELECTION, extraReplyBytes: 0 },
} as const;

export type ReportName = keyof typeof REPORTS;
export type ReportOf<Name extends ReportName> = ValueOf<(typeof REPORTS)[Name]["body"]>;
