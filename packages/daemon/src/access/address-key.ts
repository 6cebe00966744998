import { type Address, addressBytes, addressFromBytes, viewOf } from "@ntpkit/packet";

/** An address as its length in bytes and then four words, so that looking it up allocates nothing. */
export type AddressKey = Int32Array;
export const KEY_WORDS = 5;

export function keyOf(address: Address): AddressKey {
  const bytes = addressBytes(address);
  const key = new Int32Array(KEY_WORDS).fill(bytes.length, 0, 1);
  for (let at = 0; at < bytes.length; at += 4) key[1 + at / 4] = viewOf(bytes).getInt32(at);
  return key;
}

export function addressOf(key: AddressKey): Address {
  const bytes = new Uint8Array(key[0] ?? 0);
  for (let at = 0; at < bytes.length; at += 4) viewOf(bytes).setInt32(at, key[1 + at / 4] ?? 0);
  return addressFromBytes(bytes);
}

/** Of the key that starts at `at`. With a secret `seed`, strangers cannot aim at one bucket. */
export function hashOf(words: Int32Array, at: number, seed: number): number {
  let hash = seed;
  for (let index = (words[at] ?? 0) >> 2; index > 0; index -= 1) {
    hash = Math.imul(hash ^ (words[at + index] ?? 0), 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35) + seed;
    hash ^= hash >>> 13;
  }
  return hash >>> 2;
}

export function isSameKey(key: AddressKey, words: Int32Array, at: number): boolean {
  for (let index = 0; index < KEY_WORDS; index += 1) if (key[index] !== words[at + index]) return false;
  return true;
}
