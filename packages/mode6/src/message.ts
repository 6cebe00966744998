import {
  bits,
  concat,
  DecodeError,
  flag,
  layout,
  type Mac,
  Mode,
  macAt,
  NTP_VERSION,
  u16,
  type ValueOf,
} from "@ntpkit/packet";

/** RFC 9327 table 1. */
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

/** RFC 9327 table 9. An error reply carries one in the high byte of its status. */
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

/** The most data in one datagram. A request is always one datagram. */
export const MAX_DATA_BYTES = 468;

/** RFC 9327 figure 1. */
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

/** A MAC starts on a multiple of 8 bytes, as in ntpd; RFC 9327 asks only for 4. */
const MAC_ALIGNMENT = 8;

export function decodeMessage(bytes: Uint8Array): ReceivedMessage {
  const { mode, count, ...header } = HEADER.decode(bytes);
  if (mode !== Mode.control) throw new DecodeError(`mode ${mode} is not a control message`);
  if (header.version < 1 || header.version > NTP_VERSION)
    throw new DecodeError(`unknown version ${header.version}`);
  const end = HEADER.size + count;
  if (end > bytes.length)
    throw new DecodeError(`it claims ${count} bytes of data, but has ${bytes.length - HEADER.size}`);
  const macStart = Math.ceil(end / MAC_ALIGNMENT) * MAC_ALIGNMENT;
  const hasMac = [4, 20, 24].includes(bytes.length - macStart);
  return {
    ...header,
    data: bytes.subarray(HEADER.size, end),
    mac: hasMac ? macAt(bytes, macStart) : undefined,
  };
}

/** `sign` gets the padded message, and returns it with its MAC. */
export function encodeMessage(message: Message, sign?: (padded: Uint8Array) => Uint8Array): Uint8Array {
  const parts = [HEADER.encode({ ...message, mode: Mode.control, count: message.data.length }), message.data];
  return sign ? sign(concat(parts, MAC_ALIGNMENT)) : concat(parts, 4);
}

/** Cuts a whole reply into messages that each fit a datagram. */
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
