import { Cmac } from "./cmac.js";

export interface Algorithm {
  /** As ntp.keys spells it. */
  readonly name: string;
  /** As each daemon spells it, if it has it. */
  readonly names: { readonly [Daemon in "classic" | "ntpsec" | "chrony"]?: string };
  /** A cipher takes keys of this size only. */
  readonly keyBytes?: number;
  /** Gives a function from a message to its whole digest, before truncation. */
  keyed(secret: Uint8Array): (message: Uint8Array) => Uint8Array;
}

/** Loaded on first use: most runs of ntpq sign nothing, and it costs several milliseconds. */
const crypto = (): typeof import("node:crypto") => process.getBuiltinModule("node:crypto");

/** RFC 8573. */
function cipher(name: string, names: Algorithm["names"], keyBytes: number): Algorithm {
  const keyed: Algorithm["keyed"] = (secret) => {
    const cmac = new Cmac(secret);
    return (message) => cmac.digest(message);
  };
  return { name, names, keyBytes, keyed };
}

/** The digest of the key followed by the message (RFC 5905 section 7.3). It is not an HMAC. */
function hash(name: string, daemons: readonly string[] = ["classic", "ntpsec", "chrony"]): Algorithm {
  return {
    name,
    names: Object.fromEntries(daemons.map((daemon) => [daemon, name])),
    keyed: (secret) => (message) => crypto().createHash(name).update(secret).update(message).digest(),
  };
}

export const AES128CMAC: Algorithm = cipher(
  "AES128CMAC",
  { classic: "AES128CMAC", ntpsec: "AES128CMAC", chrony: "AES128" },
  16,
);
export const MD5: Algorithm = hash("MD5");
export const SHA1: Algorithm = hash("SHA1");

export const ALGORITHMS: readonly Algorithm[] = [
  AES128CMAC,
  cipher("AES256CMAC", { ntpsec: "AES-256", chrony: "AES256" }, 32),
  MD5,
  SHA1,
  ...["SHA256", "SHA384", "SHA512", "SHA3-224", "SHA3-256", "SHA3-384", "SHA3-512"].map((name) => hash(name)),
  ...["RIPEMD160", "SHA224", "SHA512-224", "SHA512-256", "SHAKE128", "SHAKE256", "SM3"].map((name) =>
    hash(name, ["classic", "ntpsec"]),
  ),
  ...["BLAKE2B512", "BLAKE2S256"].map((name) => hash(name, ["ntpsec"])),
];

/** Spellings of classic ntpd ("M"), OpenSSL, NTPsec and RFC 8573, without their hyphens. */
export const ALIASES: ReadonlyMap<string, string> = new Map([
  ["M", "MD5"],
  ["RMD160", "RIPEMD160"],
  ["AES", "AES128CMAC"],
  ["CMAC", "AES128CMAC"],
  ["AESCMAC", "AES128CMAC"],
]);

const squash = (name: string): string => name.toUpperCase().replaceAll("-", "");

const BY_NAME: ReadonlyMap<string, Algorithm> = new Map(
  ALGORITHMS.flatMap((each) =>
    [each.name, ...Object.values(each.names)].map((name) => [squash(name), each] as const),
  ),
);

export function findAlgorithm(name: string): Algorithm | undefined {
  return BY_NAME.get(ALIASES.get(squash(name)) ?? squash(name));
}

const tried = new Map<Algorithm, boolean>();

/** A host's OpenSSL may lack a type, as one in FIPS mode lacks MD5. */
export function isAvailable(algorithm: Algorithm): boolean {
  if (!tried.has(algorithm))
    try {
      algorithm.keyed(new Uint8Array(algorithm.keyBytes ?? 1))(new Uint8Array());
      tried.set(algorithm, true);
    } catch {
      tried.set(algorithm, false);
    }
  return tried.get(algorithm) === true;
}

/** chrony minds the case, and has two types that we lack. */
export const isChronyType = (name: string): boolean =>
  ["TIGER", "WHIRLPOOL"].includes(name) || findAlgorithm(name)?.names.chrony === name;

export function algorithmNames(): string[] {
  return ALGORITHMS.map(({ name }) => name);
}
