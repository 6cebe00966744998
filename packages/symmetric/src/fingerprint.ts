import type { Key } from "./key.js";

const LEAST_BYTES = 12;
const LEAST_CHARACTERS = 16;
const LEAST_VARIETY = 9;
/** Random text changes between small letters, capitals, digits and signs at about 70% of its places. Words rarely do. */
const LEAST_CHANGES = 0.45;

/** Whether a secret is short, repeats itself, counts, or reads like words. What passes may still be known. */
export function isGuessable(secret: Buffer): boolean {
  // A cipher's key may have been padded.
  const bytes = secret.subarray(0, secret.findLastIndex((byte) => byte !== 0) + 1);
  const steps = bytes.subarray(1).map((byte, index) => byte - (bytes[index] ?? 0));
  if (bytes.length < LEAST_BYTES || Math.min(new Set(bytes).size, new Set(steps).size) < LEAST_VARIETY)
    return true;
  const text = bytes.toString("latin1");
  if (/\p{Cc}/u.test(text) && /[\p{Cc}\ufffd]/u.test(bytes.toString())) return false;
  if (/^[\da-f]{32,}$/i.test(text)) return false;
  const runs = text.match(/[a-z\x80-\xff]+|[A-Z]+|\d+|[^a-zA-Z\d\x80-\xff]+/g) ?? [];
  return text.length < LEAST_CHARACTERS || runs.length - 1 < LEAST_CHANGES * (text.length - 1);
}

/** Of the type and the secret. A weak key has none, since guesses could be checked against it. */
export function fingerprintOf(key: Key): string | undefined {
  const secret = key.reveal();
  if (isGuessable(secret)) return undefined;
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  const digits = hash.update(`ntpkit fingerprint ${key.algorithm.name}\0`).update(secret).digest("hex");
  return `${digits.slice(0, 4)}-${digits.slice(4, 8)}-${digits.slice(8, 12)}`;
}
