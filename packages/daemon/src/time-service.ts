import { headerOf } from "@ntpkit/engine";
import { acceptRequest, isNtsRequest } from "@ntpkit/nts";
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
import { MAX_KEY_ID } from "@ntpkit/symmetric";
import type { State } from "./state.js";
import type { Arrival } from "./strangers.js";

/** A key number of 0 with no digest: "I cannot check your MAC" (RFC 5905 section 7.5). */
const CRYPTO_NAK = new Uint8Array(4);

/** It only echoes the client's time, so one that ignores the kiss learns nothing (RFC 5905 section 7.4). */
function kiss({ clients }: State, code: string, { transmitTime, poll, version }: Header): Header {
  return {
    ...clientRequest(transmitTime, Math.max(poll, clients.average), version),
    leap: Leap.unsynchronised,
    mode: Mode.server,
    precision: 0,
    referenceId: referenceIdOfText(code),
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

/** What a request's protection comes to. */
export interface Credentials {
  status: "none" | "authentic" | "forged";
  /** A kiss to send instead of the time. */
  kiss?: string | undefined;
  /** Completes the reply. `header` is called as late as can be, since it reads the clock. */
  seal(header: () => Uint8Array): Uint8Array;
}

const FORGED: Credentials = { status: "forged", seal: (header) => concat([header(), CRYPTO_NAK]) };

/** Gives nothing for a request that is to be dropped. */
export function credentialsOf(
  { nts, autokey, keyRing, counters }: State,
  arrival: Arrival,
): Credentials | undefined {
  const { packet, data, key } = arrival;
  const isClient = packet.mode === Mode.client;
  if (isClient && nts.isServer && isNtsRequest(packet)) {
    const request = acceptRequest(packet, data, nts.cookieKeys);
    counters.nts[request?.isAuthentic ? "goodRequests" : "badRequests"] += 1;
    return (
      request && {
        status: request.isAuthentic ? "authentic" : "forged",
        kiss: request.isAuthentic ? undefined : "NTSN",
        seal: request.reply,
      }
    );
  }
  if (isClient && (packet.mac?.keyId ?? 0) > MAX_KEY_ID) {
    const seal = autokey.accept(arrival);
    return seal === "busy" ? undefined : seal ? { status: "authentic", seal } : FORGED;
  }
  return packet.mac && !key
    ? FORGED
    : { status: key ? "authentic" : "none", seal: (header) => keyRing.sign(header(), key) };
}

/** The reply to a request (RFC 5905 section 9.2). Except in Autokey's dance, it is never longer than the request. */
export function answerClient(
  state: State,
  { packet, arrived }: Arrival,
  credentials: Credentials,
  isLimited: boolean,
): Uint8Array {
  const { engine, host } = state;
  const code = credentials.kiss ?? (isLimited ? "RATE" : undefined);
  state.counters.sys[isLimited ? "kisses" : credentials.status === "forged" ? "badAuth" : "processed"] += 1;
  if (code) return credentials.seal(() => HEADER.encode(kiss(state, code, packet)));
  const system = engine.state(arrived);
  return credentials.seal(() =>
    HEADER.encode({
      ...headerOf(system, host.time()),
      version: packet.version,
      mode: packet.mode === Mode.active ? Mode.passive : Mode.server,
      poll: packet.poll,
      originTime: packet.transmitTime,
      receiveTime: addSeconds(arrived.time, system.correction),
    }),
  );
}
