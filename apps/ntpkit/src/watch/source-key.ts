import type { Peer } from "@ntpkit/ntp-client";
import { isUnspecified } from "@ntpkit/packet";

/** Identifies a source by its address if it has one, because association IDs change when a daemon restarts. */
export const getSourceKey = ({ address, port, configuredName = "", association }: Peer): string =>
  `${isUnspecified(address) ? association : address} ${port} ${configuredName}`;
