import { type Address, addressBytes, addressFromBytes, type Endpoint, familyOf } from "@ntpkit/packet";
import type { Libc } from "./libc.js";

export const AF_UNIX = 1;
export const AF_INET = 2;
export const AF_INET6 = 10;
/** The size of `struct sockaddr_in6`, which also holds a `sockaddr_in`. */
export const SOCKET_ADDRESS_BYTES = 28;

/** `struct sockaddr_un`. A path that starts with @ is abstract. */
export const localAddress = (path: string): Buffer =>
  Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path.replace(/^@/, "\0"))]);

/** Converts `struct sockaddr`. An IPv6 zone is a name to us, and a number to the kernel. */
export class SocketAddresses {
  readonly #indexOf: (name: string) => number;
  readonly #nameOf: (index: number, name: Buffer) => string | null;

  constructor(libc: Libc) {
    this.#indexOf = libc.declare("uint32_t if_nametoindex(const char *)");
    this.#nameOf = libc.declare("const char *if_indextoname(uint32_t, void *)");
  }

  zoneIndex(address: Address): number {
    const [, zone] = address.split("%");
    return zone === undefined ? 0 : Number(zone) || this.#indexOf(zone);
  }

  /** Only a link-local address has a zone. */
  withZone(bytes: Uint8Array, index: number): Address {
    const address = addressFromBytes(bytes);
    return index !== 0 && address.startsWith("fe80:")
      ? (`${address}%${this.#nameOf(index, Buffer.alloc(16)) ?? index}` as Address)
      : address;
  }

  encode({ address, port }: Endpoint, into = Buffer.alloc(SOCKET_ADDRESS_BYTES)): Buffer {
    const isSix = familyOf(address) === 6;
    into.fill(0).writeUInt16LE(isSix ? AF_INET6 : AF_INET);
    into.writeUInt16BE(port, 2);
    into.set(addressBytes(address), isSix ? 8 : 4);
    into.writeUInt32LE(this.zoneIndex(address), 24);
    return into;
  }

  decode(bytes: Buffer): Endpoint {
    const isSix = bytes.readUInt16LE() === AF_INET6;
    const address = isSix
      ? this.withZone(bytes.subarray(8, 24), bytes.readUInt32LE(24))
      : addressFromBytes(bytes.subarray(4, 8));
    return { address, port: bytes.readUInt16BE(2) };
  }
}
