import { once } from "node:events";
import type { AddressInfo, Server, Socket } from "node:net";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { readRecords } from "@ntpkit/ntp-client";
import { answerKeRequest, exportKeys, NTS_ALPN, NTS_KE_PORT } from "@ntpkit/nts";
import type { Address, Seconds } from "@ntpkit/packet";
import { formatEndpoint, NTP_PORT, parseAddress } from "@ntpkit/packet";
import { findNoNtsReason } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { Restrictions } from "../access/restrictions.js";
import type { Counters } from "../counters.js";
import type { Log } from "../log.js";
import type { Settings } from "../settings/settings.js";
import type { NtsServer } from "./nts-server.js";

export interface KeyExchangeServerDeps {
  readonly ntsServer: Pick<NtsServer, "refreshIdentity" | "cookieKeys">;
  readonly restrictions: Pick<Restrictions, "match">;
  readonly counters: Counters["nts"];
  readonly log: Pick<Log, "write">;
}

const MAX_CONNECTIONS = 256;
const MAX_CONNECTIONS_PER_ADDRESS = 16;
const MAX_REQUEST_BYTES = 4096;
const CONNECTION_TIMEOUT: Seconds = 5;
const COOKIES_PER_RESPONSE = 8;

/** Serves NTS-KE (RFC 8915 section 4) on the addresses where the daemon serves time. */
export class KeyExchangeServer {
  /** The TCP servers, by "address:port". */
  readonly #servers = new Map<string, Server>();
  /** The open connections, with each client's address. */
  readonly #connections = new Map<Socket, Address>();
  /** Undefined while NTS is not served. */
  #tcpPort: number | undefined;
  /** The UDP port that clients are told to use. */
  #ntpPort = NTP_PORT;

  constructor(private readonly deps: KeyExchangeServerDeps) {}

  /** The change takes effect at the next call of {@link listenOn}. */
  configure({ nts: { identity, options } }: Pick<Settings, "nts">): void {
    this.#tcpPort = identity && (options.port ?? NTS_KE_PORT);
  }

  /** Listens on exactly these addresses. Every address is tried, and the promise rejects if any cannot be bound. */
  async listenOn(addresses: readonly Address[], ntpPort: number): Promise<void> {
    const port = this.#tcpPort;
    this.#ntpPort = ntpPort;
    const wanted = new Map(
      port ? addresses.map((address) => [formatEndpoint({ address, port }), address]) : [],
    );
    const closeUnwanted = (shouldKeep?: (server: Server) => boolean): void => {
      for (const [name, server] of this.#servers) {
        if (wanted.has(name) || shouldKeep?.(server)) continue;
        this.#servers.delete(name);
        server.close();
      }
    };
    // When the port changes, the old port stays open until the new one has been bound.
    closeUnwanted((server) => port !== undefined && (server.address() as AddressInfo).port !== port);
    const missing = [...wanted].filter(([name]) => !this.#servers.has(name));
    await Promise.all(missing.map(([name, address]) => this.#openServer(name, address, port)));
    closeUnwanted();
  }

  async #openServer(name: string, address: Address, port: number | undefined): Promise<void> {
    const noNtsReason = findNoNtsReason();
    if (noNtsReason) throw new Error(`cannot serve NTS: ${noNtsReason}`);
    const { createServer } = process.getBuiltinModule("node:net");
    const server = createServer((socket) => this.#handleConnection(socket, this.#ntpPort));
    server.listen({ host: address, port, ipv6Only: true });
    try {
      await once(server, "listening");
    } catch (error) {
      throw new Error(`cannot serve NTS on TCP ${name}: ${describeError(error)}`);
    }
    // A failure to accept one connection must not stop the daemon.
    server.on("error", () => {});
    this.#servers.set(name, server);
    this.deps.log.write("info", `serving NTS on TCP ${name}`);
  }

  #mayConnect(address: Address, port: number): boolean {
    const connected = [...this.#connections.values()];
    const { bits } = this.deps.restrictions.match({ address, port });
    return (
      !(bits & (RESTRICT_BITS.ignore | RESTRICT_BITS.noserve)) &&
      connected.length < MAX_CONNECTIONS &&
      connected.filter((other) => other === address).length < MAX_CONNECTIONS_PER_ADDRESS
    );
  }

  async #handleConnection(tcpSocket: Socket, ntpPort: number): Promise<void> {
    const { ntsServer, counters } = this.deps;
    const address = parseAddress(tcpSocket.remoteAddress ?? "");
    const identity =
      address && this.#mayConnect(address, tcpSocket.remotePort ?? 0) && ntsServer.refreshIdentity();
    const { cookieKeys } = ntsServer;
    if (!identity || !cookieKeys) {
      counters.badServerExchanges += 1;
      tcpSocket.destroy();
      return;
    }
    const { TLSSocket } = process.getBuiltinModule("node:tls");
    const socket = new TLSSocket(tcpSocket, {
      isServer: true,
      secureContext: identity.context,
      ALPNProtocols: [NTS_ALPN],
    });
    const timer = setTimeout(() => socket.destroy(), CONNECTION_TIMEOUT * 1000);
    this.#connections.set(socket, address);
    socket.on("close", () => {
      clearTimeout(timer);
      this.#connections.delete(socket);
    });
    let hasIssuedCookies = false;
    try {
      const records = await readRecords(socket, MAX_REQUEST_BYTES);
      if (socket.alpnProtocol !== NTS_ALPN)
        throw new Error("the client did not negotiate the NTS-KE protocol");
      const keys = exportKeys(socket);
      const issueCookies = () => {
        hasIssuedCookies = true;
        return Array.from({ length: COOKIES_PER_RESPONSE }, () => cookieKeys.seal(keys));
      };
      socket.end(answerKeRequest(records, ntpPort, issueCookies));
    } catch {
      socket.destroy();
    }
    if (hasIssuedCookies) counters.goodServerExchanges += 1;
    else counters.badServerExchanges += 1;
  }

  stop(): void {
    for (const server of this.#servers.values()) server.close();
    for (const socket of this.#connections.keys()) socket.destroy();
  }
}
