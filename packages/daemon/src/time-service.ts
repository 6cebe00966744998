import type { Now } from "@ntpkit/engine";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import {
  addSeconds,
  clientRequest,
  concat,
  decodePacket,
  HEADER,
  type Header,
  Leap,
  Mode,
  NTP_VERSION,
  referenceIdOfText,
  tryDecode,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import type { State } from "./state.js";

/** A key number of 0 with no digest: "I cannot check your MAC" (RFC 5905 section 7.5). */
const CRYPTO_NAK = new Uint8Array(4);

/** It only echoes the client's time, so one that ignores the kiss learns nothing (RFC 5905 section 7.4). */
function kiss({ clients }: State, { transmitTime, poll, version }: Header): Header {
  return {
    ...clientRequest(transmitTime, Math.max(poll, clients.average), version),
    leap: Leap.unsynchronised,
    mode: Mode.server,
    precision: 0,
    referenceId: referenceIdOfText("RATE"),
    originTime: transmitTime,
    receiveTime: transmitTime,
  };
}

function timeReply({ engine, host }: State, request: Header, arrived: Now): Header {
  const system = engine.state(arrived);
  return {
    ...system,
    version: request.version,
    mode: Mode.server,
    stratum: system.stratum % UNSYNCHRONISED_STRATUM,
    poll: request.poll,
    originTime: request.transmitTime,
    receiveTime: addSeconds(arrived.time, system.correction),
    transmitTime: addSeconds(host.time(), system.correction),
  };
}

/** The reply to a client's request, if it gets one (RFC 5905 section 9.2). It is never longer than the request. */
export function answerClient(
  state: State,
  { data, from }: Datagram,
  bits: number,
  arrived: Now,
): Uint8Array | undefined {
  const { keyRing } = state;
  const { sys } = state.counters;
  const request = tryDecode(decodePacket, data);
  if (!request || request.mac?.digest.length === 0) {
    sys.badFormat += 1;
    return undefined;
  }
  sys[request.version === NTP_VERSION ? "thisVersion" : "oldVersion"] += 1;
  if (bits & RESTRICT_BITS.limited) sys.limited += 1;
  if (bits & RESTRICT_BITS.limited && !(bits & RESTRICT_BITS.kod)) return undefined;

  const key = request.mac && keyRing.authenticate(request.mac, from.address);
  if (bits & RESTRICT_BITS.notrust && !key) {
    sys[request.mac ? "badAuth" : "restricted"] += 1;
    return undefined;
  }
  if (bits & RESTRICT_BITS.limited) {
    sys.kisses += 1;
    return keyRing.sign(HEADER.encode(kiss(state, request)), key);
  }
  const isForged = request.mac && !key;
  sys[isForged ? "badAuth" : "processed"] += 1;
  const reply = HEADER.encode(timeReply(state, request, arrived));
  return isForged ? concat([reply, CRYPTO_NAK]) : keyRing.sign(reply, key);
}
