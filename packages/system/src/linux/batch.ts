import { addressFromBytes, fromUnix, toDataView } from "@ntpkit/packet";
import type { Datagram } from "../udp.js";
import { FragmentationControl } from "./fragmentation.js";
import type { Libc } from "./libc.js";
import {
  alignControl,
  IN_PKTINFO,
  IN6_PKTINFO,
  MAX_DATAGRAM_BYTES,
  SO_TIMESTAMPNS,
  TIMESPEC,
  withLink,
} from "./message.js";
import { AF_INET6, SOCKADDR, SOCKET_ADDRESS_BYTES, SocketAddresses } from "./socket-address.js";
import { CMSGHDR, IOVEC, MMSGHDR, writePointer } from "./structures.js";

/**
 * The maximum number of datagrams in a batch. A larger batch would save little, and delay its first reply
 * more.
 */
const MAX_BATCH_SIZE = 32;
const CONTROL_BYTES = 96;
/** The first 16 bits of a link-local address, by family. */
const LINK_LOCAL_PREFIX = { 4: 0xa9fe, 6: 0xfe80 } as const;
const IPV6_MULTICAST_PREFIX = 0xff;

/**
 * The offsets within one datagram's slot: a `struct iovec` for each direction, and the buffers that the
 * headers point to.
 */
const SLOT = {
  receiveIovec: 0,
  sendIovec: IOVEC.size,
  name: 32,
  control: 64,
  data: 64 + CONTROL_BYTES,
  size: 64 + CONTROL_BYTES + MAX_DATAGRAM_BYTES,
} as const;

// A batch's memory holds the headers for recvmmsg(2), then the headers for sendmmsg(2), then the slots.
const RECEIVE_HEADERS_OFFSET = 0;
const SEND_HEADERS_OFFSET = MAX_BATCH_SIZE * MMSGHDR.size;
const SLOTS_OFFSET = 2 * MAX_BATCH_SIZE * MMSGHDR.size;

/**
 * Receives many datagrams in one system call, and sends their replies in another. It works as a cursor:
 * {@link select} loads one datagram's details into the public fields, and the caller then overwrites that
 * datagram with its reply. Only {@link slice} and {@link datagram} allocate.
 */
export class DatagramBatch {
  readonly #memory = new ArrayBuffer(SLOTS_OFFSET + MAX_BATCH_SIZE * SLOT.size);
  readonly bytes = Buffer.from(this.#memory);
  readonly view: DataView = toDataView(this.bytes);
  /** The offset of the selected datagram in `bytes`. */
  at = 0;
  length = 0;
  port = 0;
  /** Each of these two addresses is stored as its length in bytes, followed by four big-endian words. */
  readonly sender = new Int32Array(5);
  readonly destination = new Int32Array(5);
  isUnicast = false;
  /** The kernel's receive timestamp, as Unix time. */
  seconds = 0;
  nanoseconds = 0;
  /** The offset of each queued reply in `bytes`. */
  readonly replies = new Int32Array(MAX_BATCH_SIZE);
  /** The number of queued replies. */
  queued = 0;
  /**
   * The number of consecutive calls to {@link receive} that filled the batch, and so may have left datagrams
   * waiting.
   */
  fullInARow = 0;

  readonly #recvmmsg: (descriptor: number, headers: Buffer, count: number, flags: 0, timeout: null) => number;
  readonly #sendmmsg: (descriptor: number, headers: Buffer, count: number, flags: 0) => number;
  /**
   * A view that starts at each send header. They are created in advance, so that sending does not allocate.
   */
  readonly #sendHeaders = Array.from({ length: MAX_BATCH_SIZE }, (_, index) =>
    this.bytes.subarray(SEND_HEADERS_OFFSET + index * MMSGHDR.size),
  );
  readonly #addresses: SocketAddresses;
  readonly #fragmentation: FragmentationControl;
  /** The native address of `bytes`. */
  readonly #baseAddress: number;
  /** The offset of the selected datagram's IP_PKTINFO or IPV6_PKTINFO control message. */
  #packetInfoOffset = 0;
  /** The number of receive headers whose lengths must be reset before the next call. */
  #usedSlots = MAX_BATCH_SIZE;

