import type { Seconds } from "./units.js";

/** NTP's 32.32 fixed-point time (RFC 5905 section 6). It carries no era, so it wraps in 2036. */
export type Timestamp = bigint & { readonly unit: "timestamp" };

/** On the wire, zero means "unknown". */
export const NO_TIME = 0n as Timestamp;

/** Seconds from NTP's epoch, 1900, to Unix's. */
export const UNIX_EPOCH = 2_208_988_800;

const TICKS_PER_SECOND = 2 ** 32;

export function timestamp(ticks: bigint): Timestamp {
  return BigInt.asUintN(64, ticks) as Timestamp;
}

/** `later - earlier`. Right across the rollover while the two are within 68 years. */
export function difference(later: Timestamp, earlier: Timestamp): Seconds {
  return Number(BigInt.asIntN(64, later - earlier)) / TICKS_PER_SECOND;
}

export function addSeconds(time: Timestamp, amount: Seconds): Timestamp {
  return timestamp(time + BigInt(Math.round(amount * TICKS_PER_SECOND)));
}

/** The fraction comes apart because one double holds today's Unix time only to 0.2 µs. */
export function fromUnix(seconds: Seconds, fraction: Seconds = 0): Timestamp {
  const whole = Math.floor(seconds);
  return addSeconds(timestamp(BigInt(whole + UNIX_EPOCH) << 32n), seconds - whole + fraction);
}

/** Unix time, in the era that puts it nearest to the Unix time `near`. */
export function toUnix(time: Timestamp, near: Seconds): Seconds {
  const pivot = Math.floor(near);
  return pivot + difference(time, fromUnix(pivot));
}

/** For readings of the system clock, which is taken to be between 1970 and 2106. */
export function unixOf(time: Timestamp): Seconds {
  return toUnix(time, 2 ** 31);
}

/** `eed205aa.270cb318` */
export function formatTimestamp(time: Timestamp): string {
  const digits = time.toString(16).padStart(16, "0");
  return `${digits.slice(0, 8)}.${digits.slice(8)}`;
}

/** Reads what {@link formatTimestamp} writes, with or without `0x`. */
export function parseTimestamp(text: string): Timestamp | undefined {
  const match = /^(?:0x)?([\da-f]{8})\.?([\da-f]{8})$/i.exec(text);
  return match ? timestamp(BigInt(`0x${match[1]}${match[2]}`)) : undefined;
}
