import {
  bits,
  type Field,
  flag,
  type Layout,
  layout,
  mapField,
  toDataView,
  u8,
  type ValueOf,
} from "@ntpkit/packet";

// The status words of RFC 9327 section 3. Each list is in code order, spelled as classic ntpq
// prints it, because scripts match these words.

const LEAP_NAMES = ["none", "add_sec", "del_sec", "alarm"] as const;

// biome-ignore format: a list of words
const CLOCK_SOURCES = ["unspec", "pps", "lf_radio", "hf_radio", "uhf_radio", "local", "ntp", "other", "wristwatch", "telephone"] as const;

// biome-ignore format: a list of words
const SYSTEM_EVENTS = [
  "unspecified", "freq_not_set", "freq_set", "spike_detect", "freq_mode", "clock_sync", "restart", "panic_stop",
  "no_sys_peer", "leap_armed", "leap_disarmed", "leap_event", "clock_step", "kern", "TAI", "stale_leapsecond_values",
] as const;

// biome-ignore format: a list of words
export const SELECTIONS = ["reject", "falsetick", "excess", "outlier", "candidate", "backup", "sys.peer", "pps.peer"] as const;

// biome-ignore format: a list of words
const PEER_EVENTS = [
  "unspecified", "mobilize", "demobilize", "unreachable", "reachable", "restart", "no_reply", "rate_exceeded",
  "access_denied", "leap_armed", "sys_peer", "clock_event", "bad_auth", "popcorn", "interleave_mode", "interleave_error",
] as const;

const CLOCK_STATES = [
  "unspec",
  "no_reply",
  "bad_format",
  "fault",
  "bad_signal",
  "bad_date",
  "bad_time",
] as const;

// biome-ignore format: a list of words
const FLASH_NAMES = [
  "pkt_dup", "pkt_bogus", "pkt_unsync", "pkt_denied", "pkt_auth", "pkt_stratum", "pkt_header", "pkt_autokey",
  "pkt_crypto", "peer_stratum", "peer_dist", "peer_loop", "peer_unreach",
] as const;

export type Selection = (typeof SELECTIONS)[number];
export type SystemEvent = (typeof SYSTEM_EVENTS)[number];
export type PeerEvent = (typeof PEER_EVENTS)[number];
export type Flash = (typeof FLASH_NAMES)[number];

/** A field in which every code has a name. The number of names determines its width. */
function enumField<Name extends string>(names: readonly Name[]): Field<Name> {
  return mapField(
    bits(Math.log2(names.length)),
    (code) => names[code] as Name,
    (name) => names.indexOf(name),
  );
}

/** A field in which some codes are reserved. Those decode to their number, as a string. */
function partialEnumField<Name extends string>(
  width: number,
  names: readonly Name[],
): Field<Name | `${number}`> {
  return mapField<number, Name | `${number}`>(
    bits(width),
    (code) => names[code] ?? `${code}`,
    (name) => (names.includes(name as Name) ? names.indexOf(name as Name) : Number(name)),
  );
}

interface StatusWordCodec<T> {
  decode(word: number): T;
  encode(status: T): number;
}

function statusWordCodec<T>(fields: Layout<T>): StatusWordCodec<T> {
  return {
    decode: (word) => fields.decode(Uint8Array.of(word >> 8, word)),
    encode: (status) => toDataView(fields.encode(status)).getUint16(0),
  };
}

const SYSTEM_STATUS = layout("a system status", {
  leap: enumField(LEAP_NAMES),
  source: partialEnumField(6, CLOCK_SOURCES),
  eventCount: bits(4),
  lastEvent: enumField(SYSTEM_EVENTS),
});

const PEER_STATUS = layout("a peer status", {
  configured: flag,
  authEnabled: flag,
  authentic: flag,
  reachable: flag,
  broadcast: flag,
  selection: enumField(SELECTIONS),
  eventCount: bits(4),
  lastEvent: enumField(PEER_EVENTS),
});

const CLOCK_STATUS = layout("a clock status", {
  reserved: u8,
  eventCount: bits(4),
  state: partialEnumField(4, CLOCK_STATES),
});

export type SystemStatus = ValueOf<typeof SYSTEM_STATUS>;
export type PeerStatus = ValueOf<typeof PEER_STATUS>;
export const systemStatus = statusWordCodec(SYSTEM_STATUS);
export const peerStatus = statusWordCodec(PEER_STATUS);
export const clockStatus = statusWordCodec(CLOCK_STATUS);

export function leapName(leap: number): SystemStatus["leap"] {
  return LEAP_NAMES[leap] ?? "alarm";
}

/** Lists the failed checks in a peer's `flash` variable. */
export function decodeFlash(word: number): Flash[] {
  return FLASH_NAMES.filter((_, bit) => word & (1 << bit));
}

export function encodeFlash(failedChecks: Iterable<Flash>): number {
  return [...failedChecks].reduce((word, flash) => word | (1 << FLASH_NAMES.indexOf(flash)), 0);
}

/**
 * The indexes of the failed tests in chrony's `tests` variable. chrony runs the last four only on a reply
 * with a usable time, and otherwise shows all four as 0.
 */
export function listFailedChronyTests(tests: string): number[] {
  const results = tests.replace(/\D/g, "").replace(/^(.{6})0000$/, "$1");
  return [...results].flatMap((result, index) => (result === "0" ? index : []));
}
