import { chmodSync, closeSync, constants, openSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { errorCode } from "@ntpkit/text";
import { endOnSignals } from "../ending.js";
import { randomNonce } from "../nonce.js";
import type { Libc } from "./libc.js";
import { onReadable } from "./readable.js";
import { AF_UNIX, localAddress } from "./socket-address.js";
import { DATAGRAM_SOCKET } from "./socket-features.js";

export interface LocalSocket {
  /** Returns false while the server's queue is full. */
  send(data: Uint8Array): boolean;
  close(): void;
}

const O_PATH = 0o10000000;
const MOST_DATA = 2048;
const OWN_NAME = /^ntpkit\.[\da-f]+\.sock$/;

/** The server's user owns the folder, and may have put a link in the socket's place. */
function openToAll(file: string): void {
  const descriptor = openSync(file, O_PATH | constants.O_NOFOLLOW);
  try {
    chmodSync(`/proc/self/fd/${descriptor}`, 0o666);
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw error;
    chmodSync(file, 0o666);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Unix datagram sockets, which Node.js lacks. A server can reply only to a socket that has a file, so
 * each gets one beside the server's, for as long as it is open.
 */
export class LocalSockets {
  readonly #files = new Set<string>();
  readonly #socket: (family: number, type: number, protocol: 0) => number;
  readonly #connect: (descriptor: number, address: Buffer, length: number) => number;
  readonly #bind: (descriptor: number, address: Buffer, length: number) => number;
  readonly #send: (descriptor: number, data: Uint8Array, length: number, flags: 0) => number;
  readonly #receive: (descriptor: number, into: Buffer, length: number, flags: 0) => number;
  #hasTidied = false;

  constructor(private readonly libc: Libc) {
    this.#socket = libc.checked("int socket(int, int, int)");
    this.#connect = libc.checked("int connect(int, void *, int)");
    this.#bind = libc.checked("int bind(int, void *, int)");
    this.#send = libc.checked("long send(int, void *, size_t, int)");
    this.#receive = libc.declare("long recv(int, void *, size_t, int)");
  }

  /** Throws the system's error. */
  open(path: string, receive: (datagram: Uint8Array) => void): LocalSocket {
    const descriptor = this.#dial(path);
    const file = join(dirname(path), `ntpkit.${randomNonce().toString(16)}.sock`);
    let unwatch: (() => void) | undefined;
    const close = (): void => {
      unwatch?.();
      closeSync(descriptor);
      this.#remove(file);
    };
    try {
      this.#keepTidy(dirname(path));
      const address = localAddress(file);
      this.#bind(descriptor, address, address.length);
      this.#files.add(file);
      openToAll(file);
    } catch (error) {
      close();
      throw error;
    }
    const buffer = Buffer.alloc(MOST_DATA);
    unwatch = onReadable(this.libc, descriptor, () => {
      const length = this.#receive(descriptor, buffer, buffer.length, 0);
      if (length >= 0) receive(Uint8Array.from(buffer.subarray(0, length)));
    });
    const send = (data: Uint8Array): boolean => {
      try {
        return this.#send(descriptor, data, data.length, 0) >= 0;
      } catch (error) {
        if (errorCode(error) === "EAGAIN") return false;
        throw error;
      }
    };
    return { send, close };
  }

  #dial(path: string): number {
    const address = localAddress(path);
    const descriptor = this.#socket(AF_UNIX, DATAGRAM_SOCKET, 0);
    try {
      this.#connect(descriptor, address, address.length);
      return descriptor;
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
  }

  #remove(file: string): void {
    if (this.#files.delete(file)) rmSync(file, { force: true });
  }

  /** Our files go when we do. Those of a process that was killed outright go now. */
  #keepTidy(folder: string): void {
    if (this.#hasTidied) return;
    const names = readdirSync(folder).filter((name) => OWN_NAME.test(name));
    this.#hasTidied = true;
    const removeAll = (): void => {
      for (const file of this.#files) this.#remove(file);
    };
    process.on("exit", removeAll);
    endOnSignals(removeAll);
    for (const file of names.map((name) => join(folder, name))) {
      try {
        closeSync(this.#dial(file));
      } catch (error) {
        if (errorCode(error) === "ECONNREFUSED") rmSync(file, { force: true });
      }
    }
  }
}
