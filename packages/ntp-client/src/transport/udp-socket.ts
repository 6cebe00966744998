import type { BindOptions, Socket, SocketOptions } from "node:dgram";
import { createSocket } from "node:dgram";
import type { Family } from "@ntpkit/packet";
import { ANY_ADDRESS } from "@ntpkit/packet";

interface Handle {
  recvStart: unknown;
  bind(address: string, port: number, flags: number): number;
}

/** Finds the libuv handle where Node.js 20 to 26 keep it. Returns undefined if it is not there. */
function findHandle(socket: Socket): Handle | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === "state symbol");
  const handle = key && (Reflect.get(socket, key) as { handle?: Partial<Handle> } | undefined)?.handle;
  return handle?.recvStart && typeof handle.bind === "function" ? (handle as Handle) : undefined;
}

/**
 * Creates a client socket. Binding to a port loads node:cluster and all that it needs, which takes
 * longer than the rest of a query. Passing `bind` a handle that is already bound avoids that.
 */
export function createClientSocket(family: Family, localPort: number | undefined): Socket {
  // Only IP addresses are passed here, and the default lookup would load node:dns for nothing.
  const lookup: SocketOptions["lookup"] = (address, _, done) =>
    queueMicrotask(() => {
      try {
        done(null, address, address.includes(":") ? 6 : 4);
      } catch (error) {
        // Deno throws here if the program lacks network permission. Uncaught, that would end the program.
        socket.emit("error", error);
      }
    });
  const options: SocketOptions = {
    type: family === 4 ? "udp4" : "udp6",
    lookup,
    reuseAddr: localPort !== undefined,
  };
  const socket = createSocket(options);
  if (localPort !== undefined) return socket.bind(localPort);
  const handleOwner = createSocket(options);
  const handle = findHandle(handleOwner);
  if (handle?.bind(ANY_ADDRESS[family], 0, 0) === 0) return socket.bind(handle as BindOptions);
  handleOwner.close();
  return socket;
}
