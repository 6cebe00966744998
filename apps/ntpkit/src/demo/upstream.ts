import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import {
  addSeconds,
  decodePacket,
  HEADER,
  Leap,
  Mode,
  type Seconds,
  textToReferenceId,
  tryDecode,
} from "@ntpkit/packet";
import { type Key, sign, verify } from "@ntpkit/symmetric";
import { clockPrecision, systemTime } from "@ntpkit/system";

async function bind(address: string): Promise<Socket> {
  const socket = createSocket("udp4").bind(0, address);
  await once(socket, "listening").catch((error: unknown) => {
    socket.close();
    throw error;
  });
  return socket;
}

/** Starts a stratum 1 server whose reference is this machine's clock plus `offset`. */
export async function startUpstream(address: string, offset: Seconds, key: Key): Promise<Socket> {
  const socket = await bind(address);
  const precision = clockPrecision();
  socket.on("message", (datagram, client) => {
    const receiveTime = addSeconds(systemTime(), offset);
    const request = tryDecode(decodePacket, datagram);
    if (request?.mode !== Mode.client) return;
    const signed = verify(request.mac, key);
    const reply = HEADER.encode({
      ...request,
      leap: Leap.none,
      mode: Mode.server,
      stratum: 1,
      precision,
      rootDispersion: 0.002,
      referenceId: textToReferenceId("DEMO"),
      referenceTime: receiveTime,
      originTime: request.transmitTime,
      receiveTime,
      transmitTime: addSeconds(systemTime(), offset),
    });
    socket.send(signed ? sign(reply, key) : reply, client.port, client.address);
  });
  return socket;
}
