import { once } from "node:events";
import type { Server, Socket } from "node:net";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { readRecords } from "@ntpkit/ntp-client";
import { answerKeRequest, exportKeys, NTS_ALPN, NTS_KE_PORT } from "@ntpkit/nts";
import type { Address, Seconds } from "@ntpkit/packet";
import { formatEndpoint, parseAddress } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import type { State } from "../state.js";

const MOST_CONNECTIONS = 256;
const MOST_PER_ADDRESS = 16;
const MOST_REQUEST_BYTES = 4096;
const TIME_LIMIT: Seconds = 5;
const COOKIES = 8;

/** NTS-KE (RFC 8915 section 4), on the addresses where we serve time. */
export class KeyExchangeServer {
  readonly #servers = new Map<Address, Server>();
  readonly #connections = new Map<Socket, Address>();
  #port: number | undefined;

  constructor(private readonly state: State) {}

  /** Throws if an address cannot be had, after trying all. */
  async follow(addresses: readonly Address[], timePort: number): Promise<void> {
    for (const [address, server] of this.#servers)
      if (!addresses.includes(address) && this.#servers.delete(address)) server.close();
    this.#port ??= this.state.nts.options.port ?? NTS_KE_PORT;
    const port = this.#port;
    await Promise.all(
      addresses
        .filter((address) => !this.#servers.has(address))
        .map(async (address) => {
          const server = process
            .getBuiltinModule("node:net")
            .createServer((socket) => void this.#serve(socket, timePort));
          const where = formatEndpoint({ address, port });
          await once(server.listen({ host: address, port, ipv6Only: true }), "listening").catch(
            (error: unknown) => {
              throw new Error(`cannot serve NTS on TCP ${where}: ${describeError(error)}`);
            },
          );
          this.#servers.set(
            address,
            server.on("error", () => {}),
          );
          this.state.log.write("info", `serving NTS on TCP ${where}`);
        }),
    );
  }

  #admits(address: Address, port: number): boolean {
    const others = [...this.#connections.values()];
    const { bits } = this.state.restrictions.match({ address, port });
    return (
      !(bits & (RESTRICT_BITS.ignore | RESTRICT_BITS.noserve)) &&
      others.length < MOST_CONNECTIONS &&
      others.filter((other) => other === address).length < MOST_PER_ADDRESS
    );
  }

  async #serve(plain: Socket, timePort: number): Promise<void> {
    const { nts, counters } = this.state;
    const address = parseAddress(plain.remoteAddress ?? "");
    const secureContext = address && this.#admits(address, plain.remotePort ?? 0) && nts.context();
    if (!secureContext) {
      counters.nts.failedServes += 1;
      plain.destroy();
      return;
    }
    const socket = new (process.getBuiltinModule("node:tls").TLSSocket)(plain, {
      isServer: true,
      secureContext,
      ALPNProtocols: [NTS_ALPN],
    });
    const timer = setTimeout(() => socket.destroy(), TIME_LIMIT * 1000);
    this.#connections.set(socket, address);
    socket.on("close", () => {
      clearTimeout(timer);
      this.#connections.delete(socket);
    });
    let isServed = false;
    try {
      const records = await readRecords(socket, MOST_REQUEST_BYTES);
      if (socket.alpnProtocol !== NTS_ALPN) throw new Error("the client does not speak NTS");
      const keys = exportKeys(socket);
      socket.end(
        answerKeRequest(records, timePort, () => {
          isServed = true;
          return Array.from({ length: COOKIES }, () => nts.cookieKeys.seal(keys));
        }),
      );
    } catch {
      socket.destroy();
    }
    counters.nts[isServed ? "serves" : "failedServes"] += 1;
  }

  close(): void {
    for (const server of this.#servers.values()) server.close();
    for (const socket of this.#connections.keys()) socket.destroy();
  }
}
