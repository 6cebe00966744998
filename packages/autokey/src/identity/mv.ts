import { checkPrime, generatePrime } from "node:crypto";
import type { DsaNumbers } from "@ntpkit/certificates";
import { DecodeError } from "@ntpkit/packet";
import { bitLength, power, randomBelow, randomUnit } from "./numbers.js";
import type { IdentityScheme } from "./scheme.js";
import { wholeDsa } from "./scheme.js";

// Mu and Varadharajan's scheme, as a run of DSA keys: the authority's, the servers', and one for each
// client. q is a product of primes, one for each client, and p = 2q + 1. The last client is always
// revoked, since its prime is the order of the group that the others work in.

const prime = (bits: number): Promise<bigint> =>
  new Promise((resolve, reject) =>
    generatePrime(bits, { bigint: true }, (error, value) => (error ? reject(error) : resolve(value))),
  );

const isPrime = (value: bigint): Promise<boolean> =>
  new Promise((resolve, reject) =>
    checkPrime(value, (error, result) => (error ? reject(error) : resolve(result))),
  );

const product = (values: readonly bigint[]): bigint => values.reduce((a, b) => a * b, 1n);

/** Tries pairs for the last two, so that few primes have to be made. p gets all its bits, or classic clients misread it. */
async function findPrimes(count: number, bits: number): Promise<bigint[]> {
  const fixed = new Set<bigint>();
  while (fixed.size < count - 2) fixed.add(await prime(Math.floor(bits / count)));
  const base = product([...fixed]);
  const left = bits - bitLength(base);
  const earlier: bigint[] = [];
  for (let round = 0; ; round += 1) {
    earlier.push(await prime(left >> 1));
    const last = await prime(left - (left >> 1) - (round % 2));
    for (const other of earlier) {
      const [all, p] = [new Set([...fixed, other, last]), 2n * base * other * last + 1n];
      if (all.size === count && bitLength(p) === bits && (await isPrime(p))) return [...all];
    }
  }
}

/** `count` includes the revoked one. */
export async function generateMv(count: number, bits: number): Promise<DsaNumbers[]> {
  const primes = await findPrimes(count, bits);
  const q = product(primes);
  const p = 2n * q + 1n;
  let g = 1n;
  while (primes.some((each) => power(g, q / each, p) === 1n)) g = power(randomBelow(p), 2n, p);
  const [b, inverted] = randomUnit(q);
  const shares = primes.map(() => power(randomUnit(q)[0], BigInt(count), q));
  const sum = shares.reduce((a, each) => a + each) % q;
  const clients = shares.map((share, index) => {
    const own = primes[index] ?? 1n;
    return {
      p,
      q: own,
      g: 1n,
      publicValue: (share * (q / own + 1n)) % q,
      privateValue: ((sum + q - share) * inverted) % q,
    };
  });
  const authority = { p, q, g, publicValue: b, privateValue: power(g, q - sum, p) };
  return revokeMv([authority, authority, ...clients], count - 1);
}

/** The same keys with a new servers' key, under which only the first `valid` clients work. */
export function revokeMv([authority, , ...clients]: readonly DsaNumbers[], valid: number): DsaNumbers[] {
  if (!authority || valid >= clients.length)
    throw new DecodeError(`it has keys for only ${Math.max(clients.length - 1, 0)} clients`);
  const { p, q, g, publicValue: b, privateValue: a } = authority;
  const s = product(clients.slice(0, valid).map((client) => client.q));
  return [
    authority,
    { p, q, g: power(a, s, p), publicValue: power(g, (s * b) % q, p), privateValue: power(g, s, p) },
    ...clients,
  ];
}

export function mvServerKey([, server]: readonly DsaNumbers[]): DsaNumbers {
  if (!server) throw new DecodeError("it has no key for servers");
  return server;
}

/** `number` counts from 1. A client must not learn its prime. */
export function mvClientKey(keys: readonly DsaNumbers[], number: number): DsaNumbers {
  const client = keys.slice(2, -1)[number - 1];
  if (!client) throw new DecodeError(`it has no key for client ${number}`);
  return { ...client, q: 1n };
}

export const MV: IdentityScheme = {
  name: "mv",
  flag: 0x80,
  prover(block, password) {
    const { p, q, g, publicValue, privateValue } = wholeDsa(block, password);
    return {
      limit: p,
      answer(r) {
        const [k] = randomUnit(q);
        return [(r * power(g, k, p)) % p, power(privateValue, k, p), power(publicValue, k, p)];
      },
    };
  },
  verifier(block) {
    const { p, publicValue, privateValue } = wholeDsa(block);
    return {
      limit: p,
      accepts: (r, [hidden = 0n, first = 0n, second = 0n]) =>
        (hidden * power(first, publicValue, p) * power(second, privateValue, p)) % p === r,
    };
  },
};
