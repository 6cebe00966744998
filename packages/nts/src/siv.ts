import { concat, viewOf } from "@ntpkit/packet";
import type { Aes, BlockCipher } from "@ntpkit/symmetric";
import { BLOCK, Block, Cmac, nodeAes, ROOM, workspace, writePadded, xorBytes } from "@ntpkit/symmetric";

export const SIV_KEY_BYTES = 32;
const ZEROS = new DataView(new ArrayBuffer(BLOCK));
const short = workspace(BLOCK);

/**
 * AEAD_AES_SIV_CMAC_256 (RFC 5297). A sealed message is a block, the synthetic vector, and then the
 * ciphertext. Only {@link seal} and {@link open} allocate.
 */
export class Siv {
  readonly #cmac: Cmac;
  readonly #cipher: BlockCipher;
  /** It is taken only when needed, since most requests encrypt nothing. */
  readonly #counterKey = new Block();
  #hasCounterKey = false;
  /** S2V's sum (section 2.4): before any associated data, and so far. */
  readonly #start = new Block();
  readonly #sum = new Block();
  readonly #counter = new Block();

  constructor(key: Uint8Array, aes: Aes = nodeAes) {
    this.#cmac = new Cmac(key.subarray(0, BLOCK), aes);
    this.#cipher = aes("ecb", BLOCK);
    this.#begin(viewOf(key), 0);
  }

  rekey(key: DataView, at: number): void {
    this.#cmac.rekey(key, at);
    this.#begin(key, at);
  }

  #begin(key: DataView, at: number): void {
    this.#counterKey.read(key, at + BLOCK);
    this.#hasCounterKey = false;
    this.#start.set(this.#cmac.compute(ZEROS, 0, BLOCK));
    this.#sum.set(this.#start);
  }

  /** Adds associated data for the next message. A nonce goes last. */
  associate(view: DataView, at: number, length: number): void {
    this.#sum.double();
    this.#sum.xor(this.#cmac.compute(view, at, length));
  }

  /** Ends S2V with the plaintext. */
  #vector(view: DataView, at: number, length: number): Block {
    const sum = this.#sum;
    let vector: Block;
    if (length < BLOCK) {
      writePadded(view, at, length, short, 0);
      sum.double();
      sum.xorInto(short, 0);
      vector = this.#cmac.compute(short, 0, BLOCK);
    } else {
      sum.xorInto(view, at + length - BLOCK);
      vector = this.#cmac.compute(view, at, length);
      sum.xorInto(view, at + length - BLOCK);
    }
    sum.set(this.#start);
    return vector;
  }

  /** Counter mode by way of ECB, which needs no restart. The cleared top bit of the last word stops any carry. */
  #crypt(view: DataView, at: number, length: number): void {
    if (length === 0) return;
    const cipher = this.#cipher;
    const counter = this.#counter;
    const { blocks } = cipher;
    if (!this.#hasCounterKey) {
      this.#counterKey.write(blocks, 0);
      cipher.takeKey();
      this.#hasCounterKey = true;
    }
    counter.read(view, at);
    counter.c &= 0x7fffffff;
    counter.d &= 0x7fffffff;
    for (let done = 0; done < length; done += ROOM) {
      const count = Math.min(length - done, ROOM);
      let filled = 0;
      for (; filled < count; filled += BLOCK) {
        counter.write(blocks, filled);
        counter.d = (counter.d + 1) | 0;
      }
      cipher.encrypt(filled);
      xorBytes(blocks, 0, view, at + BLOCK + done, count);
    }
  }

  /** At `at` is room for the vector, and then `length` bytes of plaintext. */
  sealInPlace(view: DataView, at: number, length: number): void {
    this.#vector(view, at + BLOCK, length).write(view, at);
    this.#crypt(view, at, length);
  }

  /** Leaves `length` bytes after the vector, which are the plaintext if this returns true. */
  openInPlace(view: DataView, at: number, length: number): boolean {
    this.#crypt(view, at, length);
    return this.#vector(view, at + BLOCK, length).isAt(view, at);
  }

  seal(associated: readonly Uint8Array[], plain: Uint8Array): Uint8Array {
    const sealed = concat([new Uint8Array(BLOCK), plain]);
    for (const part of associated) this.associate(viewOf(part), 0, part.length);
    this.sealInPlace(viewOf(sealed), 0, plain.length);
    return sealed;
  }

  open(associated: readonly Uint8Array[], sealed: Uint8Array): Uint8Array | undefined {
    if (sealed.length < BLOCK) return undefined;
    const copy = new Uint8Array(sealed);
    for (const part of associated) this.associate(viewOf(part), 0, part.length);
    return this.openInPlace(viewOf(copy), 0, copy.length - BLOCK) ? copy.subarray(BLOCK) : undefined;
  }
}
