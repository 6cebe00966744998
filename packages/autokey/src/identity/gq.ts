import { generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import { bytesOf, openPrivateKey, rsaKey, rsaNumbers } from "@ntpkit/certificates";
import { hashed, power, randomBelow, randomUnit } from "./numbers.js";
import type { IdentityScheme } from "./scheme.js";

// Guillou and Quisquater's scheme, in an RSA key's clothing: p is the server's secret u, and q is
// v = u^-b, which goes into the certificate. Classic ntp-keygen writes the group's b as e, but
// NTP 4.2.8p15 reads b from d, and u from e. We write what it reads, and read both.

function numbersOf(key: KeyObject): { n: bigint; b: bigint; u: bigint } {
  const [n = 0n, e = 0n, d = 0n, u = 0n] = rsaNumbers(key);
  return { n, b: d > 1n ? d : e, u };
}

export async function generateGq(bits: number): Promise<KeyObject> {
  const [n = 0n] = rsaNumbers((await promisify(generateKeyPair)("rsa", { modulusLength: bits })).privateKey);
  const [b, [u, inverted]] = [randomBelow(n), randomUnit(n)];
  return rsaKey([n, u, b, u, power(inverted, b, n), 1n, 1n, 1n]);
}

/** What clients get. */
export function gqParameters(key: KeyObject): KeyObject {
  const { n, b } = numbersOf(key);
  return rsaKey([n, b, b, 1n, 1n, 1n, 1n, 1n]);
}

export const gqPublicValue = (key: KeyObject): Buffer => bytesOf(rsaNumbers(key)[4] ?? 0n);

export const GQ: IdentityScheme = {
  name: "gq",
  flag: 0x40,
  prover(block, password) {
    const { n, b, u } = numbersOf(openPrivateKey(block, password));
    return {
      limit: n,
      answer(r) {
        const k = randomBelow(n);
        return [(k * power(u, r, n)) % n, hashed(power(k, b, n))];
      },
    };
  },
  verifier(block) {
    const { n, b } = numbersOf(openPrivateKey(block));
    return {
      limit: n,
      // A zero would satisfy the equation without any secret.
      accepts(r, [y = 0n, hash], v = 0n) {
        const product = (power(v, r, n) * power(y, b, n)) % n;
        return product !== 0n && hashed(product) === hash;
      },
    };
  },
};
