import type { Source } from "@ntpkit/engine";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { decodePacket, HEADER, type Header, NTP_VERSION, tryDecode } from "@ntpkit/packet";
import type { Datagram, UdpSocket } from "@ntpkit/system";
import { isRefused } from "../access/refusal.js";
import { recordRaw } from "../files/records.js";
import type { Guard } from "../security/guard.js";
import { keyGuard } from "../security/guard.js";
import type { State } from "../state.js";

/** Sends the engine's requests. Each leaves from a new random port (RFC 9109), connected to its server. */
export class Poller {
  readonly #sockets = new Map<Source, UdpSocket>();
  #isClosed = false;

  constructor(private readonly state: State) {}

  portOf(source: Source): number | undefined {
    return this.#sockets.get(source)?.local.port;
  }

  #guardOf(source: Source): Guard {
    return this.state.associations.guards.get(source) ?? keyGuard(this.state, source);
  }

  async send(source: Source, request: Header): Promise<void> {
    const { counters, engine, host, now } = this.state;
    const guard = this.#guardOf(source);
    const endpoint = await guard.prepare();
    if (!endpoint || source.request?.nonce !== request.transmitTime) return;
    // A missing route shows in the source's reach, like any other silence.
    const socket = await host.udp
      .connect(endpoint, (reply) => this.#receive(source, reply))
      .catch(() => undefined);
    this.forget(source);
    if (!socket || this.#isClosed || !engine.sources.includes(source)) {
      counters.io.sendFailed += 1;
      socket?.close();
      return;
    }
    this.#sockets.set(source, socket);
    const datagram = guard.seal(HEADER.encode(request), socket.local.address);
    if (!datagram) return;
    counters.timer.transmits += 1;
    socket.send(datagram, {
      leaving: () => engine.departing(source, socket.local.address, now()),
      done: (sent) => counters.io[sent ? "sent" : "sendFailed"]++,
    });
  }

  #receive(source: Source, datagram: Datagram): void {
    const { state } = this;
    const { sys, io } = state.counters;
    const arrived = state.arrival(datagram);
    io.received += 1;
    sys.received += 1;
    const { bits } = state.restrictions.match(datagram.from);
    const reply = tryDecode(decodePacket, datagram.data);
    if (isRefused(bits, datagram.data[0] ?? 0) || (bits & RESTRICT_BITS.notrust && !source.isSecured)) {
      sys.restricted += 1;
      state.log.complain(
        `restricted ${source.id}`,
        `restrict discards the replies of ${datagram.from.address}; see "restrict source"`,
      );
    } else if (!reply) sys.badFormat += 1;
    else {
      const sentAt = source.request?.answered === false ? source.request.sentAt.time : undefined;
      const isAwaited = sentAt !== undefined && reply.originTime === source.request?.nonce;
      const authenticity = isAwaited ? this.#guardOf(source).check(reply, datagram) : "unsigned";
      sys[reply.version === NTP_VERSION ? "thisVersion" : "oldVersion"] += 1;
      sys[authenticity === "invalid" ? "badAuth" : "processed"] += 1;
      state.engine.onReply(source, reply, authenticity, arrived);
      if (isAwaited && authenticity !== "handshake" && source.request?.answered)
        recordRaw(state, source, sentAt, reply, arrived.time);
      state.timekeeper.soon();
    }
  }

  forget(source: Source): void {
    this.#sockets.get(source)?.close();
    this.#sockets.delete(source);
  }

  close(): void {
    this.#isClosed = true;
    for (const source of this.#sockets.keys()) this.forget(source);
  }
}
