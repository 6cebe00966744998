import type { Cipher } from "node:crypto";

export const BLOCK = 16;
const ZEROS = new Uint8Array(BLOCK);

/** Multiplies by x in GF(2^128) (RFC 4493 section 2.3). */
export function doubled(block: Uint8Array): Uint8Array {
  const result = new Uint8Array(BLOCK);
  let carry = ((block[0] ?? 0) >> 7) * 0x87;
  for (let index = BLOCK - 1; index >= 0; index -= 1) {
    result[index] = ((block[index] ?? 0) << 1) ^ carry;
    carry = (block[index] ?? 0) >> 7;
  }
  return result;
}

/** XORs `bytes` into `target` from `at` on. */
export function mix(target: Uint8Array, bytes: Uint8Array, at = 0): Uint8Array {
  for (let index = 0; index < bytes.length; index += 1)
    target[at + index] = (target[at + index] ?? 0) ^ (bytes[index] ?? 0);
  return target;
}

/** AES-CMAC (RFC 4493), which node:crypto lacks, as the last block of its AES-CBC. */
export class Cmac {
  readonly #cipher: Cipher;
  readonly #forWhole: Uint8Array;
  readonly #forPadded: Uint8Array;
  /** Making a cipher costs more than a MAC, so one runs on, and each message cancels its last block. */
  #chained: Uint8Array;

  constructor(key: Uint8Array) {
    this.#cipher = process
      .getBuiltinModule("node:crypto")
      .createCipheriv(`aes-${key.length * 8}-cbc`, key, ZEROS);
    this.#chained = this.#cipher.update(ZEROS);
    this.#forWhole = doubled(this.#chained);
    this.#forPadded = doubled(this.#forWhole);
  }

  digest(message: Uint8Array): Uint8Array {
    const blocks = Buffer.allocUnsafe(Math.max(1, Math.ceil(message.length / BLOCK)) * BLOCK).fill(0);
    const isWhole = blocks.length === message.length;
    blocks.set(message);
    if (!isWhole) blocks[message.length] = 0x80;
    mix(blocks, isWhole ? this.#forWhole : this.#forPadded, blocks.length - BLOCK);
    const chain = this.#cipher.update(mix(blocks, this.#chained));
    const last = new Uint8Array(chain.buffer, chain.byteOffset + chain.length - BLOCK, BLOCK);
    this.#chained.set(last);
    return last;
  }
}
