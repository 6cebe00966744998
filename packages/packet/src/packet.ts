import {
  bits,
  concat,
  DecodeError,
  i8,
  layout,
  longTime,
  shortTime,
  u8,
  u16,
  u32,
  type ValueOf,
  viewOf,
} from "./layout.js";

export const NTP_PORT = 123;
export const NTP_VERSION = 4;

/** Association modes, in wire order (RFC 5905 figure 10). */
export const Mode = {
  unspecified: 0,
  active: 1,
  passive: 2,
  client: 3,
  server: 4,
  broadcast: 5,
  control: 6,
  private: 7,
} as const;

export const Leap = { none: 0, insert: 1, delete: 2, unsynchronised: 3 } as const;

/** What stratum 0 on the wire stands for. */
export const UNSYNCHRONISED_STRATUM = 16;

/** RFC 5905 figure 8. */
export const HEADER = layout("an NTP header", {
  leap: bits(2),
  version: bits(3),
  mode: bits(3),
  stratum: u8,
  poll: i8,
  precision: i8,
  rootDelay: shortTime,
  rootDispersion: shortTime,
  referenceId: u32,
  referenceTime: longTime,
  originTime: longTime,
  receiveTime: longTime,
  transmitTime: longTime,
});
export type Header = ValueOf<typeof HEADER>;

const EXTENSION = layout("an extension field", { type: u16, length: u16 });

export interface ExtensionField {
  readonly type: number;
  readonly value: Uint8Array;
}

export function encodeExtension(type: number, value: Uint8Array): Uint8Array {
  const padded = concat([value], 4);
  return concat([EXTENSION.encode({ type, length: EXTENSION.size + padded.length }), padded]);
}

/** A message authentication code. One with an empty digest and key 0 is a crypto-NAK. */
export interface Mac {
  readonly keyId: number;
  readonly digest: Uint8Array;
  /** The bytes that the digest signs. */
  readonly covered: Uint8Array;
}

export interface Packet extends Header {
  readonly extensions: readonly ExtensionField[];
  readonly mac: Mac | undefined;
}

/** A key number and a 160-bit digest. Anything longer is an extension field (RFC 7822 section 7.5). */
export const MAX_MAC_BYTES = 24;

/** Reads the MAC that fills `bytes` from `at` to the end. */
export function macAt(bytes: Uint8Array, at: number): Mac {
  return {
    keyId: viewOf(bytes).getUint32(at),
    digest: bytes.subarray(at + 4),
    covered: bytes.subarray(0, at),
  };
}

/** The mode of any NTP datagram, which decides who decodes the rest. */
export function modeOf(bytes: Uint8Array): number {
  return (bytes[0] ?? 0) & 7;
}

export function decodePacket(bytes: Uint8Array): Packet {
  const header = HEADER.decode(bytes);
  if (header.version < 1 || header.version > NTP_VERSION)
    throw new DecodeError(`unknown version ${header.version}`);
  if (bytes.length % 4 !== 0) throw new DecodeError(`${bytes.length} bytes are not a whole number of words`);

  const extensions: ExtensionField[] = [];
  let at = HEADER.size;
  // Before version 4 there are no extension fields, and chrony sends long digests whole.
  while (header.version === NTP_VERSION && bytes.length - at > MAX_MAC_BYTES) {
    const { type, length } = EXTENSION.decode(bytes.subarray(at));
    if (length < 8 || length % 4 !== 0 || at + length > bytes.length) {
      throw new DecodeError(`an extension field claims ${length} bytes`);
    }
    extensions.push({ type, value: bytes.subarray(at + EXTENSION.size, at + length) });
    at += length;
  }
  return { ...header, extensions, mac: at < bytes.length ? macAt(bytes, at) : undefined };
}
