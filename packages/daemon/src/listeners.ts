import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { networkInterfaces } from "node:os";
import type { Now } from "@ntpkit/engine";
import { type Address, type Endpoint, familyOf, formatEndpoint, parseAddress } from "@ntpkit/packet";
import { describeError, errorCode } from "@ntpkit/text";
import type { State } from "./state.js";

export type Responder = (datagram: Uint8Array, sender: Endpoint, arrived: Now) => readonly Uint8Array[];

/** Every address of this machine, or those that `only` names by address or interface. */
function localAddresses(only: readonly string[]): Address[] {
  const all = Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.flatMap(({ address, scopeid }) => {
      const parsed = parseAddress(scopeid ? `${address}%${name}` : address);
      return parsed && (only.length === 0 || only.includes(name)) ? [parsed] : [];
    }),
  );
  return [...new Set([...all, ...only.flatMap((text) => parseAddress(text) ?? [])])];
}

/** One socket for each local address, so that a reply leaves from the address that was asked. */
export class Listeners {
  readonly #sockets: Socket[] = [];

  constructor(
    private readonly state: State,
    private readonly respond: Responder,
  ) {}

  /** Port 0 takes a free one. */
  async open(wantedPort: number, only: readonly string[]): Promise<void> {
    let port = wantedPort;
    for (const address of localAddresses(only)) {
      try {
        port = await this.#listen({ address, port });
        this.state.log.info(`listening on ${formatEndpoint({ address, port })}`);
      } catch (error) {
        const message = `cannot listen on ${formatEndpoint({ address, port })}: ${describeError(error)}`;
        if (errorCode(error) !== "EADDRNOTAVAIL") throw new Error(`${message}; --port chooses another port`);
        this.state.log.warn(message);
      }
    }
    if (this.#sockets.length === 0) throw new Error("there is no address to listen on");
  }

  async #listen({ address, port }: Endpoint): Promise<number> {
    const { counters } = this.state;
    const socket = createSocket(familyOf(address) === 4 ? "udp4" : "udp6");
    socket.bind(port, address);
    await once(socket, "listening").catch((error: unknown) => {
      socket.close();
      throw error;
    });
    this.#sockets.push(socket);
    socket.on("error", (error) => this.state.log.warn(`${address}: ${describeError(error)}`));
    socket.on("message", (datagram, from) => {
      const arrived = this.state.now();
      const sender = parseAddress(from.address);
      // Nothing can be sent to port 0.
      if (!sender || from.port === 0) return;
      for (const reply of this.respond(datagram, { address: sender, port: from.port }, arrived)) {
        socket.send(reply, from.port, from.address, (error) => counters[error ? "sendFailed" : "sent"]++);
      }
    });
    return socket.address().port;
  }

  close(): void {
    for (const socket of this.#sockets.splice(0)) socket.close();
  }
}
