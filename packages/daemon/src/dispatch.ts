import { Mode, modeOf, unixOf } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import { keyOf } from "./access/address-key.js";
import { localTag } from "./access/clients.js";
import { isRefused } from "./access/refusal.js";
import { answerControl } from "./control/service.js";
import type { State } from "./state.js";
import { answerClient } from "./time-service.js";

/** NTPv1 had no modes (RFC 1059), so a request has 0 there. */
const VERSION_1_REQUEST = 1 << 3;

/** The replies to a datagram that came to a listening socket. */
export function dispatch(state: State, datagram: Datagram): readonly Uint8Array[] {
  const { data, from, to } = datagram;
  const { sys } = state.counters;
  const arrived = state.arrival(datagram);
  const [firstByte = 0] = data;
  const mode = (firstByte & 0x3f) === VERSION_1_REQUEST ? Mode.client : modeOf(data);
  const rule = state.restrictions.match(from);
  sys.received += 1;
  if (isRefused(rule.bits, firstByte)) {
    sys.restricted += 1;
    return [];
  }
  if (mode === Mode.control) return answerControl(state, datagram, rule.bits);
  if (mode !== Mode.client) {
    sys.declined += 1;
    return [];
  }
  const bits = state.clients.record(
    keyOf(from.address),
    from.port,
    localTag(keyOf(to)),
    firstByte,
    rule.bits,
    unixOf(arrived.time),
  );
  const reply = answerClient(state, datagram, bits, arrived);
  return reply ? [reply] : [];
}
