import { once } from "node:events";
import type { AddressInfo, Server, Socket } from "node:net";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { readRecords } from "@ntpkit/ntp-client";
import { answerKeRequest, exportKeys, NTS_ALPN, NTS_KE_PORT } from "@ntpkit/nts";
import type { Address, Seconds } from "@ntpkit/packet";
import { formatEndpoint, NTP_PORT, parseAddress } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import type { Restrictions } from "../access/restrictions.js";
import type { Counters } from "../counters.js";
import type { Log } from "../log.js";
import type { Settings } from "../settings/settings.js";
import type { NtsServer } from "./nts-server.js";

export interface KeyExchangeNeeds {
  readonly ntsServer: Pick<NtsServer, "context" | "cookieKeys">;
  readonly restrictions: Pick<Restrictions, "match">;
  readonly counters: Counters["nts"];
  readonly log: Pick<Log, "write">;
}

const MOST_CONNECTIONS = 256;
const MOST_PER_ADDRESS = 16;
const MOST_REQUEST_BYTES = 4096;
const TIME_LIMIT: Seconds = 5;
const COOKIES = 8;

/** NTS-KE (RFC 8915 section 4), on the addresses where we serve time. */
export class KeyExchangeServer {
  readonly #servers = new Map<string, Server>();
  readonly #connections = new Map<Socket, Address>();
  /** Undefined while NTS is not served. */
  #port: number | undefined;
  #timePort = NTP_PORT;

  constructor(private readonly needs: KeyExchangeNeeds) {}

  /** It takes effect with the next {@link follow}. */
  configure({ nts: { identity, options } }: Pick<Settings, "nts">): void {
    this.#port = identity && (options.port ?? NTS_KE_PORT);
  }

  /** Throws if an address cannot be had, after trying all. */
  async follow(addresses: readonly Address[], timePort: number): Promise<void> {
    const port = this.#port;
    this.#timePort = timePort;
    const wanted = new Map(
      port ? addresses.map((address) => [formatEndpoint({ address, port }), address]) : [],
    );
    const closeUnwanted = (isSpared?: (server: Server) => boolean): void => {
      for (const [where, server] of this.#servers)
        if (!wanted.has(where) && !isSpared?.(server) && this.#servers.delete(where)) server.close();
    };
    // The old port serves until the new one does.
    closeUnwanted((server) => port !== undefined && (server.address() as AddressInfo).port !== port);
    await Promise.all(
      [...wanted]
        .filter(([where]) => !this.#servers.has(where))
        .map(async ([where, address]) => {
          const server = process
            .getBuiltinModule("node:net")
            .createServer((socket) => void this.#serve(socket, this.#timePort));
          await once(server.listen({ host: address, port, ipv6Only: true }), "listening").catch(
            (error: unknown) => {
              throw new Error(`cannot serve NTS on TCP ${where}: ${describeError(error)}`);
            },
          );
          this.#servers.set(
            where,
            server.on("error", () => {}),
          );
          this.needs.log.write("info", `serving NTS on TCP ${where}`);
        }),
    );
    closeUnwanted();
  }

  #admits(address: Address, port: number): boolean {
    const others = [...this.#connections.values()];
    const { bits } = this.needs.restrictions.match({ address, port });
    return (
      !(bits & (RESTRICT_BITS.ignore | RESTRICT_BITS.noserve)) &&
      others.length < MOST_CONNECTIONS &&
      others.filter((other) => other === address).length < MOST_PER_ADDRESS
    );
  }

  async #serve(plain: Socket, timePort: number): Promise<void> {
    const { ntsServer, counters } = this.needs;
    const address = parseAddress(plain.remoteAddress ?? "");
    const secureContext = address && this.#admits(address, plain.remotePort ?? 0) && ntsServer.context();
    const { cookieKeys } = ntsServer;
    if (!secureContext || !cookieKeys) {
      counters.failedServes += 1;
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
          return Array.from({ length: COOKIES }, () => cookieKeys.seal(keys));
        }),
      );
    } catch {
      socket.destroy();
    }
    counters[isServed ? "serves" : "failedServes"] += 1;
  }

  stop(): void {
    for (const server of this.#servers.values()) server.close();
    for (const socket of this.#connections.keys()) socket.destroy();
  }
}
