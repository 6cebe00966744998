import { addressFromBytes, fromUnix, viewOf } from "@ntpkit/packet";
import type { Datagram } from "../udp.js";
import type { Libc } from "./libc.js";
import { aligned, CONTROL_HEADER, heardOn, MOST_DATA, TIMESTAMP } from "./message.js";
import { AF_INET6, SOCKET_ADDRESS_BYTES, SocketAddresses } from "./socket-address.js";
import { WholePackets } from "./whole-packets.js";

/** More would save little, and hold the first reply back for the last. */
const SLOTS = 32;
const CONTROL_BYTES = 96;
/** The first 16 bits of a link-local address. */
const LINK_LOCAL = { 4: 0xa9fe, 6: 0xfe80 } as const;

/** `struct mmsghdr`. */
// biome-ignore format: a table
const HEAD = { name: 0, nameLength: 8, vector: 16, vectorCount: 24, control: 32, controlLength: 40, length: 56, size: 64 } as const;
/** One datagram's memory: a `struct iovec` for each direction, and what the headers point to. */
const SLOT = {
  inward: 0,
  outward: 16,
  name: 32,
  control: 64,
  data: 64 + CONTROL_BYTES,
  size: 64 + CONTROL_BYTES + MOST_DATA,
} as const;
const [INWARD, OUTWARD, SLOTS_AT] = [0, SLOTS * HEAD.size, 2 * SLOTS * HEAD.size];

/**
 * Receives and answers many datagrams in one system call each. It is a cursor: {@link select} picks a
 * datagram, and its reply is written over it. Nothing is allocated, except by {@link slice} and {@link datagram}.
 */
export class DatagramBatch {
  readonly #memory = new ArrayBuffer(SLOTS_AT + SLOTS * SLOT.size);
  readonly bytes = Buffer.from(this.#memory);
  readonly view: DataView = viewOf(this.bytes);
  /** The selected datagram's place in `bytes`. */
  at = 0;
  length = 0;
  port = 0;
  /** Each is its length in bytes, and then four big-endian words. */
  readonly sender = new Int32Array(5);
  readonly destination = new Int32Array(5);
  isUnicast = false;
  /** The kernel's time of arrival. */
  seconds = 0;
  nanoseconds = 0;
  /** Where each queued reply lies in `bytes`. */
  readonly replies = new Int32Array(SLOTS);
  queued = 0;
  /** How many of the last calls to {@link receive} may have left more waiting. */
  fullInARow = 0;

  readonly #receive: (descriptor: number, heads: Buffer, count: number, flags: 0, timeout: null) => number;
  readonly #send: (descriptor: number, heads: Buffer, count: number, flags: 0) => number;
  readonly #outward = Array.from({ length: SLOTS }, (_, index) =>
    this.bytes.subarray(OUTWARD + index * HEAD.size),
  );
  readonly #addresses: SocketAddresses;
  readonly #whole: WholePackets;
  readonly #base: number;
  #info = 0;
  #used = SLOTS;

  constructor(libc: Libc) {
    this.#receive = libc.declare("int recvmmsg(int, void *, int, int, void *)");
    this.#send = libc.declare("int sendmmsg(int, void *, int, int)");
    this.#addresses = new SocketAddresses(libc);
    this.#whole = new WholePackets(libc);
    this.#base = Number(libc.koffi.address(this.bytes));
    for (let index = 0; index < SLOTS; index += 1) {
      const [head, slot] = [INWARD + index * HEAD.size, SLOTS_AT + index * SLOT.size];
      this.#point(head + HEAD.name, slot + SLOT.name);
      this.#point(head + HEAD.vector, slot + SLOT.inward);
      this.#point(head + HEAD.control, slot + SLOT.control);
      for (const vector of [SLOT.inward, SLOT.outward]) this.#point(slot + vector, slot + SLOT.data);
      for (const heads of [INWARD, OUTWARD]) this.#set(heads + index * HEAD.size + HEAD.vectorCount, 1);
      this.#set(slot + SLOT.inward + 8, MOST_DATA);
    }
  }

