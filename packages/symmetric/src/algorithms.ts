import { Cmac } from "./cmac.js";

export interface Algorithm {
  /** The name of the key type in ntp.keys. */
  readonly name: string;
  /** Each daemon's name for the key type. A daemon that does not support the type has no entry. */
  readonly names: { readonly [Daemon in "classic" | "ntpsec" | "chrony"]?: string };
  /** The key size of a cipher. Undefined for a hash, which accepts a key of any size. */
  readonly keyBytes?: number;
  /** Returns a function that computes a message's full, untruncated digest with this secret. */
  createDigester(secret: Uint8Array): (message: Uint8Array) => Uint8Array;
}

/**
 * node:crypto is loaded on first use: loading takes several milliseconds, and most ntpq runs sign nothing.
 */
const loadCrypto = (): typeof import("node:crypto") => process.getBuiltinModule("node:crypto");

/** Defines an AES-CMAC key type (RFC 8573). */
function defineCmac(name: string, names: Algorithm["names"], keyBytes: number): Algorithm {
  const createDigester: Algorithm["createDigester"] = (secret) => {
    const cmac = new Cmac(secret);
    return (message) => cmac.digest(message);
  };
  return { name, names, keyBytes, createDigester };
}

/** The digest sizes of the extendable-output functions. From version 3.4, OpenSSL has no default for them. */
const XOF_DIGEST_BYTES: Readonly<Record<string, number>> = { SHAKE128: 16, SHAKE256: 32 };

/**
 * Defines a key type whose MAC is the hash of the key followed by the message (RFC 5905 section 7.3). This is
 * not an HMAC.
 */
function defineHash(name: string, daemons: readonly string[] = ["classic", "ntpsec", "chrony"]): Algorithm {
  const outputLength = XOF_DIGEST_BYTES[name];
  const options = outputLength === undefined ? undefined : { outputLength };
  return {
    name,
    names: Object.fromEntries(daemons.map((daemon) => [daemon, name])),
    createDigester: (secret) => (message) =>
      loadCrypto().createHash(name, options).update(secret).update(message).digest(),
  };
}

export const AES128CMAC: Algorithm = defineCmac(
  "AES128CMAC",
  { classic: "AES128CMAC", ntpsec: "AES128CMAC", chrony: "AES128" },
  16,
);
export const MD5: Algorithm = defineHash("MD5");
export const SHA1: Algorithm = defineHash("SHA1");

export const ALGORITHMS: readonly Algorithm[] = [
  AES128CMAC,
  defineCmac("AES256CMAC", { ntpsec: "AES-256", chrony: "AES256" }, 32),
  MD5,
  SHA1,
  ...["SHA256", "SHA384", "SHA512", "SHA3-224", "SHA3-256", "SHA3-384", "SHA3-512"].map((name) =>
    defineHash(name),
  ),
  ...["RIPEMD160", "SHA224", "SHA512-224", "SHA512-256", "SHAKE128", "SHAKE256", "SM3"].map((name) =>
    defineHash(name, ["classic", "ntpsec"]),
  ),
  ...["BLAKE2B512", "BLAKE2S256"].map((name) => defineHash(name, ["ntpsec"])),
];

/** Other names for key types, from classic ntpd ("M"), OpenSSL, NTPsec and RFC 8573, without hyphens. */
export const ALIASES: ReadonlyMap<string, string> = new Map([
  ["M", "MD5"],
  ["RMD160", "RIPEMD160"],
  ["AES", "AES128CMAC"],
  ["CMAC", "AES128CMAC"],
  ["AESCMAC", "AES128CMAC"],
]);

const normaliseName = (name: string): string => name.toUpperCase().replaceAll("-", "");

const ALGORITHMS_BY_NAME: ReadonlyMap<string, Algorithm> = new Map(
  ALGORITHMS.flatMap((algorithm) =>
    [algorithm.name, ...Object.values(algorithm.names)].map(
      (name) => [normaliseName(name), algorithm] as const,
    ),
  ),
);

export function findAlgorithm(name: string): Algorithm | undefined {
  return ALGORITHMS_BY_NAME.get(ALIASES.get(normaliseName(name)) ?? normaliseName(name));
}

const availabilityCache = new Map<Algorithm, boolean>();

function canComputeDigest(algorithm: Algorithm): boolean {
  try {
    const digest = algorithm.createDigester(new Uint8Array(algorithm.keyBytes ?? 1));
    // An empty digest would make the key ID alone a valid MAC.
    return digest(new Uint8Array()).length > 0;
  } catch {
    return false;
  }
}

/** Whether this host's OpenSSL allows the algorithm. In FIPS mode, for example, it does not allow MD5. */
export function isAvailable(algorithm: Algorithm): boolean {
  if (!availabilityCache.has(algorithm)) availabilityCache.set(algorithm, canComputeDigest(algorithm));
  return availabilityCache.get(algorithm) === true;
}

/** Whether chrony knows this type name. Its names are case-sensitive, and include two that ntpkit lacks. */
export const isChronyType = (name: string): boolean =>
  ["TIGER", "WHIRLPOOL"].includes(name) || findAlgorithm(name)?.names.chrony === name;

export function listAlgorithmNames(): string[] {
  return ALGORITHMS.map(({ name }) => name);
}
