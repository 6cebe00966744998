import type { Now } from "@ntpkit/engine";
import {
  type Address,
  concat,
  decodePacket,
  HEADER,
  Mode,
  NTP_VERSION,
  tryDecode,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import type { State } from "./state.js";

/** A key number of 0 with no digest: "I cannot check your MAC" (RFC 5905 section 7.5). */
const CRYPTO_NAK = new Uint8Array(4);

/** The reply to a client's request, if it gets one (RFC 5905 section 9.2). It is never longer than the request. */
export function answerClient(
  state: State,
  datagram: Uint8Array,
  client: Address,
  arrived: Now,
): Uint8Array | undefined {
  const { engine, counters, keyRing } = state;
  const request = tryDecode(decodePacket, datagram);
  if (!request || request.mac?.digest.length === 0) {
    counters.badFormat += 1;
    return undefined;
  }
  counters[request.version === NTP_VERSION ? "thisVersion" : "oldVersion"] += 1;
  const key = request.mac && keyRing.authenticate(request.mac, client);
  const refused = request.mac && !key;
  counters[refused ? "badAuth" : "processed"] += 1;

  const system = engine.state(arrived.instant);
  const reply = HEADER.encode({
    ...system,
    version: request.version,
    mode: Mode.server,
    stratum: system.stratum % UNSYNCHRONISED_STRATUM,
    poll: request.poll,
    originTime: request.transmitTime,
    receiveTime: engine.trueTime(arrived),
    transmitTime: engine.trueTime(state.now()),
  });
  return refused ? concat([reply, CRYPTO_NAK]) : keyRing.sign(reply, key);
}
