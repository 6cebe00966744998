import type { Algorithm } from "./algorithms.js";
import { Key, MAX_ASCII_LENGTH } from "./key.js";

export type KeyFormat = "classic" | "chrony";

/** 160 bits, as classic ntp-keygen gives SHA1. */
const DIGEST_KEY_BYTES = 20;

/** Printable ASCII, less what a key file, a shell or ntpq's command line would take for syntax. */
const ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz%+,-./=@^_";

/** MD5 keys are text, because classic ntpq and many routers take a key only as typed text. */
const isText = (algorithm: Algorithm): boolean => algorithm.name === "MD5";

export function randomKey(id: number, algorithm: Algorithm): Key {
  const { randomBytes, randomInt } = process.getBuiltinModule("node:crypto");
  const secret = isText(algorithm)
    ? Uint8Array.from({ length: MAX_ASCII_LENGTH }, () => ALPHABET.charCodeAt(randomInt(ALPHABET.length)))
    : randomBytes(algorithm.keyBytes ?? DIGEST_KEY_BYTES);
  return new Key(id, algorithm, secret);
}

/** The line of a key file for a key from {@link randomKey}. */
export function formatKey(key: Key, format: KeyFormat): string {
  const { name, chronyName } = key.algorithm;
  if (format === "chrony") return `${key.id} ${chronyName} HEX:${key.reveal().toString("hex").toUpperCase()}`;
  const secret = key.reveal().toString(isText(key.algorithm) ? "ascii" : "hex");
  return `${String(key.id).padStart(2)} ${name} ${secret}  # ${name} key`;
}
