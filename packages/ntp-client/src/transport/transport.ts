import { addressFamily, type Endpoint } from "@ntpkit/packet";
import { RUNTIME } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";
import { QueryError } from "../errors.js";
import { createClientSocket } from "./udp-socket.js";

/** Carries datagrams to one server. */
export interface Transport {
  /** Resolves to undefined once connected, or to the error. */
  readonly connected: Promise<QueryError | undefined>;
  send(datagram: Uint8Array): void;
  close(): void;
}

export interface TransportListener {
  receive(datagram: Uint8Array): void;
  fail(error: unknown): void;
}

export type TransportFactory = (listener: TransportListener) => Transport;

/** A firewall or a sandbox on this machine blocked the request. */
export class BlockedError extends QueryError {}

export function toNetworkError(error: unknown): QueryError {
  const code = errorCode(error);
  if (code === "ECONNREFUSED") return new QueryError("refused", "connection refused");
  if (code === "EPERM" || code === "EACCES")
    return new BlockedError("unreachable", describeError(error), { cause: error });
  if (code === "UNKNOWN" && RUNTIME === "Deno")
    return new QueryError("unreachable", "Deno cannot send to it; check the route, and --allow-net");
  return new QueryError("unreachable", describeError(error), { cause: error });
}

/**
 * A UDP socket connected to one server, from a random port. The kernel drops other hosts' packets, and
 * reports a closed port at once. An idle socket does not keep the process alive.
 */
export function udpTransport({ address, port }: Endpoint, localPort?: number): TransportFactory {
  return ({ receive, fail }) => {
    const socket = createClientSocket(addressFamily(address), localPort).unref();
    socket.on("message", receive).on("error", (error) => fail(toNetworkError(error)));
    const connected = new Promise<QueryError | undefined>((resolve) => {
      socket.once("error", (error) => resolve(toNetworkError(error)));
      socket.connect(port, address, (error?: Error) => resolve(error && toNetworkError(error)));
    });
    return {
      connected,
      send: (datagram) => socket.send(datagram, (error) => error && fail(toNetworkError(error))),
      close: () => void connected.then(() => socket.close()),
    };
  };
}
