import {
  bits,
  concat,
  DecodeError,
  flag,
  layout,
  type Mac,
  Mode,
  NTP_VERSION,
  readMac,
  toDataView,
  u16,
  type ValueOf,
} from "@ntpkit/packet";

/** The operation codes of RFC 9327 table 1. */
export const Opcode = {
  readStatus: 1,
  readVariables: 2,
  writeVariables: 3,
  readClock: 4,
  writeClock: 5,
  setTrap: 6,
  trap: 7,
  configure: 8,
  saveConfig: 9,
  readMru: 10,
  readOrderedList: 11,
  requestNonce: 12,
  unsetTrap: 31,
} as const;

/** The error codes of RFC 9327 table 9. An error reply has its code in the high byte of its status. */
export const ErrorCode = {
  unspecified: 0,
  permission: 1,
  badFormat: 2,
  badOpcode: 3,
  unknownAssociation: 4,
  unknownVariable: 5,
  badValue: 6,
  restricted: 7,
} as const;

/** The maximum size of the data in one datagram. A request is always one datagram. */
export const MAX_DATA_BYTES = 468;

/** The control message header (RFC 9327 figure 1). */
const HEADER = layout("a control header", {
  leap: bits(2),
  version: bits(3),
  mode: bits(3),
  response: flag,
  error: flag,
  more: flag,
  opcode: bits(5),
  sequence: u16,
  status: u16,
  association: u16,
  offset: u16,
  count: u16,
});

export interface Message extends Omit<ValueOf<typeof HEADER>, "mode" | "count"> {
  readonly data: Uint8Array;
}

export interface ReceivedMessage extends Message {
  readonly mac: Mac | undefined;
}

/**
 * A MAC starts on a multiple of this many bytes. Classic ntpd and NTPsec up to 1.2.2 require 8 in a request,
 * and later versions of NTPsec require 4. They all use 8 in a reply, and 4 in an error reply.
 */
export type MacAlignment = 4 | 8;

/** A key ID alone (a crypto-NAK), or with a 128-bit or a 160-bit digest. */
const MAC_SIZES = [4, 20, 24];
const MAX_KEY_ID = 0xffff;

/** The offset of the MAC in a message with this much data. */
export const macOffset = (dataBytes: number, alignment: MacAlignment): number =>
  Math.ceil((HEADER.size + dataBytes) / alignment) * alignment;

/**
 * The size alone cannot distinguish a 24-byte MAC from 4 bytes of padding and a 20-byte MAC, so this looks for
 * the key ID. A request's padding is zeros. A reply's may hold a copy of the key ID.
 */
function findMac(bytes: Uint8Array, dataBytes: number, isReply: boolean): Mac | undefined {
  const [early, late] = [macOffset(dataBytes, 4), macOffset(dataBytes, 8)];
  const fitsMac = (offset: number): boolean => MAC_SIZES.includes(bytes.length - offset);
  const startsMac = (offset: number): boolean => {
    const keyId = fitsMac(offset) ? toDataView(bytes).getUint32(offset) : 0;
    return keyId >= 1 && keyId <= MAX_KEY_ID;
  };
  const hasDigest = bytes.length > late;
  if (hasDigest && startsMac(early) && !(isReply && startsMac(late))) return readMac(bytes, early);
  return fitsMac(late) ? readMac(bytes, late) : undefined;
}

export function decodeMessage(bytes: Uint8Array): ReceivedMessage {
  const { mode, count, ...header } = HEADER.decode(bytes);
  if (mode !== Mode.control) throw new DecodeError(`mode ${mode} is not a control message`);
  if (header.version < 1 || header.version > NTP_VERSION)
    throw new DecodeError(`unknown NTP version ${header.version}`);
  const end = HEADER.size + count;
  if (end > bytes.length)
    throw new DecodeError(
      `the header declares ${count} bytes of data, but only ${bytes.length - HEADER.size} follow`,
    );
  return {
    ...header,
    data: bytes.subarray(HEADER.size, end),
    mac: findMac(bytes, count, header.response),
  };
}

/** `sign` receives the padded message, and returns it with a MAC appended. */
export function encodeMessage(
  message: Message,
  sign?: (padded: Uint8Array) => Uint8Array,
  alignment: MacAlignment = 8,
): Uint8Array {
  const parts = [HEADER.encode({ ...message, mode: Mode.control, count: message.data.length }), message.data];
  return sign ? sign(concat(parts, alignment)) : concat(parts, 4);
}

/** Splits a reply into fragments that each fit in one datagram. */
export function fragment(reply: Omit<Message, "offset" | "more">): Message[] {
  const count = Math.max(1, Math.ceil(reply.data.length / MAX_DATA_BYTES));
  return Array.from({ length: count }, (_, index) => {
    const offset = index * MAX_DATA_BYTES;
    return {
      ...reply,
      offset,
      more: index < count - 1,
      data: reply.data.subarray(offset, offset + MAX_DATA_BYTES),
    };
  });
}