  constructor(libc: Libc) {
    this.#recvmmsg = libc.bind("int recvmmsg(int, void *, int, int, void *)");
    this.#sendmmsg = libc.bind("int sendmmsg(int, void *, int, int)");
    this.#addresses = new SocketAddresses(libc);
    this.#fragmentation = new FragmentationControl(libc);
    this.#baseAddress = Number(libc.koffi.address(this.bytes));
    for (let index = 0; index < MAX_BATCH_SIZE; index += 1) {
      const receiveHeader = RECEIVE_HEADERS_OFFSET + index * MMSGHDR.size;
      const sendHeader = SEND_HEADERS_OFFSET + index * MMSGHDR.size;
      const slot = SLOTS_OFFSET + index * SLOT.size;
      this.#writePointer(receiveHeader + MMSGHDR.name, slot + SLOT.name);
      this.#writePointer(receiveHeader + MMSGHDR.iovec, slot + SLOT.receiveIovec);
      this.#writePointer(receiveHeader + MMSGHDR.control, slot + SLOT.control);
      this.#writePointer(slot + SLOT.receiveIovec, slot + SLOT.data);
      this.#writePointer(slot + SLOT.sendIovec, slot + SLOT.data);
      this.#writeInt(receiveHeader + MMSGHDR.iovecCount, 1);
      this.#writeInt(sendHeader + MMSGHDR.iovecCount, 1);
      this.#writeInt(slot + SLOT.receiveIovec + IOVEC.length, MAX_DATAGRAM_BYTES);
    }
  }

