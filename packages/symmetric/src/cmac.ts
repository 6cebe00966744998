import { viewOf } from "@ntpkit/packet";
import { type Aes, type BlockCipher, nodeAes, ROOM } from "./block-cipher.js";
import { BLOCK, Block, copyBytes, writePadded } from "./blocks.js";

/** AES-CMAC (RFC 4493), as the last block of AES-CBC. Only {@link digest} allocates. */
export class Cmac {
  readonly #cipher: BlockCipher;
  readonly #keyBytes: number;
  readonly #forWhole = new Block();
  readonly #forPadded = new Block();
  /** Restarting the cipher costs more than a MAC, so it runs on, and each message cancels its last block. */
  readonly #chained = new Block();

  constructor(key: Uint8Array, aes: Aes = nodeAes) {
    this.#keyBytes = key.length;
    this.#cipher = aes("cbc", key.length);
    this.rekey(viewOf(key), 0);
  }

  /** Takes another key of the same size. */
  rekey(key: DataView, at: number): void {
    const cipher = this.#cipher;
    copyBytes(key, at, cipher.blocks, 0, this.#keyBytes);
    cipher.takeKey();
    this.#chained.clear();
    this.#chained.write(cipher.blocks, 0);
    this.#encrypt(BLOCK);
    this.#forWhole.set(this.#chained);
    this.#forWhole.double();
    this.#forPadded.set(this.#forWhole);
    this.#forPadded.double();
  }

  #encrypt(length: number): void {
    const { blocks } = this.#cipher;
    this.#chained.xorInto(blocks, 0);
    this.#cipher.encrypt(length);
    this.#chained.read(blocks, length - BLOCK);
  }

  /** The result holds until the next call, and must not be changed. */
  compute(message: DataView, start: number, length: number): Block {
    const { blocks } = this.#cipher;
    const end = start + length;
    let at = start;
    for (; end - at > ROOM; at += ROOM) {
      copyBytes(message, at, blocks, 0, ROOM);
      this.#encrypt(ROOM);
      // Within a message, the chain is wanted.
      this.#chained.clear();
    }
    const rest = (end - at) % BLOCK;
    const whole = end - at - rest;
    copyBytes(message, at, blocks, 0, whole);
    const isPadded = rest > 0 || length === 0;
    if (isPadded) writePadded(message, at + whole, rest, blocks, whole);
    const last = isPadded ? whole : whole - BLOCK;
    (isPadded ? this.#forPadded : this.#forWhole).xorInto(blocks, last);
    this.#encrypt(last + BLOCK);
    return this.#chained;
  }

  digest(message: Uint8Array): Uint8Array {
    const tag = Buffer.allocUnsafe(BLOCK);
    this.compute(viewOf(message), 0, message.length).write(viewOf(tag), 0);
    return tag;
  }
}
