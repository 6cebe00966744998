import { RESTRICT_BITS } from "@ntpkit/mode6";
import { decodePacket, isMulticast, Mode, modeOf, NTP_VERSION, tryDecode, unixOf } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import { keyOf } from "./access/address-key.js";
import { localTag } from "./access/clients.js";
import { isRefused } from "./access/refusal.js";
import type { Restriction } from "./access/restrictions.js";
import { answerControl } from "./control/service.js";
import { answerPrivate } from "./private/service.js";
import type { State } from "./state.js";
import { type Arrival, takeUnasked } from "./strangers.js";
import { answerClient, credentialsOf, isManycastWanted } from "./time-service.js";

/** NTPv1 had no modes (RFC 1059), so a request has 0 there. */
const VERSION_1_REQUEST = 1 << 3;

/** Modes 1 to 5. */
function answerTime(state: State, datagram: Datagram, rule: Restriction): Uint8Array | undefined {
  const { data, from, to } = datagram;
  const { sys } = state.counters;
  const arrived = state.arrival(datagram);
  const [firstByte = 0] = data;
  const bits = state.clients.record(
    keyOf(from.address),
    from.port,
    localTag(keyOf(to)),
    firstByte,
    rule.bits,
    unixOf(arrived.time),
  );
  const packet = tryDecode(decodePacket, data);
  if (!packet || packet.mac?.digest.length === 0) {
    sys.badFormat += 1;
    return undefined;
  }
  sys[packet.version === NTP_VERSION ? "thisVersion" : "oldVersion"] += 1;
  const isRequest = packet.mode === Mode.client || (firstByte & 0x3f) === VERSION_1_REQUEST;
  const isLimited = (bits & RESTRICT_BITS.limited) !== 0;
  if (isLimited) sys.limited += 1;
  if (isLimited && !(isRequest && bits & RESTRICT_BITS.kod)) return undefined;

  const key = packet.mac && state.keyRing.authenticate(packet.mac, from.address);
  const arrival: Arrival = { ...datagram, packet, key, rule, arrived };
  const credentials = credentialsOf(state, arrival);
  if (!credentials || (bits & RESTRICT_BITS.notrust && credentials.status !== "authentic")) {
    sys[credentials?.status === "none" ? "restricted" : "badAuth"] += 1;
    return undefined;
  }
  if (!isRequest && packet.mode !== Mode.unspecified && takeUnasked(state, arrival)) {
    sys.processed += 1;
    return undefined;
  }
  // A peer that may not give us time can still have ours, as Windows expects.
  if (
    isMulticast(to) ? isRequest && isManycastWanted(state, arrival) : isRequest || packet.mode === Mode.active
  )
    return answerClient(state, arrival, credentials, isLimited);
  sys.declined += 1;
  return undefined;
}

/** The replies to a datagram that came to a listening socket. */
export function dispatch(state: State, datagram: Datagram): readonly Uint8Array[] {
  const { data, from, to } = datagram;
  const mode = modeOf(data);
  const rule = state.restrictions.match(from);
  const isQuery = mode === Mode.control || mode === Mode.private;
  state.counters.sys.received += 1;
  if (
    isRefused(rule.bits, data[0] ?? 0) ||
    (isQuery && isMulticast(to)) ||
    (mode === Mode.private && !state.settings.flags.mode7)
  ) {
    state.counters.sys.restricted += 1;
    return [];
  }
  if (isQuery) return (mode === Mode.control ? answerControl : answerPrivate)(state, datagram, rule.bits);
  const reply = answerTime(state, datagram, rule);
  return reply ? [reply] : [];
}
