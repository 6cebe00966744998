import {
  type Address,
  ANY_ADDRESS,
  addressBytes,
  addressFromBytes,
  type Endpoint,
  fromUnix,
  type Timestamp,
  toDataView,
} from "@ntpkit/packet";
import type { Datagram, Remote } from "../udp.js";
import type { Libc } from "./libc.js";
import { SOCKET_ADDRESS_BYTES, type SocketAddresses } from "./socket-address.js";
import { CMSGHDR, IOVEC, MSGHDR, WORD_BYTES, writePointer } from "./structures.js";

// These constants are a level and a number. Each identifies a control message, and the first two are also
// the socket options that enable their messages.
/** On a 32-bit system this is SO_TIMESTAMPNS_NEW, of Linux 5.1, which gives a 64-bit time. */
export const SO_TIMESTAMPNS = [1, WORD_BYTES === 4 ? 64 : 35] as const;
export const IP_PKTINFO = [0, 8] as const;
const IPV6_PKTINFO = [41, 50] as const;

/**
 * The size of a datagram buffer. It is more than classic ntpd's longest packet, which is an Autokey packet.
 */
export const MAX_DATAGRAM_BYTES = 2176;
const MAX_CONTROL_BYTES = 128;

// The member offsets of `struct timespec` with 64-bit time, `struct in_pktinfo` and `struct in6_pktinfo`.
export const TIMESPEC = { seconds: 0, nanoseconds: 8 } as const;
export const IN_PKTINFO = { interfaceIndex: 0, localAddress: 4, destination: 8, size: 12 } as const;
export const IN6_PKTINFO = { address: 0, interfaceIndex: 16, size: 20 } as const;

/** The offsets in a message's memory of what follows its `struct msghdr`: a `struct iovec` and three buffers. */
const OFFSET = { iovec: MSGHDR.size, name: 72, control: 104, data: 104 + MAX_CONTROL_BYTES } as const;

/** Rounds a control message's length up to whole words, as CMSG_ALIGN does. */
export const alignControl = (length: number): number => (length + WORD_BYTES - 1) & -WORD_BYTES;

/**
 * Adds the index of the receiving interface to an IPv4 link-local sender, which routing alone cannot reach.
 */
export const withLink = (sender: Endpoint, link: number): Remote =>
  link !== 0 && sender.address.startsWith("169.254.") ? { ...sender, link } : sender;

const isControlType = (cmsg: Buffer, [level, type]: readonly [number, number]): boolean =>
  cmsg.readInt32LE(CMSGHDR.level) === level && cmsg.readInt32LE(CMSGHDR.type) === type;

/** A reusable `struct msghdr` for recvmsg(2) and sendmsg(2), together with the buffers that it points to. */
export class SocketMessage {
  readonly memory = Buffer.alloc(OFFSET.data + MAX_DATAGRAM_BYTES);
  readonly #name = this.memory.subarray(OFFSET.name, OFFSET.name + SOCKET_ADDRESS_BYTES);
  readonly #control = this.memory.subarray(OFFSET.control, OFFSET.data);

  constructor(
    libc: Libc,
    private readonly addresses: SocketAddresses,
  ) {
    const base = Number(libc.koffi.address(this.memory));
    const view = toDataView(this.memory);
    writePointer(view, MSGHDR.name, base + OFFSET.name);
    writePointer(view, MSGHDR.iovec, base + OFFSET.iovec);
    writePointer(view, MSGHDR.control, base + OFFSET.control);
    writePointer(view, OFFSET.iovec + IOVEC.base, base + OFFSET.data);
    this.memory.writeUInt32LE(1, MSGHDR.iovecCount);
  }

  #setLengths(name: number, control: number, data: number): Buffer {
    this.memory.writeUInt32LE(name, MSGHDR.nameLength);
    this.memory.writeUInt32LE(control, MSGHDR.controlLength);
    this.memory.writeUInt32LE(data, OFFSET.iovec + IOVEC.length);
    return this.memory;
  }

  /** Returns the argument for recvmsg(2). */
  prepareReceive(): Buffer {
    return this.#setLengths(SOCKET_ADDRESS_BYTES, MAX_CONTROL_BYTES, MAX_DATAGRAM_BYTES);
  }

  /**
   * Decodes the datagram that was just received. `defaultDestination` is used if the kernel reports no
   * destination.
   */
  readDatagram(length: number, defaultDestination: Address): Datagram {
    let to = defaultDestination;
    let link = 0;
    let at: Timestamp | undefined;
    let cmsg = this.#control.subarray(0, this.memory.readUInt32LE(MSGHDR.controlLength));
    while (cmsg.length >= CMSGHDR.size) {
      const body = cmsg.subarray(CMSGHDR.size);
      if (isControlType(cmsg, SO_TIMESTAMPNS)) {
        at = fromUnix(
          Number(body.readBigInt64LE(TIMESPEC.seconds)),
          body.readUInt32LE(TIMESPEC.nanoseconds) / 1e9,
        );
      } else if (isControlType(cmsg, IP_PKTINFO)) {
        to = addressFromBytes(body.subarray(IN_PKTINFO.destination, IN_PKTINFO.size));
        link = body.readUInt32LE(IN_PKTINFO.interfaceIndex);
      } else if (isControlType(cmsg, IPV6_PKTINFO)) {
        to = this.addresses.withZone(body.subarray(0, 16), body.readUInt32LE(IN6_PKTINFO.interfaceIndex));
      }
      cmsg = cmsg.subarray(alignControl(cmsg.readUInt32LE(CMSGHDR.length)));
    }
    const data = Uint8Array.from(this.memory.subarray(OFFSET.data, OFFSET.data + length));
    return { data, from: withLink(this.addresses.decode(this.#name), link), to, at };
  }

  /** Returns the argument for sendmsg(2). */
  prepareSend(data: Uint8Array, to: Remote | undefined, from: Address | undefined): Buffer {
    this.memory.set(data, OFFSET.data);
    if (to) this.addresses.encode(to, this.#name);
    const controlLength = from || to?.link ? this.#writePacketInfo(from ?? ANY_ADDRESS[4], to?.link) : 0;
    return this.#setLengths(to ? SOCKET_ADDRESS_BYTES : 0, controlLength, data.length);
  }

  /**
   * Writes the control message that selects the source address and the interface. Returns its padded length.
   */
  #writePacketInfo(from: Address, link = 0): number {
    const bytes = addressBytes(from);
    const isIpv6 = bytes.length === 16;
    const [level, type] = isIpv6 ? IPV6_PKTINFO : IP_PKTINFO;
    const length = CMSGHDR.size + (isIpv6 ? IN6_PKTINFO.size : IN_PKTINFO.size);
    this.#control.fill(0).writeUInt32LE(length, CMSGHDR.length);
    this.#control.writeInt32LE(level, CMSGHDR.level);
    this.#control.writeInt32LE(type, CMSGHDR.type);
    this.#control.set(bytes, CMSGHDR.size + (isIpv6 ? IN6_PKTINFO.address : IN_PKTINFO.localAddress));
    if (isIpv6)
      this.#control.writeUInt32LE(this.addresses.zoneIndex(from), CMSGHDR.size + IN6_PKTINFO.interfaceIndex);
    else this.#control.writeUInt32LE(link, CMSGHDR.size + IN_PKTINFO.interfaceIndex);
    return alignControl(length);
  }
}
