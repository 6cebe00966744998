import { generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import type { DsaNumbers } from "@ntpkit/certificates";
import { dsaNumbers, openPrivateKey } from "@ntpkit/certificates";
import { hashed, power, randomBelow } from "./numbers.js";
import type { IdentityScheme } from "./scheme.js";
import { wholeDsa } from "./scheme.js";

// Schnorr's scheme, in a DSA key's clothing. The group's secret is b, and clients have v = g^(q - b).

export async function generateIff(bits: number): Promise<KeyObject> {
  return (
    await promisify(generateKeyPair)("dsa", { modulusLength: bits, divisorLength: bits >= 2048 ? 256 : 160 })
  ).privateKey;
}

/** What clients get. */
export function iffParameters(key: KeyObject): DsaNumbers {
  const { p, q, g, privateValue: b } = dsaNumbers(key);
  return { p, q, g, publicValue: power(g, q - b, p), privateValue: 1n };
}

export const IFF: IdentityScheme = {
  name: "iff",
  flag: 0x20,
  prover(block, password) {
    const { p, q, g, privateValue: b } = dsaNumbers(openPrivateKey(block, password));
    return {
      limit: q,
      answer(r) {
        const k = randomBelow(q);
        return [(k + b * r) % q, hashed(power(g, k, p))];
      },
    };
  },
  verifier(block) {
    const { p, q, g, publicValue: v } = wholeDsa(block);
    return {
      limit: q,
      accepts: (r, [y = q, hash]) => y < q && hashed((power(g, y, p) * power(v, r, p)) % p) === hash,
    };
  },
};
