import type { Cipher } from "node:crypto";
import { BLOCK } from "./blocks.js";

/** The bytes that a cipher takes at a time. */
export const ROOM = 1024;

/** AES, forwards only. It works in memory of its own, so that a call need pass and allocate nothing. */
export interface BlockCipher {
  /** Other ciphers may share it, so it keeps nothing from one use to the next. */
  readonly blocks: DataView;
  /** Takes the key that `blocks` starts with. CBC's chain then starts from zeros. */
  takeKey(): void;
  /** Encrypts so many bytes of `blocks` in place, a whole number of blocks. CBC's chain goes on from the last call. */
  encrypt(length: number): void;
}

export type Aes = (mode: "cbc" | "ecb", keyBytes: number) => BlockCipher;

const bytes = new Uint8Array(ROOM);
const blocks = new DataView(bytes.buffer);

/** Works everywhere. `openSslAes` in the system package is several times quicker. */
export const nodeAes: Aes = (mode, keyBytes) => {
  const { createCipheriv } = process.getBuiltinModule("node:crypto");
  const [name, vector] = [`aes-${keyBytes * 8}-${mode}`, mode === "cbc" ? new Uint8Array(BLOCK) : null];
  let cipher: Cipher;
  return {
    blocks,
    takeKey() {
      cipher = createCipheriv(name, bytes.subarray(0, keyBytes), vector);
    },
    encrypt: (length) => bytes.set(cipher.update(bytes.subarray(0, length))),
  };
};