  #readInt(offset: number): number {
    return this.view.getInt32(offset, true);
  }

  #writeInt(offset: number, value: number): void {
    this.view.setInt32(offset, value, true);
  }

  #writePointer(offset: number, targetOffset: number): void {
    writePointer(this.view, offset, this.#baseAddress + targetOffset);
  }

  /** Reads the waiting datagrams, up to one batch, and returns how many it read. */
  receive(descriptor: number): number {
    for (let index = 0; index < this.#usedSlots; index += 1) {
      const header = RECEIVE_HEADERS_OFFSET + index * MMSGHDR.size;
      this.#writeInt(header + MMSGHDR.nameLength, SOCKET_ADDRESS_BYTES);
      this.#writeInt(header + MMSGHDR.controlLength, CONTROL_BYTES);
    }
    this.#usedSlots = Math.max(0, this.#recvmmsg(descriptor, this.bytes, MAX_BATCH_SIZE, 0, null));
    this.fullInARow = this.#usedSlots === MAX_BATCH_SIZE ? Math.min(this.fullInARow + 1, MAX_BATCH_SIZE) : 0;
    return this.#usedSlots;
  }

  #readAddress(into: Int32Array, offset: number, length: number): void {
    into[0] = length;
    for (let word = 0; word < 4; word += 1)
      into[1 + word] = 4 * word < length ? this.view.getInt32(offset + 4 * word) : 0;
  }

  /** Loads the details of the received datagram at `index` into the public fields. */
  select(index: number): void {
    const header = RECEIVE_HEADERS_OFFSET + index * MMSGHDR.size;
    const slot = SLOTS_OFFSET + index * SLOT.size;
    const name = slot + SLOT.name;
    const isIpv6 = this.view.getUint16(name, true) === AF_INET6;
    const addressLength = isIpv6 ? 16 : 4;
    this.at = slot + SLOT.data;
    this.length = this.#readInt(header + MMSGHDR.length);
    this.port = this.view.getUint16(name + SOCKADDR.port);
    this.#readAddress(this.sender, name + (isIpv6 ? SOCKADDR.ipv6 : SOCKADDR.ipv4), addressLength);
    this.isUnicast = false;
    const end = slot + SLOT.control + this.#readInt(header + MMSGHDR.controlLength);
    for (
      let cmsg = slot + SLOT.control;
      cmsg + CMSGHDR.size <= end;
      cmsg += alignControl(this.#readInt(cmsg))
    ) {
      const body = cmsg + CMSGHDR.size;
      // The socket enables only two control messages, so the level is enough to distinguish them.
      if (this.#readInt(cmsg + CMSGHDR.level) === SO_TIMESTAMPNS[0]) {
        this.seconds = this.view.getUint32(body, true);
        this.nanoseconds = this.#readInt(body + TIMESPEC.nanoseconds);
      } else {
        this.#packetInfoOffset = cmsg;
        this.#readAddress(
          this.destination,
          body + (isIpv6 ? IN6_PKTINFO.address : IN_PKTINFO.destination),
          addressLength,
        );
        // In IPv4, the local address differs from the destination if that is a broadcast or multicast
        // address.
        this.isUnicast = isIpv6
          ? this.bytes[body] !== IPV6_MULTICAST_PREFIX
          : this.#readInt(body + IN_PKTINFO.localAddress) === this.#readInt(body + IN_PKTINFO.destination);
      }
    }
  }

  /** Returns a view of part of the selected datagram. */
  slice(start: number, end: number): Uint8Array {
    return new Uint8Array(this.#memory, this.at + start, end - start);
  }

  /** Returns a copy of the selected datagram. */
  datagram(): Datagram {
    const { bytes } = this;
    const info = this.#packetInfoOffset + CMSGHDR.size;
    const name = this.at - SLOT.data + SLOT.name;
    return {
      data: new Uint8Array(bytes.subarray(this.at, this.at + this.length)),
      from: withLink(
        this.#addresses.decode(bytes.subarray(name, name + SOCKET_ADDRESS_BYTES)),
        this.#readInt(info + IN_PKTINFO.interfaceIndex),
      ),
      to:
        this.sender[0] === 4
          ? addressFromBytes(bytes.subarray(info + IN_PKTINFO.destination, info + IN_PKTINFO.size))
          : this.#addresses.withZone(
              bytes.subarray(info, info + 16),
              this.#readInt(info + IN6_PKTINFO.interfaceIndex),
            ),
      at: fromUnix(this.seconds, this.nanoseconds / 1e9),
    };
  }

  /**
   * Queues the first `length` bytes of the selected datagram as its reply. The reply's source is the
   * request's destination.
   */
  queue(length: number): void {
    const header = SEND_HEADERS_OFFSET + this.queued * MMSGHDR.size;
    const slot = this.at - SLOT.data;
    this.replies[this.queued] = this.at;
    this.queued += 1;
    this.#writePointer(header + MMSGHDR.name, slot + SLOT.name);
    this.#writeInt(header + MMSGHDR.nameLength, SOCKET_ADDRESS_BYTES);
    this.#writePointer(header + MMSGHDR.iovec, slot + SLOT.sendIovec);
    this.#writeInt(slot + SLOT.sendIovec + IOVEC.length, length);
    this.#writePointer(header + MMSGHDR.control, this.#packetInfoOffset);
    this.#writeInt(header + MMSGHDR.controlLength, this.#readInt(this.#packetInfoOffset));
    // Clearing the interface index lets routing choose the interface. The index is kept for a reply to an
    // IPv4 link-local address, or from an IPv6 link-local address.
    const info = this.#packetInfoOffset + CMSGHDR.size;
    if (this.sender[0] === 4) {
      if ((this.sender[1] ?? 0) >>> 16 !== LINK_LOCAL_PREFIX[4])
        this.#writeInt(info + IN_PKTINFO.interfaceIndex, 0);
    } else if ((this.destination[1] ?? 0) >>> 16 !== LINK_LOCAL_PREFIX[6]) {
      this.#writeInt(info + IN6_PKTINFO.interfaceIndex, 0);
    }
  }

  /** Returns the length of the queued reply that starts at `offset` in `bytes`. */
  queuedLength(offset: number): number {
    return this.#readInt(offset - SLOT.data + SLOT.sendIovec + IOVEC.length);
  }

  /**
   * Sends the queued replies from `first` up to `end`, without removing them from the queue. Returns how many
   * were sent.
   */
  send(descriptor: number, first: number, end: number): number {
    let sent = 0;
    for (let next = first; next < end; ) {
      const headers = this.#sendHeaders[next] as Buffer;
      let count = this.#sendmmsg(descriptor, headers, end - next, 0);
      if (count < 0 && this.#fragmentation.allowIfTooLarge(descriptor))
        count = this.#sendmmsg(descriptor, headers, 1, 0);
      // sendmmsg(2) stops at the first reply that fails. Skip that reply, so that the rest are still sent.
      next += Math.max(count, 1);
      sent += Math.max(count, 0);
    }
    return sent;
  }

  /** Sends the most recently queued reply ahead of the others, and removes it from the queue. */
  sendLast(descriptor: number): number {
    this.queued -= 1;
    return this.send(descriptor, this.queued, this.queued + 1);
  }
}
