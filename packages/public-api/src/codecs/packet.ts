import * as wire from "@ntpkit/packet";
import { checkInteger, checkList, copyDatagram, toBytes, unsigned, validateFields } from "./checks.js";
import { encodeMac, type Mac, toPublicMac } from "./mac.js";

export { DecodeError } from "../shared-errors.js";

/** A packet of modes 1 to 5 (RFC 5905 figure 8). Times are 64-bit NTP timestamps, where 0 is "unknown". */
export interface Packet {
  /** 0 is normal, 1 adds a second, 2 drops one, and 3 is not synchronised. */
  leap: number;
  version: number;
  /** 3 is a client's request, and 4 a server's reply. */
  mode: number;
  stratum: number;
  /** This and `precision` are powers of 2, in seconds. */
  poll: number;
  precision: number;
  /** This and `rootDispersion` are in seconds. */
  rootDelay: number;
  rootDispersion: number;
  referenceId: number;
  referenceTime: bigint;
  originTime: bigint;
  receiveTime: bigint;
  transmitTime: bigint;
  extensions: { type: number; value: Uint8Array }[];
  mac: Mac | undefined;
}

/** `referenceId` may also be an IPv4 address, or up to four ASCII characters. */
export type PacketFields = Partial<Omit<Packet, "referenceId"> & { referenceId: number | string }>;

// biome-ignore format: a table
const DEFAULTS: Omit<Packet, "referenceId"> & { referenceId: number | string } = {
  leap: 0, version: 4, mode: 3, stratum: 0, poll: 0, precision: 0, rootDelay: 0, rootDispersion: 0, referenceId: 0,
  referenceTime: 0n, originTime: 0n, receiveTime: 0n, transmitTime: 0n, extensions: [], mac: undefined,
};

// biome-ignore format: a table
const RANGES = {
  leap: [0, 3], version: [1, 4], mode: [0, 5], stratum: [0, 255], poll: [-128, 127], precision: [-128, 127],
} as const;

const DIGEST_SIZES = [0, 16, 20];
/** Before version 4 nothing else follows the header, so a long digest may be sent in full. */
const PRE_V4_DIGEST_SIZES = [...DIGEST_SIZES, 28, 32, 48, 64];
/** A last field shorter than this, with no MAC after it, would be read as a MAC (RFC 7822 section 7.5). */
const MIN_TAIL_BYTES = 28;
const MAX_EXTENSION_VALUE_BYTES = 0xfff8;

function validateTimestamp(time: unknown, name: string): wire.Timestamp {
  if (typeof time !== "bigint") throw new TypeError(`${name} must be a bigint, such as toTimestamp returns`);
  if (time !== wire.timestamp(time)) throw new RangeError(`${name} must fit in an unsigned 64-bit integer`);
  return wire.timestamp(time);
}

function parseReferenceId(id: number | string): number {
  if (typeof id !== "string") {
    checkInteger(id, "referenceId", unsigned(32));
    return id;
  }
  const address = wire.parseAddress(id);
  if (address && wire.addressFamily(address) === 4)
    return wire.toDataView(wire.addressBytes(address)).getUint32(0);
  if (/^[ -~]{0,4}$/.test(id)) return wire.textToReferenceId(id);
  throw new RangeError("referenceId must be a number, an IPv4 address, or up to four ASCII characters");
}

function encodeTail({ version, extensions, mac }: typeof DEFAULTS): Uint8Array[] {
  checkList(extensions, "extensions");
  const isBeforeV4 = version < wire.NTP_VERSION;
  if (isBeforeV4 && extensions.length > 0) throw new RangeError("only version 4 has extension fields");
  const fields = extensions.map((field) => {
    checkInteger(field?.type, "an extension's type", unsigned(16));
    const value = toBytes(field.value, "an extension's value");
    checkInteger(value.length, "the length of an extension's value", [1, MAX_EXTENSION_VALUE_BYTES]);
    return wire.encodeExtension(field.type, value);
  });
  const macBytes = mac ? encodeMac(mac, isBeforeV4 ? PRE_V4_DIGEST_SIZES : DIGEST_SIZES) : new Uint8Array();
  if ((fields.at(-1)?.length ?? MIN_TAIL_BYTES) + macBytes.length < MIN_TAIL_BYTES)
    throw new RangeError("the last extension's value needs 24 bytes, or it would be read as a MAC");
  return [...fields, macBytes];
}

/** Omitted fields are zero, and the default is a version 4 client request. Throws a `TypeError` or a `RangeError`. */
export function encodePacket(fields: PacketFields = {}): Uint8Array {
  const packet = validateFields("a packet", fields, DEFAULTS, RANGES);
  for (const name of ["rootDelay", "rootDispersion"] as const)
    if (typeof packet[name] !== "number" || !(packet[name] >= 0 && packet[name] < 0x10000))
      throw new RangeError(`${name} must be in seconds, from 0 to under 65536`);
  const header = wire.HEADER.encode({
    ...packet,
    referenceId: parseReferenceId(packet.referenceId),
    referenceTime: validateTimestamp(packet.referenceTime, "referenceTime"),
    originTime: validateTimestamp(packet.originTime, "originTime"),
    receiveTime: validateTimestamp(packet.receiveTime, "receiveTime"),
    transmitTime: validateTimestamp(packet.transmitTime, "transmitTime"),
  });
  return wire.concat([header, ...encodeTail(packet)]);
}

/** Throws a `DecodeError` if the bytes are not a packet of modes 1 to 5. */
export function decodePacket(datagram: Uint8Array): Packet {
  const bytes = copyDatagram(datagram);
  const mode = wire.readMode(bytes);
  if (mode >= wire.Mode.control)
    throw new wire.DecodeError(`this is a mode ${mode} packet; decode it with ntpkit/mode${mode}`);
  const packet = wire.decodePacket(bytes);
  return { ...packet, extensions: [...packet.extensions], mac: toPublicMac(packet.mac) };
}

/** A kiss code at stratum 0, a clock's name at 1, and otherwise an address. The text is untrusted, so escape it. */
export function formatReferenceId({ stratum, referenceId }: Pick<Packet, "stratum" | "referenceId">): string {
  checkInteger(stratum, "stratum", RANGES.stratum);
  checkInteger(referenceId, "referenceId", unsigned(32));
  const isAddress = stratum > 1 && stratum < wire.UNSYNCHRONISED_STRATUM;
  return isAddress ? wire.referenceIdToDottedQuad(referenceId) : wire.referenceIdToText(referenceId);
}

/** A time above this was probably given in milliseconds. Unix time in seconds stays below this for 3000 years. */
const MAX_UNIX_TIME = 1e11;

function checkUnixTime(time: unknown, name: string): void {
  if (typeof time !== "number" || !(Math.abs(time) < MAX_UNIX_TIME))
    throw new RangeError(`${name} must be Unix time in seconds, such as Date.now() / 1000`);
}

/** Converts Unix time, in seconds, to an NTP timestamp. */
export function toTimestamp(unixTime: number): bigint {
  checkUnixTime(unixTime, "the time");
  return wire.fromUnix(unixTime);
}

/** Timestamps repeat every 136 years, so this returns the Unix time that is nearest to `near`. */
export function toUnixTime(timestamp: bigint, near: number = Date.now() / 1000): number {
  checkUnixTime(near, "near");
  return wire.toUnix(validateTimestamp(timestamp, "a timestamp"), near);
}
