import * as wire from "@ntpkit/mode6";
import { concat, DecodeError } from "@ntpkit/packet";
import { bytesOf, checkedFields, checkList, copyOf, unsigned } from "./checks.js";
import { encodeMac, type Mac, plainMac } from "./mac.js";

/** One datagram of the control protocol (RFC 9327 figure 1). */
export interface Message {
  leap: number;
  version: number;
  response: boolean;
  /** If so, the high byte of `status` is the error's code (RFC 9327 table 9). */
  error: boolean;
  /** Whether another fragment follows. */
  more: boolean;
  opcode: number;
  sequence: number;
  status: number;
  /** 0 is the system. */
  association: number;
  /** Where `data` lies in the whole reply. */
  offset: number;
  data: Uint8Array;
  mac: Mac | undefined;
}

/** `data` may also be text, with one byte to a character. */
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

function dataOf(data: Uint8Array | string): Uint8Array {
  if (typeof data === "string" && /[\u0100-\uffff]/.test(data))
    throw new RangeError("data has a character that does not fit a byte; pass it as a Uint8Array");
  const bytes = typeof data === "string" ? wire.textToBytes(data) : bytesOf(data, "data");
  if (bytes.length > wire.MAX_DATA_BYTES)
    throw new RangeError(`data has ${bytes.length} bytes, and a datagram holds ${wire.MAX_DATA_BYTES}`);
  return bytes;
}

/** What is left out is zero, in a request of version 2. Throws a `TypeError` or a `RangeError`. */
export function encodeMessage(fields: MessageFields): Uint8Array {
  const { mac, data, ...header } = checkedFields("a message", fields, DEFAULTS, RANGES);
  return wire.encodeMessage(
    { ...header, opcode: fields.opcode, data: dataOf(data) },
    mac && ((padded) => concat([padded, encodeMac(mac, [0, 16, 20])])),
  );
}

/** Throws an error named "DecodeError" for bytes that are no such message. */
export function decodeMessage(datagram: Uint8Array): Message {
  const message = wire.decodeMessage(copyOf(datagram));
  return { ...message, mac: plainMac(message.mac) };
}

/** One reply from its fragments, in any order and with repeats, or undefined while some are missing. It has no MAC. */
export function joinFragments(fragments: readonly Message[]): Message | undefined {
  checkList(fragments, "the fragments");
  for (const each of fragments) {
    bytesOf(each?.data, "the data of a decoded fragment");
    if (each.sequence !== fragments[0]?.sequence || each.opcode !== fragments[0].opcode)
      throw new DecodeError("the fragments are of different replies");
  }
  const reassembly = new wire.Reassembly();
  for (const each of fragments) {
    // An error's offset may be anything, and nothing follows it.
    const whole = each.error ? each : reassembly.add(each);
    if (whole) return { ...each, ...whole, more: false, offset: 0, mac: undefined };
  }
  return undefined;
}

/** A reply's `name=value` items, as the daemon's text without its quotes. Escape them before you show them. */
export function decodeVariables(data: Uint8Array): Record<string, string> {
  const variables = wire.parseVariables(wire.bytesToText(bytesOf(data, "data")));
  return Object.fromEntries(variables.map(({ name, value }) => [name, wire.unquote(value)]));
}

/** The reply to `readStatus` for association 0. Each `status` is a peer status word (RFC 9327 section 3.2). */
export function decodeAssociations(data: Uint8Array): { association: number; status: number }[] {
  return wire
    .decodeAssociations(bytesOf(data, "data"))
    .map(({ id, status }) => ({ association: id, status }));
}
