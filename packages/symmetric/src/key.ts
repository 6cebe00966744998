import {
  type Address,
  concat,
  inSubnet,
  type Mac,
  NTP_VERSION,
  type Subnet,
  toDataView,
} from "@ntpkit/packet";
import type { Algorithm } from "./algorithms.js";

/** Higher key IDs are reserved for Autokey session keys. */
export const MAX_KEY_ID = 0xffff;
/** chrony has no Autokey, so it allows any 32-bit key ID. */
export const MAX_CHRONY_KEY_ID = 0xffff_ffff;
/** In ntp.keys, a secret with more characters than this is read as hexadecimal. */
export const MAX_ASCII_LENGTH = 20;
/** NTPsec, and classic ntpd up to 4.2.8p15, ignore the bytes of a hexadecimal secret beyond this length. */
export const MAX_CLASSIC_SECRET_BYTES = 32;
/** Later versions of classic ntpd use the whole of a secret up to this length, and reject a longer one. */
export const MAX_WHOLE_SECRET_BYTES = 64;
/** A MAC longer than this would look like an extension field (RFC 7822 section 7.5). */
export const MAX_DIGEST_BYTES = 20;

export class Key {
  readonly #secret: Uint8Array;
  #digest: ((message: Uint8Array) => Uint8Array) | undefined;

  /**
   * `addresses` are the hosts that may use the key. An empty list allows every host. `whole` is the same key
   * with all of its secret, if this one has only the start: see {@link keyFromHex}. A client tries it if
   * this one is refused, so for a typed password it may instead be the same secret with another type.
   */
  constructor(
    readonly id: number,
    readonly algorithm: Algorithm,
    secret: Uint8Array,
    readonly addresses: readonly Subnet[] = [],
    readonly whole?: Key,
  ) {
    // Classic ntpd and NTPsec truncate a cipher's key to the cipher's key size, or pad it with zeros.
    this.#secret = new Uint8Array(algorithm.keyBytes ?? secret.length);
    this.#secret.set(secret.subarray(0, this.#secret.length));
  }

  digest(message: Uint8Array): Uint8Array {
    this.#digest ??= this.algorithm.createDigester(this.#secret);
    return this.#digest(message);
  }

  withAddresses(addresses: readonly Subnet[]): Key {
    return new Key(this.id, this.algorithm, this.#secret, addresses, this.whole?.withAddresses(addresses));
  }

  /** Returns a copy of the secret. There is no other access: logging or serialising a key omits it. */
  reveal(): Buffer {
    return Buffer.from(this.#secret);
  }
}

/** Whole secrets are compared only if both keys have one, since a key in chrony's syntax never does. */
export const isSameKey = (a: Key, b: Key): boolean =>
  a.algorithm === b.algorithm &&
  a.reveal().equals(b.reveal()) &&
  (!a.whole || !b.whole || isSameKey(a.whole, b.whole));

/**
 * Makes a key from a hexadecimal secret of ntp.keys. Daemons disagree on how much of a long secret to use,
 * so such a key holds both readings.
 */
export function keyFromHex(id: number, algorithm: Algorithm, secret: Uint8Array): Key {
  const hasTwoReadings =
    algorithm.keyBytes === undefined &&
    secret.length > MAX_CLASSIC_SECRET_BYTES &&
    secret.length <= MAX_WHOLE_SECRET_BYTES;
  const whole = hasTwoReadings ? new Key(id, algorithm, secret) : undefined;
  return new Key(id, algorithm, secret.subarray(0, MAX_CLASSIC_SECRET_BYTES), [], whole);
}

/** The readings of a key that a peer may have, in the order in which to try them. */
export const listReadings = (key: Key): Key[] => (key.whole ? [key, key.whole] : [key]);

/**
 * Makes a key from a typed password, by the rule of ntp.keys: up to 20 characters are text, and a longer
 * password is hexadecimal if it is valid as such.
 */
export function keyFromPassword(id: number, algorithm: Algorithm, password: string): Key {
  const isHex = password.length > MAX_ASCII_LENGTH && /^(?:[\da-f]{2})+$/i.test(password);
  return isHex
    ? keyFromHex(id, algorithm, Buffer.from(password, "hex"))
    : new Key(id, algorithm, Buffer.from(password));
}

/** The size of an algorithm's digest in a packet. */
export function digestBytes(algorithm: Algorithm): number {
  return Math.min(new Key(0, algorithm, new Uint8Array()).digest(new Uint8Array()).length, MAX_DIGEST_BYTES);
}

export function keyAllowsAddress(key: Key, address: Address): boolean {
  return key.addresses.length === 0 || key.addresses.some((subnet) => inSubnet(address, subnet));
}

/**
 * Whether a digest of more than 20 bytes is sent truncated to 20 bytes, or in full. NTPv4 truncates it.
 * Earlier versions have no rule: chrony sends and requires the full digest, while classic ntpd and NTPsec
 * truncate it.
 */
export type DigestForm = "truncated" | "full";

export const detectDigestForm = ({ digest }: Mac): DigestForm =>
  digest.length > MAX_DIGEST_BYTES ? "full" : "truncated";

/**
 * Whether the digest form that a server requires depends on its implementation, for this key and NTP version.
 */
export function isDigestFormAmbiguous(key: Key, version: number): boolean {
  return version < NTP_VERSION && key.digest(new Uint8Array()).length > MAX_DIGEST_BYTES;
}

/** One way to sign a time request. */
export interface SigningMethod {
  readonly key: Key;
  readonly form: DigestForm;
}

/** The ways to sign that a server may require, with the most widely accepted first. Most keys have only one. */
export function listSigningMethods(key: Key, version: number): SigningMethod[] {
  const forms: DigestForm[] = isDigestFormAmbiguous(key, version) ? ["truncated", "full"] : ["truncated"];
  return forms.flatMap((form) => listReadings(key).map((reading) => ({ key: reading, form })));
}

/** Returns `message` followed by its MAC: the key ID and the digest. */
export function sign(message: Uint8Array, key: Key, form: DigestForm = "truncated"): Uint8Array {
  const id = new Uint8Array(4);
  toDataView(id).setUint32(0, key.id);
  const digest = key.digest(message);
  return concat([message, id, form === "full" ? digest : digest.subarray(0, MAX_DIGEST_BYTES)]);
}

/**
 * Checks a MAC in constant time. A long digest may be truncated to 20 bytes, or be in full, as chrony sends
 * it in NTPv3.
 */
function hasValidDigest(mac: Mac, key: Key): boolean {
  const fullDigest = key.digest(mac.covered);
  const expected =
    mac.digest.length === MAX_DIGEST_BYTES ? fullDigest.subarray(0, MAX_DIGEST_BYTES) : fullDigest;
  const { timingSafeEqual } = process.getBuiltinModule("node:crypto");
  return mac.digest.length === expected.length && timingSafeEqual(mac.digest, expected);
}

/** Returns the reading of the key that made the MAC, which must also sign the reply. Undefined if none did. */
export function findSigningKey(mac: Mac | undefined, key: Key): Key | undefined {
  if (mac?.keyId !== key.id) return undefined;
  if (hasValidDigest(mac, key)) return key;
  return key.whole && hasValidDigest(mac, key.whole) ? key.whole : undefined;
}

export const verify = (mac: Mac | undefined, key: Key): boolean => findSigningKey(mac, key) !== undefined;
