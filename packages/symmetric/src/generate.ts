import type { Algorithm } from "./algorithms.js";
import { isGuessable } from "./fingerprint.js";
import { Key, MAX_ASCII_LENGTH } from "./key.js";

/** 160 bits, as classic ntp-keygen gives SHA1. */
const DIGEST_KEY_BYTES = 20;

/** Printable ASCII, less what a key file, a shell or ntpq's command line would take for syntax. */
const ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz%+,-./=@^_";

/** MD5 keys are text, because classic ntpq and many routers take a key only as typed text. */
const isText = (algorithm: Algorithm): boolean => algorithm.name === "MD5";

export function randomKey(id: number, algorithm: Algorithm): Key {
  const { randomBytes, randomInt } = process.getBuiltinModule("node:crypto");
  const secret = isText(algorithm)
    ? Buffer.from(
        Array.from({ length: MAX_ASCII_LENGTH }, () => ALPHABET.charCodeAt(randomInt(ALPHABET.length))),
      )
    : randomBytes(algorithm.keyBytes ?? DIGEST_KEY_BYTES);
  // Each new key is to have a fingerprint.
  return isGuessable(secret) ? randomKey(id, algorithm) : new Key(id, algorithm, secret);
}
