import type { QueryError } from "@ntpkit/ntp-client";
import {
  addressBits,
  addressFamily,
  addressFromBits,
  type Family,
  isMulticast,
  isUnspecified,
  NTP_PORT,
  parseSubnet,
  type Target,
  TargetError,
} from "@ntpkit/packet";
import { errorCode } from "@ntpkit/text";

const MAX_HOST_BITS = 12;
export const MAX_SUBNET_SIZE = 2 ** MAX_HOST_BITS;

/** A subnet to search for daemons. */
export interface SweptSubnet {
  readonly name: string;
  readonly family: Family;
  /** Includes the first and last addresses, which are ordinary hosts if the subnet is part of a larger one. */
  readonly targets: readonly Target[];
}

/** Parses `address/bits` or `address/bits:port`. Throws a {@link TargetError}. */
export function parseSweptSubnet(text: string): SweptSubnet {
  const [, prefix = "", portText = NTP_PORT] = /^(.+\/\d+)(?::(\d+))?$/.exec(text) ?? [];
  const subnet = parseSubnet(prefix);
  if (!subnet)
    throw new TargetError(
      `"${text}" is not a subnet; write address/bits or address/bits:port, as in 192.0.2.0/24 or 2001:db8::/120`,
    );
  const { address, prefixLength } = subnet;
  const port = parsePort(text, `${portText}`);
  const family = addressFamily(address);
  const width = family === 4 ? 32 : 128;
  if (width - prefixLength > MAX_HOST_BITS)
    throw new TargetError(
      `"${text}" is too large; a subnet may have at most ${MAX_SUBNET_SIZE} addresses, which is a /${width - MAX_HOST_BITS}, so give smaller subnets or list the hosts`,
    );
  const size = 2 ** (width - prefixLength);
  const first = addressBits(address) & -BigInt(size);
  const zone = /%.*/.exec(address)?.[0] ?? "";
  const hostAt = (index: number): string => addressFromBits(first + BigInt(index), family) + zone;
  const name = `${hostAt(0)}/${prefixLength}${port === NTP_PORT ? "" : `:${port}`}`;
  // Inventories write one host with its prefix length, and that is no request to query its neighbours.
  if (first !== addressBits(address))
    throw new TargetError(
      `"${text}" may be a host or a subnet; write ${name} for the subnet, or leave out /${prefixLength} for the host`,
    );
  if (isMulticast(address) || isUnspecified(address))
    throw new TargetError(`"${text}" is not a subnet of hosts; give one of unicast addresses`);
  const targets = Array.from({ length: size }, (_, index) => ({ host: hostAt(index), port }));
  return { name, family, targets };
}

function parsePort(text: string, portText: string): number {
  const port = Number(portText);
  if (port < 1 || port > 65_535)
    throw new TargetError(`"${text}" has a bad port; a port is a number from 1 to 65535`);
  return port;
}

/** EACCES is the error for a broadcast address. */
const NO_HOST_ERRORS = ["EHOSTUNREACH", "EHOSTDOWN", "ENETUNREACH", "EACCES"];

/** Whether no daemon answers at the address. A failure of this machine, such as a lack of sockets, does not show that. */
export const isEmptyAddress = ({ code, cause }: QueryError): boolean =>
  code === "timeout" || code === "refused" || NO_HOST_ERRORS.includes(errorCode(cause) ?? "");
