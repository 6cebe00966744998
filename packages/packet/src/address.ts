import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

/** An IP address in its one canonical spelling, so that `===` compares it. IPv6 may carry a `%zone`. */
export type Address = string & { readonly unit: "address" };
export type Family = 4 | 6;

export const ANY_ADDRESS = { 4: "0.0.0.0" as Address, 6: "::" as Address } as const;

/** Takes only the strict forms: `1.2.3` and `010.0.0.1` are refused, not guessed at. */
export function parseAddress(text: string): Address | undefined {
  const family = isIP(text);
  if (family === 0) return undefined;
  if (family === 4) return text as Address;
  const [bare = "", zone] = text.split("%");
  if (!ipaddr.IPv6.isValid(bare)) return undefined;
  const parsed = ipaddr.IPv6.parse(bare);
  const spelled = parsed.isIPv4MappedAddress()
    ? `::ffff:${parsed.toIPv4Address()}`
    : parsed.toRFC5952String();
  return (zone === undefined ? spelled : `${spelled}%${zone}`) as Address;
}

export function familyOf(address: Address): Family {
  return address.includes(":") ? 6 : 4;
}

export function addressBytes(address: Address): Uint8Array {
  return Uint8Array.from(ipaddr.parse(address.replace(/%.*/, "")).toByteArray());
}

export function addressFromBytes(bytes: Uint8Array): Address {
  return bytes.length === 4
    ? (bytes.join(".") as Address)
    : (parseAddress(ipaddr.fromByteArray([...bytes]).toString()) ?? ANY_ADDRESS[6]);
}

/** The address as one number, for masking. */
export function addressBits(address: Address): bigint {
  return addressBytes(address).reduce((bits, byte) => (bits << 8n) | BigInt(byte), 0n);
}

export function addressFromBits(bits: bigint, family: Family): Address {
  const length = family === 4 ? 4 : 16;
  return addressFromBytes(
    Uint8Array.from({ length }, (_, index) => Number((bits >> BigInt(8 * (length - 1 - index))) & 0xffn)),
  );
}

/** Default: the mask of one host. */
export function maskOf(family: Family, prefixLength = Number.POSITIVE_INFINITY): Address {
  const width = family === 4 ? 32 : 128;
  return addressFromBits(-1n << BigInt(Math.max(width - prefixLength, 0)), family);
}

export function isUnspecified(address: Address): boolean {
  return address === ANY_ADDRESS[4] || address === ANY_ADDRESS[6];
}

export function isLoopback(address: Address): boolean {
  return address.startsWith("127.") || address === "::1";
}

export function isMulticast(address: Address): boolean {
  return /^(?:22[4-9]\.|23\d\.|ff[\da-f]{2}:)/.test(address);
}

/** Reference clocks go by the pseudo-address 127.127.driver.unit. */
export function referenceClockOf(address: Address): { driver: number; unit: number } | undefined {
  const match = /^127\.127\.(\d+)\.(\d+)$/.exec(address);
  return match ? { driver: Number(match[1]), unit: Number(match[2]) } : undefined;
}

/** A string that sorts addresses numerically, IPv4 first. */
export function addressSortKey(address: Address): string {
  return String.fromCharCode(familyOf(address), ...addressBytes(address));
}

/** The length of a mask's run of ones, or undefined when the ones have gaps. */
export function prefixLengthOf(mask: Address): number | undefined {
  return ipaddr.parse(mask.replace(/%.*/, "")).prefixLengthFromSubnetMask() ?? undefined;
}

export interface Subnet {
  readonly address: Address;
  readonly prefixLength: number;
}

/** `192.0.2.0/24`, `2001:db8::/32`, or one address. */
export function parseSubnet(text: string): Subnet | undefined {
  const match = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text);
  const address = parseAddress(match?.[1] ?? "");
  if (!match || !address) return undefined;
  const most = familyOf(address) === 4 ? 32 : 128;
  const prefixLength = Number(match[2] ?? most);
  return prefixLength <= most ? { address, prefixLength } : undefined;
}

export function inSubnet(address: Address, subnet: Subnet): boolean {
  if (familyOf(address) !== familyOf(subnet.address)) return false;
  const mask = addressBits(maskOf(familyOf(address), subnet.prefixLength));
  return ((addressBits(address) ^ addressBits(subnet.address)) & mask) === 0n;
}
