import { concat } from "@ntpkit/packet";
import { BLOCK, Cmac, doubled, mix } from "@ntpkit/symmetric";

/** AEAD_AES_SIV_CMAC_256 (RFC 5297), which node:crypto lacks. */
export class Siv {
  readonly #cmac: Cmac;
  readonly #start: Uint8Array;

  constructor(readonly key: Uint8Array) {
    this.#cmac = new Cmac(key.subarray(0, BLOCK));
    this.#start = Uint8Array.from(this.#cmac.digest(new Uint8Array(BLOCK)));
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
        ? mix(doubled(sum), Uint8Array.of(...plain, 0x80))
        : mix(new Uint8Array(plain), sum, plain.length - BLOCK),
    );
  }

  #counter(vector: Uint8Array, bytes: Uint8Array): Uint8Array {
    if (bytes.length === 0) return bytes;
    const start = Uint8Array.from(vector, (byte, index) =>
      index === 8 || index === 12 ? byte & 0x7f : byte,
    );
    return process
      .getBuiltinModule("node:crypto")
      .createCipheriv("aes-128-ctr", this.key.subarray(BLOCK), start)
      .update(bytes);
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
