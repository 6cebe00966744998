import {
  type Address,
  ANY_ADDRESS,
  addressBytes,
  addressFromBytes,
  type Endpoint,
  fromUnix,
  type Timestamp,
} from "@ntpkit/packet";
import type { Datagram, Remote } from "../udp.js";
import type { Libc } from "./libc.js";
import { SOCKET_ADDRESS_BYTES, type SocketAddresses } from "./socket-address.js";

/** Socket options and their control messages, as level and number. */
export const TIMESTAMP = [1, 35] as const;
export const PACKET_INFO = [0, 8] as const;
const PACKET_INFO_6 = [41, 50] as const;

/** More than classic ntpd's longest, which is Autokey's. */
export const MOST_DATA = 2176;
const MOST_CONTROL = 128;
export const CONTROL_HEADER = 16;

/** Where things lie in the one block of memory. The first seven are `struct msghdr`. */
// biome-ignore format: a table
const AT = {
  namePointer: 0, nameLength: 8, vectorPointer: 16, vectorCount: 24, controlPointer: 32, controlLength: 40, flags: 48,
  dataPointer: 56, dataLength: 64, name: 72, control: 104, data: 104 + MOST_CONTROL,
} as const;

export const aligned = (length: number): number => (length + 7) & ~7;

/** `link` is the interface that `sender` was heard on. It is kept only where routing could not find it. */
export const heardOn = (sender: Endpoint, link: number): Remote =>
  link !== 0 && sender.address.startsWith("169.254.") ? { ...sender, link } : sender;

/** The argument of recvmsg(2) and sendmsg(2), with everything that it points to. */
export class SocketMessage {
  readonly block = Buffer.alloc(AT.data + MOST_DATA);
  readonly #name = this.block.subarray(AT.name, AT.name + SOCKET_ADDRESS_BYTES);
  readonly #control = this.block.subarray(AT.control, AT.data);

  constructor(
    libc: Libc,
    private readonly addresses: SocketAddresses,
  ) {
    const base = libc.koffi.address(this.block);
    const pointers = {
      namePointer: AT.name,
      vectorPointer: AT.dataPointer,
      controlPointer: AT.control,
      dataPointer: AT.data,
    };
    for (const [member, target] of Object.entries(pointers)) {
      this.block.writeBigUInt64LE(base + BigInt(target), AT[member as keyof typeof pointers]);
    }
    this.block.writeUInt32LE(1, AT.vectorCount);
  }

  #setLengths(name: number, control: number, data: number): Buffer {
    this.block.writeUInt32LE(name, AT.nameLength);
    this.block.writeUInt32LE(control, AT.controlLength);
    this.block.writeUInt32LE(data, AT.dataLength);
    return this.block;
  }

  forReceiving(): Buffer {
    return this.#setLengths(SOCKET_ADDRESS_BYTES, MOST_CONTROL, MOST_DATA);
  }

  /** `fallback` stands where the kernel names no destination. */
  received(length: number, fallback: Address): Datagram {
    let to = fallback;
    let link = 0;
    let at: Timestamp | undefined;
    let rest = this.#control.subarray(0, this.block.readUInt32LE(AT.controlLength));
    for (; rest.length >= CONTROL_HEADER; rest = rest.subarray(aligned(rest.readUInt32LE()))) {
      const is = ([level, type]: readonly [number, number]): boolean =>
        rest.readInt32LE(8) === level && rest.readInt32LE(12) === type;
      const body = rest.subarray(CONTROL_HEADER);
      if (is(TIMESTAMP)) at = fromUnix(Number(body.readBigInt64LE()), body.readUInt32LE(8) / 1e9);
      if (is(PACKET_INFO)) [to, link] = [addressFromBytes(body.subarray(8, 12)), body.readUInt32LE()];
      if (is(PACKET_INFO_6)) to = this.addresses.withZone(body.subarray(0, 16), body.readUInt32LE(16));
    }
    const data = Uint8Array.from(this.block.subarray(AT.data, AT.data + length));
    return { data, from: heardOn(this.addresses.decode(this.#name), link), to, at };
  }

  forSending(data: Uint8Array, to: Remote | undefined, from: Address | undefined): Buffer {
    this.block.set(data, AT.data);
    if (to) this.addresses.encode(to, this.#name);
    const control = from || to?.link ? this.#writeSource(from ?? ANY_ADDRESS[4], to?.link) : 0;
    return this.#setLengths(to ? SOCKET_ADDRESS_BYTES : 0, control, data.length);
  }

  /** `struct in_pktinfo` or `struct in6_pktinfo`. */
  #writeSource(from: Address, link = 0): number {
    const bytes = addressBytes(from);
    const isSix = bytes.length === 16;
    const [level, type] = isSix ? PACKET_INFO_6 : PACKET_INFO;
    const length = CONTROL_HEADER + (isSix ? 20 : 12);
    this.#control.fill(0).writeUInt32LE(length);
    this.#control.writeInt32LE(level, 8);
    this.#control.writeInt32LE(type, 12);
    this.#control.set(bytes, CONTROL_HEADER + (isSix ? 0 : 4));
    if (isSix) this.#control.writeUInt32LE(this.addresses.zoneIndex(from), CONTROL_HEADER + 16);
    else this.#control.writeUInt32LE(link, CONTROL_HEADER);
    return aligned(length);
  }
}
