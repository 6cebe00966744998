import type { Address, Field, ValueOf } from "@ntpkit/packet";
import {
  addressBytes,
  addressFromBytes,
  bytesField,
  concat,
  familyOf,
  layout,
  mapped,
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

/** Sixteen bytes, a family and padding. A source whose name has not resolved has none. */
const address: Field<Address | undefined> = mapped(
  bytesField(20),
  (bytes) => {
    const length = [0, 4, 16][viewOf(bytes).getUint16(16)];
    return length ? addressFromBytes(bytes.subarray(0, length)) : undefined;
  },
  (value) =>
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
  address,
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

export const SourceMode = { server: 0, peer: 1, refclock: 2 } as const;
export const SOURCE_STATES = ["selected", "unusable", "falseticker", "jittery", "combined", "spare"] as const;

/** Each command's number, and the number and layout of its reply. */
export const REPORTS = {
  count: { command: 14, reply: 2, body: COUNT },
  source: { command: 15, reply: 3, body: SOURCE },
  tracking: { command: 33, reply: 5, body: TRACKING },
  sourceStats: { command: 34, reply: 6, body: SOURCE_STATS },
} as const;

export type ReportName = keyof typeof REPORTS;
export type ReportOf<Name extends ReportName> = ValueOf<(typeof REPORTS)[Name]["body"]>;
