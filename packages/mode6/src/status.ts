import {
  bits,
  type Field,
  flag,
  type Layout,
  layout,
  mapped,
  u8,
  type ValueOf,
  viewOf,
} from "@ntpkit/packet";

// The status words of RFC 9327 section 3. Each list is in code order, spelled as classic ntpq
// prints it, because scripts match these words.

const LEAPS = ["none", "add_sec", "del_sec", "alarm"] as const;

// biome-ignore format: one line of words reads better than a column
const SOURCES = ["unspec", "pps", "lf_radio", "hf_radio", "uhf_radio", "local", "ntp", "other", "wristwatch", "telephone"] as const;

// biome-ignore format: as above
const SYSTEM_EVENTS = [
  "unspecified", "freq_not_set", "freq_set", "spike_detect", "freq_mode", "clock_sync", "restart", "panic_stop",
  "no_sys_peer", "leap_armed", "leap_disarmed", "leap_event", "clock_step", "kern", "TAI", "stale_leapsecond_values",
] as const;

// biome-ignore format: as above
export const SELECTIONS = ["reject", "falsetick", "excess", "outlier", "candidate", "backup", "sys.peer", "pps.peer"] as const;

// biome-ignore format: as above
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

// biome-ignore format: as above
const FLASHES = [
  "pkt_dup", "pkt_bogus", "pkt_unsync", "pkt_denied", "pkt_auth", "pkt_stratum", "pkt_header", "pkt_autokey",
  "pkt_crypto", "peer_stratum", "peer_dist", "peer_loop", "peer_unreach",
] as const;

export type Selection = (typeof SELECTIONS)[number];
export type SystemEvent = (typeof SYSTEM_EVENTS)[number];
export type PeerEvent = (typeof PEER_EVENTS)[number];
export type Flash = (typeof FLASHES)[number];

/** A field where every code has a name. */
function named<Name extends string>(names: readonly Name[]): Field<Name> {
  return mapped(
    bits(Math.log2(names.length)),
    (code) => names[code] as Name,
    (name) => names.indexOf(name),
  );
}

/** A field with reserved codes, which go by their number. */
function partlyNamed<Name extends string>(width: number, names: readonly Name[]): Field<Name | `${number}`> {
  return mapped<number, Name | `${number}`>(
    bits(width),
    (code) => names[code] ?? `${code}`,
    (name) => (names.includes(name as Name) ? names.indexOf(name as Name) : Number(name)),
  );
}

interface StatusWord<T> {
  decode(word: number): T;
  encode(status: T): number;
}

function statusWord<T>(fields: Layout<T>): StatusWord<T> {
  return {
    decode: (word) => fields.decode(Uint8Array.of(word >> 8, word)),
    encode: (status) => viewOf(fields.encode(status)).getUint16(0),
  };
}

const SYSTEM = layout("a system status", {
  leap: named(LEAPS),
  source: partlyNamed(6, SOURCES),
  eventCount: bits(4),
  lastEvent: named(SYSTEM_EVENTS),
});

const PEER = layout("a peer status", {
  configured: flag,
  authEnabled: flag,
  authentic: flag,
  reachable: flag,
  broadcast: flag,
  selection: named(SELECTIONS),
  eventCount: bits(4),
  lastEvent: named(PEER_EVENTS),
});

const CLOCK = layout("a clock status", {
  reserved: u8,
  eventCount: bits(4),
  state: partlyNamed(4, CLOCK_STATES),
});

export type SystemStatus = ValueOf<typeof SYSTEM>;
export type PeerStatus = ValueOf<typeof PEER>;
export const systemStatus = statusWord(SYSTEM);
export const peerStatus = statusWord(PEER);
export const clockStatus = statusWord(CLOCK);

export function leapName(leap: number): SystemStatus["leap"] {
  return LEAPS[leap] ?? "alarm";
}

/** The failed checks in a peer's `flash` variable. */
export function decodeFlash(word: number): Flash[] {
  return FLASHES.filter((_, bit) => word & (1 << bit));
}

export function encodeFlash(flashes: Iterable<Flash>): number {
  return [...flashes].reduce((word, flash) => word | (1 << FLASHES.indexOf(flash)), 0);
}
