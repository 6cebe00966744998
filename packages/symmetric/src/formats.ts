import type { Subnet } from "@ntpkit/packet";
import { MD5 } from "./algorithms.js";
import { type Key, MAX_ASCII_LENGTH, MAX_CLASSIC_BYTES, MAX_KEY_ID } from "./key.js";
import { isMarked } from "./key-line.js";

export const KEY_FORMATS = ["classic", "ntpsec", "chrony"] as const;
export type KeyFormat = (typeof KEY_FORMATS)[number];

export const DAEMON_NAMES: Readonly<Record<KeyFormat, string>> = {
  classic: "classic ntpd",
  ntpsec: "NTPsec",
  chrony: "chrony",
};

const subnetText = ({ address, prefixLength }: Subnet): string =>
  prefixLength === (address.includes(":") ? 128 : 32) ? address : `${address}/${prefixLength}`;

export const addressesOf = (key: Key): string[] => key.addresses.map(subnetText);

/** In ntp.keys the length tells text from hexadecimal, so a short secret can only be text. */
function classicSecret(key: Key): string | undefined {
  const secret = key.reveal();
  const text = secret.toString();
  const isHexable = 2 * secret.length > MAX_ASCII_LENGTH;
  const isText = secret.length <= MAX_ASCII_LENGTH && !/[\s#\p{C}\ufffd]/u.test(text) && !isMarked(text);
  if (isText && (!isHexable || (key.algorithm === MD5 && text.length === secret.length))) return text;
  return isHexable && secret.length <= MAX_CLASSIC_BYTES ? secret.toString("hex") : undefined;
}

/** Why that daemon's file cannot hold this key's number, type or secret. */
export function obstacle(key: Key, format: KeyFormat): string | undefined {
  const daemon = DAEMON_NAMES[format];
  if (!key.algorithm.names[format]) return `${daemon} has no ${key.algorithm.name} keys`;
  if (format === "chrony") return undefined;
  if (key.id > MAX_KEY_ID) return `${daemon} has no key numbers above ${MAX_KEY_ID}`;
  if (classicSecret(key) !== undefined) return undefined;
  return key.reveal().length > MAX_CLASSIC_BYTES
    ? `${daemon} reads only ${MAX_CLASSIC_BYTES} bytes of a secret`
    : `${daemon} takes so short a secret only as plain text`;
}

/** A line of a key file, for a key with no {@link obstacle}. chrony's has no room for addresses. */
export function formatKey(key: Key, format: KeyFormat): string {
  const type = key.algorithm.names[format] ?? key.algorithm.name;
  if (format === "chrony") return `${key.id} ${type} HEX:${key.reveal().toString("hex").toUpperCase()}`;
  const fields = [String(key.id).padStart(2), type, classicSecret(key), addressesOf(key).join(",")];
  return `${fields.join(" ").trimEnd()}  # ${type} key`;
}
