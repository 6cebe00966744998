import { createHash, randomBytes } from "node:crypto";
import { bytesOf, numberOf } from "@ntpkit/certificates";

export function power(base: bigint, exponent: bigint, modulus: bigint): bigint {
  let result = 1n;
  for (const bit of exponent.toString(2)) {
    result = (result * result) % modulus;
    if (bit === "1") result = (result * base) % modulus;
  }
  return result;
}

/** Undefined when the two share a factor. */
export function inverse(value: bigint, modulus: bigint): bigint | undefined {
  let [remainder, next, factor, nextFactor] = [modulus, value % modulus, 0n, 1n];
  while (next !== 0n) {
    const quotient = remainder / next;
    [remainder, next, factor, nextFactor] = [
      next,
      remainder - quotient * next,
      nextFactor,
      factor - quotient * nextFactor,
    ];
  }
  return remainder === 1n ? (factor + modulus) % modulus : undefined;
}

export const bitLength = (value: bigint): number => value.toString(2).length;

/** From 1 to just below `limit`. The spare bytes make the bias negligible. */
export const randomBelow = (limit: bigint): bigint =>
  (numberOf(randomBytes(bytesOf(limit).length + 16)) % (limit - 1n)) + 1n;

/** A random number, and its inverse. */
export function randomUnit(modulus: bigint): [bigint, bigint] {
  for (;;) {
    const value = randomBelow(modulus);
    const inverted = inverse(value, modulus);
    if (inverted !== undefined) return [value, inverted];
  }
}

/** The IFF and GQ answers carry this instead of the number. */
export const hashed = (value: bigint): bigint => numberOf(createHash("md5").update(bytesOf(value)).digest());
