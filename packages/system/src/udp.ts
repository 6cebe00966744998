import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import {
  type Address,
  ANY_ADDRESS,
  addressFamily,
  type Endpoint,
  parseAddress,
  type Timestamp,
} from "@ntpkit/packet";

/** The remote end of a datagram. */
export interface Remote extends Endpoint {
  /**
   * For an IPv4 link-local address, the index of the interface on which the datagram arrived, if the kernel
   * reports it. Every link uses the same 169.254/16 (RFC 3927 section 3.2), and IPv4 addresses have no zone.
   */
  readonly link?: number;
}

export interface Datagram {
  readonly data: Uint8Array;
  readonly from: Remote;
  /** The datagram's destination address. */
  readonly to: Address;
  /** The kernel's receive timestamp, if available. */
  readonly at: Timestamp | undefined;
}

export interface SendOptions {
  /** The destination. It must be omitted on a connected socket. */
  readonly to?: Remote;
  /** The source address, for a socket that is bound to the wildcard address. */
  readonly from?: Address | undefined;
  /** Called immediately before the datagram is sent, so that the caller can record the transmit time. */
  onBeforeSend?(): void;
  /** Called with whether the datagram was sent. */
  done(sent: boolean): void;
}

/** A network interface, identified by its name and one of its addresses. */
export interface Link {
  readonly name: string;
  readonly address: Address;
}

export interface UdpSocket {
  readonly local: Endpoint;
  send(data: Uint8Array, sending: SendOptions): void;
  /** This method and the next two throw if the operating system refuses the socket option. */
  allowBroadcast(): void;
  setMulticastHops(hops: number): void;
  join(group: Address, link: Link): void;
  /**
   * Stops receiving, and returns the file descriptor for another thread to read. The socket can still send.
   * Only sockets that expose a descriptor have this method.
   */
  lendDescriptor?(): number;
  /** Resumes receiving on a descriptor that was lent. */
  reclaimDescriptor?(): void;
  close(): void;
}

/** The zone of a link-local address on an interface. Windows accepts only the index, and not the name. */
export const interfaceZone = (name: string, index: number): string =>
  process.platform === "win32" ? `${index}` : name;

export type Receiver = (datagram: Datagram) => void;

export interface Udp {
  /** Whether a wildcard socket learns each datagram's destination, and can reply from it. */
  readonly knowsDestination: boolean;
  /** One warning for each socket feature that the operating system has refused, with the consequence. */
  readonly missingFeatures: readonly string[];
  listen(local: Endpoint, receive: Receiver): Promise<UdpSocket>;
  /** Opens a socket on a random port. The kernel drops datagrams from any sender but `remote`. */
  connect(remote: Endpoint, receive: Receiver): Promise<UdpSocket>;
}

async function open(
  address: Address,
  receive: Receiver,
  start: (socket: Socket) => Promise<unknown>,
): Promise<UdpSocket> {
  const socket = createSocket(
    addressFamily(address) === 4 ? { type: "udp4" } : { type: "udp6", ipv6Only: true },
  );
  await start(socket).catch((error: unknown) => {
    socket.close();
    throw error;
  });
  const bound = socket.address();
  const local = { address: parseAddress(bound.address) ?? ANY_ADDRESS[4], port: bound.port };
  // These are ICMP errors for earlier datagrams. NTP treats them like any other missing reply.
  socket.on("error", () => {});
  socket.on("message", (data, { address: text, port }) => {
    const sender = parseAddress(text);
    if (sender) receive({ data, from: { address: sender, port }, to: local.address, at: undefined });
  });
  return {
    local,
    send(data, { to, onBeforeSend, done }) {
      onBeforeSend?.();
      if (to) socket.send(data, to.port, to.address, (error) => done(!error));
      else socket.send(data, (error) => done(!error));
    },
    allowBroadcast: () => socket.setBroadcast(true),
    setMulticastHops(hops) {
      socket.setMulticastTTL(hops);
    },
    join: (group, link) =>
      socket.addMembership(group, addressFamily(group) === 4 ? link.address : `::%${link.name}`),
    close() {
      socket.close();
    },
  };
}

/** UDP through node:dgram, which has neither kernel timestamps nor destination addresses. */
export const portableUdp: Udp = {
  knowsDestination: false,
  missingFeatures: [],
  listen: ({ address, port }, receive) =>
    open(address, receive, (socket) => once(socket.bind(port, address), "listening")),
  connect: ({ address, port }, receive) =>
    open(address, receive, (socket) => {
      socket.connect(port, address);
      return once(socket, "connect");
    }),
};
