import { closeSync } from "node:fs";
import { type Address, addressBytes, concat, type Endpoint, familyOf } from "@ntpkit/packet";
import type { Receiver, Udp, UdpSocket } from "../udp.js";
import type { Libc } from "./libc.js";
import { SocketMessage } from "./message.js";
import { onReadable } from "./readable.js";
import { AF_INET, AF_INET6, SOCKET_ADDRESS_BYTES, SocketAddresses } from "./socket-address.js";
import { DATAGRAM_SOCKET, SocketFeatures } from "./socket-features.js";
import { WholePackets } from "./whole-packets.js";

const BROADCAST = [1, 6] as const;
const MULTICAST_HOPS = { 4: [0, 33], 6: [41, 18] } as const;
const JOIN_GROUP = { 4: [0, 35], 6: [41, 20] } as const;

/** Then timers and other sockets get their turn, however hard this one is flooded. */
const MOST_PER_WAKE = 64;

/** UDP sockets that have the kernel's receive timestamps, and know which address was asked, where the system allows. */
export function linuxUdp(libc: Libc): Udp {
  const socket = libc.checked<[number, number, number]>("int socket(int, int, int)");
  const setOption = libc.checked<[number, number, number, ArrayBufferView, number]>(
    "int setsockopt(int, int, int, void *, int)",
  );
  const bind = libc.checked<[number, Buffer, number]>("int bind(int, void *, int)");
  const connect = libc.checked<[number, Buffer, number]>("int connect(int, void *, int)");
  const getName = libc.checked<[number, Buffer, Int32Array]>("int getsockname(int, void *, void *)");
  const receiveMessage = libc.declare<[number, Buffer, number]>("long recvmsg(int, void *, int)");
  const sendMessage = libc.declare<[number, Buffer, number]>("long sendmsg(int, void *, int)");
  const addresses = new SocketAddresses(libc);
  const features = new SocketFeatures(libc);
  const whole = new WholePackets(libc);
  const message = new SocketMessage(libc, addresses);

  function prepare(descriptor: number, endpoint: Endpoint, attach: typeof bind): Endpoint {
    features.enable(descriptor, familyOf(endpoint.address));
    if (attach === bind) whole.demand(descriptor);
    const name = addresses.encode(endpoint);
    attach(descriptor, name, SOCKET_ADDRESS_BYTES);
    getName(descriptor, name, Int32Array.of(SOCKET_ADDRESS_BYTES));
    return addresses.decode(name);
  }

  async function open(endpoint: Endpoint, attach: typeof bind, receive: Receiver): Promise<UdpSocket> {
    const family = familyOf(endpoint.address);
    const descriptor = socket(family === 4 ? AF_INET : AF_INET6, DATAGRAM_SOCKET, 0);
    let local: Endpoint;
    try {
      local = prepare(descriptor, endpoint, attach);
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
    let isOpen = true;
    const drain = (): void => {
      for (let count = 0; isOpen && count < MOST_PER_WAKE; count += 1) {
        const length = receiveMessage(descriptor, message.forReceiving(), 0);
        if (length < 0) break;
        receive(message.received(length, local.address));
      }
    };
    let unwatch = onReadable(libc, descriptor, drain);
    return {
      local,
      send(data, { to, from, leaving, done }) {
        const block = message.forSending(data, to, from);
        leaving?.();
        const send = (): boolean => sendMessage(descriptor, block, 0) >= 0;
        done(isOpen && (send() || (whole.relent(descriptor) && send())));
      },
      allowBroadcast: () => void setOption(descriptor, ...BROADCAST, Int32Array.of(1), 4),
      setMulticastHops(hops) {
        const [level, name] = MULTICAST_HOPS[family];
        setOption(descriptor, level, name, Int32Array.of(hops), 4);
      },
      join(group, { name: link }) {
        // `struct ip_mreqn` has an unused address between the group and the interface's number.
        const index = new Uint8Array(Int32Array.of(addresses.zoneIndex(`%${link}` as Address)).buffer);
        const request = concat([addressBytes(group), new Uint8Array(family === 4 ? 4 : 0), index]);
        const [level, name] = JOIN_GROUP[family];
        setOption(descriptor, level, name, request, request.length);
      },
      lend() {
        unwatch();
        return descriptor;
      },
      reclaim() {
        unwatch();
        unwatch = onReadable(libc, descriptor, drain);
      },
      close() {
        if (!isOpen) return;
        isOpen = false;
        unwatch();
        closeSync(descriptor);
      },
    };
  }

  return {
    knowsDestination: features.knowsDestination,
    shortfalls: features.shortfalls,
    listen: (local, receive) => open(local, bind, receive),
    connect: (remote, receive) => open(remote, connect, receive),
  };
}
