import {
  type Algorithm,
  algorithmNames,
  findAlgorithm,
  Key,
  keyFromPassword,
  MAX_CHRONY_KEY_ID,
} from "@ntpkit/symmetric";

// No message here shows a value, since a secret may have been passed in the wrong place.

export function checkedId(id: number, most = MAX_CHRONY_KEY_ID): number {
  if (!Number.isInteger(id) || id < 1 || id > most) throw new RangeError(`a key's id is from 1 to ${most}`);
  return id;
}

export function algorithmOf(type: unknown): Algorithm {
  const algorithm = typeof type === "string" && findAlgorithm(type);
  if (!algorithm) throw new TypeError(`a key needs a type from ${algorithmNames().join(", ")}`);
  return algorithm;
}

/** Text is read as ntp.keys would have it. */
export function keyOfSecret(id: number, type: string, secret: string | Uint8Array): Key {
  const algorithm = algorithmOf(type);
  if (!(typeof secret === "string" || ArrayBuffer.isView(secret)) || !secret.length)
    throw new TypeError("a key needs a secret, as text or a Uint8Array");
  return typeof secret === "string"
    ? keyFromPassword(checkedId(id), algorithm, secret)
    : new Key(checkedId(id), algorithm, secret);
}
