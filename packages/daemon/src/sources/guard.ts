import type { Authenticity, Source } from "@ntpkit/engine";
import type { PeerValues } from "@ntpkit/mode6";
import type { Address, Endpoint, Packet } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import type { KeyRing } from "../access/key-ring.js";

/** How one source's requests are protected, and its replies checked. */
export interface Guard {
  /** Where a request can go now. Undefined means that none may be sent: there is no fall-back to plain NTP. */
  prepare(): Promise<Endpoint | undefined>;
  seal(header: Uint8Array, local: Address): Uint8Array | undefined;
  /** Only for a reply that bears the nonce of a request that is still out. */
  check(reply: Packet, datagram: Datagram): Authenticity;
  variables?(): PeerValues;
}

/** A symmetric key, or nothing. */
export function keyGuard(
  keyRing: Pick<KeyRing, "find" | "sign" | "authenticate">,
  { spec: { keyId, endpoint } }: Source,
): Guard {
  return {
    prepare: async () => endpoint,
    seal(header) {
      const key = keyId === undefined ? undefined : keyRing.find(keyId, endpoint.address);
      return keyId !== undefined && !key ? undefined : keyRing.sign(header, key);
    },
    check: ({ mac }) =>
      !mac
        ? "unsigned"
        : mac.keyId === keyId && keyRing.authenticate(mac, endpoint.address)
          ? "valid"
          : "invalid",
  };
}
