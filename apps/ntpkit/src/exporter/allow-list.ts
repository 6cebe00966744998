import type { Target } from "@ntpkit/packet";
import { formatTarget, inSubnet, NTP_PORT, parseAddress, parseSubnet, TargetError } from "@ntpkit/packet";
import { parseListedHost } from "../listed-host.js";

export type Allowance = (target: Target) => boolean;

const spelling = (target: Target): string => formatTarget(target).toLowerCase();

/** A host allows just itself, with its port. A subnet allows its addresses at the usual port, and no name. Throws a {@link TargetError}. */
export function parseAllowance(text: string): Allowance {
  if (!text.includes("/")) {
    const allowed = spelling(parseListedHost(text));
    return (target) => spelling(target) === allowed;
  }
  const subnet = parseSubnet(text);
  if (!subnet) throw new TargetError(`"${text}" is not an address/bits`);
  return ({ host, port }) => {
    const address = parseAddress(host);
    return address !== undefined && port === NTP_PORT && inSubnet(address, subnet);
  };
}
