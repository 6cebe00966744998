import { createSocket, type Socket } from "node:dgram";
import type { Action, Authenticity, Source } from "@ntpkit/engine";
import {
  decodePacket,
  familyOf,
  HEADER,
  type Header,
  type Packet,
  parseAddress,
  tryDecode,
} from "@ntpkit/packet";
import type { State } from "./state.js";

/** Sends the engine's requests. Each leaves from a new random port (RFC 9109), connected to its server. */
export class Poller {
  readonly #sockets = new Map<Source, Socket>();

  constructor(
    private readonly state: State,
    private readonly act: (actions: readonly Action[]) => void,
  ) {}

  send(source: Source, request: Header): void {
    const { keyRing, counters } = this.state;
    const { endpoint, keyId } = source.spec;
    const key = keyId === undefined ? undefined : keyRing.find(keyId, endpoint.address);
    if (keyId !== undefined && !key) return;
    const datagram = keyRing.sign(HEADER.encode(request), key);

    this.#sockets.get(source)?.close();
    const socket = createSocket(familyOf(endpoint.address) === 4 ? "udp4" : "udp6");
    this.#sockets.set(source, socket);
    // A closed port or a missing route shows in the source's reach, like any other silence.
    socket.on("error", () => {});
    socket.on("message", (reply) => this.#receive(source, reply));
    socket.connect(endpoint.port, endpoint.address, (error?: Error) => {
      const local = error ? undefined : parseAddress(socket.address().address);
      if (!local) {
        counters.sendFailed += 1;
        return;
      }
      source.departing(this.state.now(), local);
      socket.send(datagram, (failure) => counters[failure ? "sendFailed" : "sent"]++);
    });
  }

  #receive(source: Source, datagram: Uint8Array): void {
    const { engine, counters } = this.state;
    const arrived = this.state.now();
    counters.received += 1;
    const reply = tryDecode(decodePacket, datagram);
    counters[reply ? "processed" : "badFormat"] += 1;
    if (reply) this.act(engine.onReply(source, reply, this.#authenticity(source, reply), arrived));
  }

  #authenticity({ spec }: Source, { mac }: Packet): Authenticity {
    if (!mac) return "unsigned";
    return mac.keyId === spec.keyId && this.state.keyRing.authenticate(mac, spec.endpoint.address)
      ? "valid"
      : "invalid";
  }

  close(): void {
    for (const socket of this.#sockets.values()) socket.close();
    this.#sockets.clear();
  }
}
