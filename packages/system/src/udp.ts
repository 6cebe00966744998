import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import {
  type Address,
  ANY_ADDRESS,
  type Endpoint,
  familyOf,
  parseAddress,
  type Timestamp,
} from "@ntpkit/packet";

/** The other end of an exchange. */
export interface Remote extends Endpoint {
  /**
   * For an IPv4 link-local address, the number of the interface that it was heard on, where the kernel
   * says. Every link has the same 169.254/16 (RFC 3927 section 3.2), and IPv4 has no zones.
   */
  readonly link?: number;
}

export interface Datagram {
  readonly data: Uint8Array;
  readonly from: Remote;
  /** The address that it was sent to. */
  readonly to: Address;
  /** When the kernel got it, where the kernel says. */
  readonly at: Timestamp | undefined;
}

export interface Sending {
  /** A connected socket takes none. */
  readonly to?: Remote;
  /** Picks among a wildcard socket's addresses. */
  readonly from?: Address | undefined;
  /** Called at the last moment, for a departure time. */
  leaving?(): void;
  done(sent: boolean): void;
}

/** An interface, by its name and one of its addresses. */
export interface Link {
  readonly name: string;
  readonly address: Address;
}

export interface UdpSocket {
  readonly local: Endpoint;
  send(data: Uint8Array, sending: Sending): void;
  /** These throw where the system refuses. */
  allowBroadcast(): void;
  setMulticastHops(hops: number): void;
  join(group: Address, link: Link): void;
  /** Where it has a descriptor. Until {@link reclaim}, somebody else reads that, and this socket only sends. */
  lend?(): number;
  reclaim?(): void;
  close(): void;
}

export type Receiver = (datagram: Datagram) => void;

export interface Udp {
  /** Whether a wildcard socket learns each datagram's destination, and can reply from it. */
  readonly knowsDestination: boolean;
  /** What the system has refused, and what that costs. */
  readonly shortfalls: readonly string[];
  listen(local: Endpoint, receive: Receiver): Promise<UdpSocket>;
  /** From a random port. The kernel drops what others send. */
  connect(remote: Endpoint, receive: Receiver): Promise<UdpSocket>;
}

async function open(
  address: Address,
  receive: Receiver,
  start: (socket: Socket) => Promise<unknown>,
): Promise<UdpSocket> {
  const socket = createSocket(familyOf(address) === 4 ? { type: "udp4" } : { type: "udp6", ipv6Only: true });
  await start(socket).catch((error: unknown) => {
    socket.close();
    throw error;
  });
  const bound = socket.address();
  const local = { address: parseAddress(bound.address) ?? ANY_ADDRESS[4], port: bound.port };
  // These are ICMP's reports on earlier datagrams, and to NTP they are just silence.
  socket.on("error", () => {});
  socket.on("message", (data, { address: text, port }) => {
    const sender = parseAddress(text);
    if (sender) receive({ data, from: { address: sender, port }, to: local.address, at: undefined });
  });
  return {
    local,
    send(data, { to, leaving, done }) {
      leaving?.();
      if (to) socket.send(data, to.port, to.address, (error) => done(!error));
      else socket.send(data, (error) => done(!error));
    },
    allowBroadcast: () => socket.setBroadcast(true),
    setMulticastHops: (hops) => void socket.setMulticastTTL(hops),
    join: (group, link) =>
      socket.addMembership(group, familyOf(group) === 4 ? link.address : `::%${link.name}`),
    close: () => void socket.close(),
  };
}

export const portableUdp: Udp = {
  knowsDestination: false,
  shortfalls: [],
  listen: ({ address, port }, receive) =>
    open(address, receive, (socket) => once(socket.bind(port, address), "listening")),
  connect: ({ address, port }, receive) =>
    open(address, receive, (socket) => {
      socket.connect(port, address);
      return once(socket, "connect");
    }),
};
