import type { Cipher } from "node:crypto";
import { concat } from "@ntpkit/packet";
import { BLOCK, Cmac, doubled, mix } from "@ntpkit/symmetric";

const PADDING = Uint8Array.of(0x80);

/** AEAD_AES_SIV_CMAC_256 (RFC 5297), which node:crypto lacks. */
export class Siv {
  readonly #cmac: Cmac;
  readonly #start: Uint8Array;
  #blocks: Cipher | undefined;

  constructor(readonly key: Uint8Array) {
    this.#cmac = new Cmac(key.subarray(0, BLOCK));
    this.#start = this.#cmac.digest(new Uint8Array(BLOCK));
  }

  /** S2V, section 2.4. */
  #vector(associated: readonly Uint8Array[], plain: Uint8Array): Uint8Array {
    const sum = associated.reduce(
      (earlier, part) => mix(doubled(earlier), this.#cmac.digest(part)),
      this.#start,
    );
    const isShort = plain.length < BLOCK;
    return this.#cmac.digest(
      isShort
        ? mix(mix(doubled(sum), plain), PADDING, plain.length)
        : mix(Buffer.from(plain), sum, plain.length - BLOCK),
    );
  }

  /** Counter mode by way of ECB, whose cipher can be kept. The cleared top bit of the last word stops any carry. */
  #counter(vector: Uint8Array, bytes: Uint8Array): Uint8Array {
    if (bytes.length === 0) return bytes;
    const counters = Buffer.allocUnsafe(Math.ceil(bytes.length / BLOCK) * BLOCK);
    for (let at = 0; at < counters.length; at += BLOCK) {
      counters.set(vector, at);
      counters[at + 8] = (vector[8] ?? 0) & 0x7f;
      counters.writeUInt32BE((counters.readUInt32BE(at + 12) & 0x7fffffff) + at / BLOCK, at + 12);
    }
    this.#blocks ??= process
      .getBuiltinModule("node:crypto")
      .createCipheriv("aes-128-ecb", this.key.subarray(BLOCK), null);
    return mix(this.#blocks.update(counters), bytes).subarray(0, bytes.length);
  }

  /** A nonce goes last in `associated`. */
  seal(associated: readonly Uint8Array[], plain: Uint8Array): Uint8Array {
    const vector = this.#vector(associated, plain);
    return concat([vector, this.#counter(vector, plain)]);
  }

  open(associated: readonly Uint8Array[], sealed: Uint8Array): Uint8Array | undefined {
    if (sealed.length < BLOCK) return undefined;
    const vector = sealed.subarray(0, BLOCK);
    const plain = this.#counter(vector, sealed.subarray(BLOCK));
    return process.getBuiltinModule("node:crypto").timingSafeEqual(vector, this.#vector(associated, plain))
      ? plain
      : undefined;
  }
}

export const SIV_KEY_BYTES = 32;

let pool: Uint8Array = new Uint8Array();

/** Drawn in bulk, since a server needs some for each packet. */
export function random(count: number): Uint8Array {
  if (pool.length < count) pool = process.getBuiltinModule("node:crypto").randomBytes(4096);
  const drawn = pool.subarray(0, count);
  pool = pool.subarray(count);
  return drawn;
}
