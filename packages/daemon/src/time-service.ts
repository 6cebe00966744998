import { headerOf } from "@ntpkit/engine";
import {
  addSeconds,
  clientRequest,
  concat,
  HEADER,
  type Header,
  Leap,
  Mode,
  referenceIdOfText,
  UNSYNCHRONISED_STRATUM,
} from "@ntpkit/packet";
import type { State } from "./state.js";
import type { Arrival } from "./strangers.js";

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

/** A manycast server keeps quiet unless it has time to offer, and is not the asker's own client. */
export function isManycastWanted(
  { settings, engine }: State,
  { from, to, packet, key, arrived }: Arrival,
): boolean {
  const isBetter = engine.state(arrived).stratum < (packet.stratum || UNSYNCHRONISED_STRATUM);
  const isOurSource = engine.state(arrived).peer?.spec.endpoint.address === from.address;
  return settings.manycastGroups.has(to) && isBetter && !isOurSource && (key !== undefined || !packet.mac);
}

/** The reply to a request (RFC 5905 section 9.2). It is never longer than the request. */
export function answerClient(
  state: State,
  { packet, key, arrived }: Arrival,
  isLimited: boolean,
): Uint8Array {
  const { keyRing, engine, host } = state;
  const { sys } = state.counters;
  if (isLimited) {
    sys.kisses += 1;
    return keyRing.sign(HEADER.encode(kiss(state, packet)), key);
  }
  const isForged = packet.mac && !key;
  sys[isForged ? "badAuth" : "processed"] += 1;
  const system = engine.state(arrived);
  const reply = HEADER.encode({
    ...headerOf(system, host.time()),
    version: packet.version,
    mode: packet.mode === Mode.active ? Mode.passive : Mode.server,
    poll: packet.poll,
    originTime: packet.transmitTime,
    receiveTime: addSeconds(arrived.time, system.correction),
  });
  return isForged ? concat([reply, CRYPTO_NAK]) : keyRing.sign(reply, key);
}
