import type { Source } from "@ntpkit/engine";
import { HEADER, type Header, isMulticast } from "@ntpkit/packet";
import type { State } from "../state.js";

/** Sends from the NTP port, where a peer and a multicast group expect us. */
export function sendFromNtpPort(state: State, source: Source, header: Header): void {
  const { keyRing, listeners, settings, counters } = state;
  const { endpoint, keyId, kind, ttl = 0 } = source.spec;
  const key = keyId === undefined ? undefined : keyRing.find(keyId, endpoint.address);
  if (keyId !== undefined && !key) return;
  // A manycast client searches in ever wider rings. As in classic ntpd, `ttl N` picks from the list.
  const ring =
    kind === "manycast"
      ? (source.counters.sent - 1) % settings.hops.length
      : Math.min(ttl, settings.hops.length - 1);
  counters.timer.transmits += 1;
  listeners.send(keyRing.sign(HEADER.encode(header), key), endpoint, source.localAddress, {
    broadcast: kind === "broadcast",
    hops: isMulticast(endpoint.address) ? settings.hops[ring] : undefined,
  });
}
