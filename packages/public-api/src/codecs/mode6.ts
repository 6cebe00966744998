import * as wire from "@ntpkit/mode6";
import { concat, DecodeError } from "@ntpkit/packet";
import { checkList, copyDatagram, toBytes, unsigned, validateFields } from "./checks.js";
import { encodeMac, type Mac, toPublicMac } from "./mac.js";

export { DecodeError } from "../shared-errors.js";

/** One datagram of the control protocol (RFC 9327 figure 1). */
export interface Message {
  leap: number;
  version: number;
  response: boolean;
  /** Whether this is an error reply. If so, the high byte of `status` is the error's code (RFC 9327 table 9). */
  error: boolean;
  /** Whether another fragment follows. */
  more: boolean;
  opcode: number;
  sequence: number;
  status: number;
  /** The association ID, or 0 for the daemon itself. */
  association: number;
  /** The position of `data` in the whole reply. */
  offset: number;
  data: Uint8Array;
  mac: Mac | undefined;
}

/** `data` may also be text, with one character for each byte. */
export type MessageFields = Partial<Omit<Message, "data"> & { data: Uint8Array | string }> & {
  opcode: number;
};

/** RFC 9327 table 1. */
export const Opcode: Readonly<
  Record<
    // biome-ignore format: one list of words
    | "readStatus"
    | "readVariables"
    | "writeVariables"
    | "readClock"
    | "writeClock"
    | "setTrap"
    | "trap"
    | "configure"
    | "saveConfig"
    | "readMru"
    | "readOrderedList"
    | "requestNonce"
    | "unsetTrap",
    number
  >
> = Object.freeze({ ...wire.Opcode });

/** Every daemon answers version 2, which ntpq sends too. */
// biome-ignore format: a table
const DEFAULTS: Omit<Message, "data" | "opcode"> & { data: Uint8Array | string; opcode: number | undefined } = {
  leap: 0, version: 2, response: false, error: false, more: false, opcode: undefined, sequence: 0, status: 0,
  association: 0, offset: 0, data: "", mac: undefined,
};

// biome-ignore format: a table
const RANGES = {
  leap: [0, 3], version: [1, 4], opcode: unsigned(5), sequence: unsigned(16), status: unsigned(16),
  association: unsigned(16), offset: unsigned(16),
} as const;

function encodeData(data: Uint8Array | string): Uint8Array {
  if (typeof data === "string" && /[\u0100-\uffff]/.test(data))
    throw new RangeError("data has a character that does not fit in a byte; pass it as a Uint8Array");
  const bytes = typeof data === "string" ? wire.textToBytes(data) : toBytes(data, "data");
  if (bytes.length > wire.MAX_DATA_BYTES)
    throw new RangeError(
      `data has ${bytes.length} bytes, but a datagram holds at most ${wire.MAX_DATA_BYTES}`,
    );
  return bytes;
}

/** Omitted fields are zero, and the default is a version 2 request. Throws a `TypeError` or a `RangeError`. */
export function encodeMessage(fields: MessageFields): Uint8Array {
  const { mac, data, ...header } = validateFields("a message", fields, DEFAULTS, RANGES);
  return wire.encodeMessage(
    { ...header, opcode: fields.opcode, data: encodeData(data) },
    mac && ((padded) => concat([padded, encodeMac(mac, [0, 16, 20])])),
  );
}

/** Throws a `DecodeError` if the bytes are not a mode 6 message. */
export function decodeMessage(datagram: Uint8Array): Message {
  const message = wire.decodeMessage(copyDatagram(datagram));
  return { ...message, mac: toPublicMac(message.mac) };
}

/** Joins fragments, in any order and with duplicates, into a reply without a MAC. Undefined while some are missing. */
export function joinFragments(fragments: readonly Message[]): Message | undefined {
  checkList(fragments, "the fragments");
  for (const each of fragments) {
    toBytes(each?.data, "the data of a decoded fragment");
    if (each.sequence !== fragments[0]?.sequence || each.opcode !== fragments[0].opcode)
      throw new DecodeError("the fragments belong to different replies");
  }
  const reassembly = new wire.Reassembly();
  for (const each of fragments) {
    // An error reply is a single fragment, and its offset is meaningless.
    const whole = each.error ? each : reassembly.add(each);
    if (whole) return { ...each, ...whole, more: false, offset: 0, mac: undefined };
  }
  return undefined;
}

/** Decodes a reply's `name=value` items as unquoted text. Escape them before you display them. */
export function decodeVariables(data: Uint8Array): Record<string, string> {
  const variables = wire.parseVariables(wire.bytesToText(toBytes(data, "data")));
  return Object.fromEntries(variables.map(({ name, value }) => [name, wire.unquote(value)]));
}

/** The reply to `readStatus` for association 0. Each `status` is a peer status word (RFC 9327 section 3.2). */
export function decodeAssociations(data: Uint8Array): { association: number; status: number }[] {
  return wire
    .decodeAssociations(toBytes(data, "data"))
    .map(({ id, status }) => ({ association: id, status }));
}