  #get(at: number): number {
    return this.view.getInt32(at, true);
  }

  #set(at: number, word: number): void {
    this.view.setInt32(at, word, true);
  }

  /** A user-space address has at most 48 bits, so a number holds it. */
  #point(at: number, target: number): void {
    this.#set(at, (this.#base + target) | 0);
    this.#set(at + 4, ((this.#base + target) / 2 ** 32) | 0);
  }

  /** Returns how many datagrams there were. */
  receive(descriptor: number): number {
    for (let index = 0; index < this.#used; index += 1) {
      this.#set(INWARD + index * HEAD.size + HEAD.nameLength, SOCKET_ADDRESS_BYTES);
      this.#set(INWARD + index * HEAD.size + HEAD.controlLength, CONTROL_BYTES);
    }
    this.#used = Math.max(0, this.#receive(descriptor, this.bytes, SLOTS, 0, null));
    this.fullInARow = this.#used === SLOTS ? Math.min(this.fullInARow + 1, SLOTS) : 0;
    return this.#used;
  }

  #readAddress(into: Int32Array, at: number, length: number): void {
    into[0] = length;
    for (let word = 0; word < 4; word += 1)
      into[1 + word] = 4 * word < length ? this.view.getInt32(at + 4 * word) : 0;
  }

  select(index: number): void {
    const head = INWARD + index * HEAD.size;
    const slot = SLOTS_AT + index * SLOT.size;
    const isSix = this.view.getUint16(slot + SLOT.name, true) === AF_INET6;
    this.at = slot + SLOT.data;
    this.length = this.#get(head + HEAD.length);
    this.port = this.view.getUint16(slot + SLOT.name + 2);
    this.#readAddress(this.sender, slot + SLOT.name + (isSix ? 8 : 4), isSix ? 16 : 4);
    this.isUnicast = false;
    const end = slot + SLOT.control + this.#get(head + HEAD.controlLength);
    for (let at = slot + SLOT.control; at + CONTROL_HEADER <= end; at += aligned(this.#get(at))) {
      const body = at + CONTROL_HEADER;
      // The socket asks for nothing but the timestamp and the destination.
      if (this.#get(at + 8) === TIMESTAMP[0]) {
        this.seconds = this.view.getUint32(body, true);
        this.nanoseconds = this.#get(body + 8);
      } else {
        this.#info = at;
        this.#readAddress(this.destination, body + (isSix ? 0 : 8), isSix ? 16 : 4);
        // IPv4 also names the address to reply from, which differs for a broadcast or a group.
        this.isUnicast = isSix ? this.bytes[body] !== 0xff : this.#get(body + 4) === this.#get(body + 8);
      }
    }
  }

  /** A view of part of the selected one. */
  slice(start: number, end: number): Uint8Array {
    return new Uint8Array(this.#memory, this.at + start, end - start);
  }

  /** A copy of the selected one. */
  datagram(): Datagram {
    const { bytes, at } = this;
    const body = this.#info + CONTROL_HEADER;
    const name = at - SLOT.data + SLOT.name;
    return {
      data: new Uint8Array(bytes.subarray(at, at + this.length)),
      from: heardOn(
        this.#addresses.decode(bytes.subarray(name, name + SOCKET_ADDRESS_BYTES)),
        this.#get(body),
      ),
      to:
        this.sender[0] === 4
          ? addressFromBytes(bytes.subarray(body + 8, body + 12))
          : this.#addresses.withZone(bytes.subarray(body, body + 16), this.#get(body + 16)),
      at: fromUnix(this.seconds, this.nanoseconds / 1e9),
    };
  }

  /** The `length` bytes at `at` are to go back, from the address that was asked. */
  queue(length: number): void {
    const head = OUTWARD + this.queued * HEAD.size;
    const slot = this.at - SLOT.data;
    this.replies[this.queued++] = this.at;
    this.#point(head + HEAD.name, slot + SLOT.name);
    this.#set(head + HEAD.nameLength, SOCKET_ADDRESS_BYTES);
    this.#point(head + HEAD.vector, slot + SLOT.outward);
    this.#set(slot + SLOT.outward + 8, length);
    this.#point(head + HEAD.control, this.#info);
    this.#set(head + HEAD.controlLength, this.#get(this.#info));
    // Routing picks the interface, except to an IPv4 link-local address or from an IPv6 one.
    if (this.sender[0] === 4) {
      if ((this.sender[1] ?? 0) >>> 16 !== LINK_LOCAL[4]) this.#set(this.#info + CONTROL_HEADER, 0);
    } else if ((this.destination[1] ?? 0) >>> 16 !== LINK_LOCAL[6])
      this.#set(this.#info + CONTROL_HEADER + 16, 0);
  }

  /** Of the reply that is queued at `at`. */
  queuedLength(at: number): number {
    return this.#get(at - SLOT.data + SLOT.outward + 8);
  }

  /** Sends part of the queue, and leaves it as it is. Returns how many left. */
  send(descriptor: number, first: number, end: number): number {
    let sent = 0;
    for (let next = first; next < end; ) {
      const heads = this.#outward[next] as Buffer;
      let count = this.#send(descriptor, heads, end - next, 0);
      if (count < 0 && this.#whole.relent(descriptor)) count = this.#send(descriptor, heads, 1, 0);
      // The call stops at one that fails, which must not cost the rest their replies.
      next += Math.max(count, 1);
      sent += Math.max(count, 0);
    }
    return sent;
  }

  /** Sends the newest reply ahead of the rest, and takes it off the queue. */
  sendLast(descriptor: number): number {
    this.queued -= 1;
    return this.send(descriptor, this.queued, this.queued + 1);
  }
}
