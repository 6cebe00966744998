import * as wire from "@ntpkit/packet";
import { bytesOf, checkedFields, checkInteger, checkList, copyOf, unsigned } from "./checks.js";
import { encodeMac, type Mac, plainMac } from "./mac.js";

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
/** Before version 4 nothing else follows the header, so a long digest may go whole. */
const OLD_DIGEST_SIZES = [...DIGEST_SIZES, 28, 32, 48, 64];
/** A shorter last field, with no MAC after it, would be read as a MAC (RFC 7822 section 7.5). */
const LEAST_TAIL = 28;
const MOST_IN_EXTENSION = 0xfff8;

function checkedTime(time: unknown, name: string): wire.Timestamp {
  if (typeof time !== "bigint") throw new TypeError(`${name} must be a bigint, such as toTimestamp gives`);
  if (time !== wire.timestamp(time)) throw new RangeError(`${name} must fit 64 unsigned bits`);
  return wire.timestamp(time);
}

function referenceIdOf(id: number | string): number {
  if (typeof id !== "string") {
    checkInteger(id, "referenceId", unsigned(32));
    return id;
  }
  const address = wire.parseAddress(id);
  if (address && wire.familyOf(address) === 4) return wire.viewOf(wire.addressBytes(address)).getUint32(0);
  if (/^[ -~]{0,4}$/.test(id)) return wire.referenceIdOfText(id);
  throw new RangeError("referenceId must be a number, an IPv4 address, or up to four ASCII characters");
}

function encodeTail({ version, extensions, mac }: typeof DEFAULTS): Uint8Array[] {
  checkList(extensions, "extensions");
  const isOld = version < wire.NTP_VERSION;
  if (isOld && extensions.length > 0) throw new RangeError("only version 4 has extension fields");
  const fields = extensions.map((field) => {
    checkInteger(field?.type, "an extension's type", unsigned(16));
    const value = bytesOf(field.value, "an extension's value");
    checkInteger(value.length, "the length of an extension's value", [1, MOST_IN_EXTENSION]);
    return wire.encodeExtension(field.type, value);
  });
  const code = mac ? encodeMac(mac, isOld ? OLD_DIGEST_SIZES : DIGEST_SIZES) : new Uint8Array();
  if ((fields.at(-1)?.length ?? LEAST_TAIL) + code.length < LEAST_TAIL)
    throw new RangeError("the last extension's value needs 24 bytes, or it would be read as a MAC");
  return [...fields, code];
}

/** What is left out is zero, in a client's request of version 4. Throws a `TypeError` or a `RangeError`. */
export function encodePacket(fields: PacketFields = {}): Uint8Array {
  const packet = checkedFields("a packet", fields, DEFAULTS, RANGES);
  for (const name of ["rootDelay", "rootDispersion"] as const)
    if (typeof packet[name] !== "number" || !(packet[name] >= 0 && packet[name] < 0x10000))
      throw new RangeError(`${name} must be in seconds, from 0 to under 65536`);
  const header = wire.HEADER.encode({
    ...packet,
    referenceId: referenceIdOf(packet.referenceId),
    referenceTime: checkedTime(packet.referenceTime, "referenceTime"),
    originTime: checkedTime(packet.originTime, "originTime"),
    receiveTime: checkedTime(packet.receiveTime, "receiveTime"),
    transmitTime: checkedTime(packet.transmitTime, "transmitTime"),
  });
  return wire.concat([header, ...encodeTail(packet)]);
}

/** Throws an error named "DecodeError" for bytes that are no such packet. */
export function decodePacket(datagram: Uint8Array): Packet {
  const bytes = copyOf(datagram);
  const mode = wire.modeOf(bytes);
  if (mode >= wire.Mode.control)
    throw new wire.DecodeError(`this is mode ${mode}, which ntpkit/mode${mode} reads`);
  const packet = wire.decodePacket(bytes);
  return { ...packet, extensions: [...packet.extensions], mac: plainMac(packet.mac) };
}

/** A kiss code at stratum 0, a clock's name at 1, and otherwise an address. The text is a stranger's. */
export function formatReferenceId({ stratum, referenceId }: Pick<Packet, "stratum" | "referenceId">): string {
  checkInteger(stratum, "stratum", RANGES.stratum);
  checkInteger(referenceId, "referenceId", unsigned(32));
  const isAddress = stratum > 1 && stratum < wire.UNSYNCHRONISED_STRATUM;
  return isAddress ? wire.referenceAddress(referenceId) : wire.referenceText(referenceId);
}

/** Milliseconds since 1970 are past this, and seconds will not be for three thousand years. */
const LATEST_TIME = 1e11;

function checkUnixTime(time: unknown, name: string): void {
  if (typeof time !== "number" || !(Math.abs(time) < LATEST_TIME))
    throw new RangeError(`${name} must be Unix time in seconds, such as Date.now() / 1000`);
}

/** From Unix time, in seconds. */
export function toTimestamp(unixTime: number): bigint {
  checkUnixTime(unixTime, "the time");
  return wire.fromUnix(unixTime);
}

/** Timestamps repeat every 136 years, so this gives the Unix time that is nearest to `near`. */
export function toUnixTime(timestamp: bigint, near: number = Date.now() / 1000): number {
  checkUnixTime(near, "near");
  return wire.toUnix(checkedTime(timestamp, "a timestamp"), near);
}
