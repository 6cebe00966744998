import { networkInterfaces } from "node:os";
import {
  type Address,
  addressBits,
  addressFamily,
  addressFromBits,
  type Instant,
  inSubnet,
  isLoopback,
  isUnspecified,
  parseAddress,
} from "@ntpkit/packet";
import { interfaceZone, type UdpSocket } from "@ntpkit/system";
import type { TrafficCounters } from "../counters.js";
import type { InterfaceRule } from "../settings/settings.js";

export interface LocalAddress {
  /** The name of the network interface. */
  readonly name: string;
  readonly address: Address;
  readonly mask?: Address | undefined;
}

/** A listening socket. */
export interface Listener extends LocalAddress {
  readonly socket: UdpSocket;
  readonly openedAt: Instant;
  /** `interface drop`: the socket is open, but every packet is discarded. */
  dropsPackets: boolean;
  readonly counters: TrafficCounters;
}

export function listLocalAddresses(): LocalAddress[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.flatMap(({ address: text, scopeid, netmask }) => {
      const address = parseAddress(scopeid ? `${text}%${interfaceZone(name, scopeid)}` : text);
      return address ? [{ name, address, mask: parseAddress(netmask) }] : [];
    }),
  );
}

/** Whether the rule names `wildcard`, or the address 0.0.0.0 or ::. */
const isWildcardRule = ({ match }: InterfaceRule): boolean =>
  match.kind === "wildcard" ||
  (match.kind === "subnet" && isUnspecified(match.subnet.address) && match.subnet.prefixLength >= 32);

export function matchesRule(rule: InterfaceRule, { name, address }: LocalAddress): boolean {
  const { match, action } = rule;
  // A wildcard socket receives on every address of its family.
  if (isWildcardRule(rule))
    return (
      (isUnspecified(address) || action === "listen") &&
      (match.kind !== "subnet" || addressFamily(match.subnet.address) === addressFamily(address))
    );
  if (isUnspecified(address)) return false;
  if (match.kind === "name") return match.name === name;
  if (match.kind === "subnet") return inSubnet(address, match.subnet);
  return match.kind === "all" || match.kind === `ipv${addressFamily(address)}`;
}

/**
 * As in classic ntpd: the last rule that matches wins, an address that none matches is ignored, and
 * 127.0.0.1 always listens, so that ntpq works. If there are only wildcard rules, the other addresses listen.
 */
export function findInterfaceAction(
  rules: readonly InterfaceRule[],
  local: LocalAddress,
): InterfaceRule["action"] {
  if (local.address === "127.0.0.1") return "listen";
  const listensByDefault =
    !isUnspecified(local.address) &&
    rules.every(
      (rule) => rule.match.kind === "wildcard" || (isWildcardRule(rule) && rule.action !== "listen"),
    );
  return (
    rules.findLast((rule) => matchesRule(rule, local))?.action ?? (listensByDefault ? "listen" : "ignore")
  );
}

export function isOnLink({ address, mask }: LocalAddress, other: Address): boolean {
  return (
    mask !== undefined &&
    addressFamily(address) === addressFamily(other) &&
    ((addressBits(address) ^ addressBits(other)) & addressBits(mask)) === 0n
  );
}

export function getBroadcastAddress({ address, mask }: LocalAddress): Address | undefined {
  // A /31 or /32 network has no broadcast address (RFC 3021).
  const hasBroadcast =
    mask !== undefined &&
    addressFamily(address) === 4 &&
    !isLoopback(address) &&
    (addressBits(mask) & 2n) === 0n;
  return hasBroadcast ? addressFromBits(addressBits(address) | ~addressBits(mask), 4) : undefined;
}
