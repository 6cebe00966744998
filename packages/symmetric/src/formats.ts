import type { Subnet } from "@ntpkit/packet";
import { MD5 } from "./algorithms.js";
import { type Key, MAX_ASCII_LENGTH, MAX_CLASSIC_SECRET_BYTES, MAX_KEY_ID } from "./key.js";
import { hasEncodingPrefix } from "./key-line.js";

export const KEY_FORMATS = ["classic", "ntpsec", "chrony"] as const;
export type KeyFormat = (typeof KEY_FORMATS)[number];

export const DAEMON_NAMES: Readonly<Record<KeyFormat, string>> = {
  classic: "classic ntpd",
  ntpsec: "NTPsec",
  chrony: "chrony",
};

const formatSubnet = ({ address, prefixLength }: Subnet): string =>
  prefixLength === (address.includes(":") ? 128 : 32) ? address : `${address}/${prefixLength}`;

export const formatKeyAddresses = (key: Key): string[] => key.addresses.map(formatSubnet);

/**
 * The secret as ntp.keys writes it, or undefined if ntp.keys cannot express it. Only the length distinguishes
 * text from hexadecimal there, so a short secret can be written only as text.
 */
function formatClassicSecret(key: Key): string | undefined {
  if (key.whole) return key.whole.reveal().toString("hex");
  const secret = key.reveal();
  const text = secret.toString();
  const canBeHex = 2 * secret.length > MAX_ASCII_LENGTH;
  const canBeText =
    secret.length <= MAX_ASCII_LENGTH && !/[\s#\p{C}\ufffd]/u.test(text) && !hasEncodingPrefix(text);
  const isAsciiMd5 = key.algorithm === MD5 && text.length === secret.length;
  if (canBeText && (!canBeHex || isAsciiMd5)) return text;
  return canBeHex && secret.length <= MAX_CLASSIC_SECRET_BYTES ? secret.toString("hex") : undefined;
}

/** Returns the reason why a key file in this format cannot hold the key's number, type or secret, if any. */
export function findFormatProblem(key: Key, format: KeyFormat): string | undefined {
  const daemon = DAEMON_NAMES[format];
  if (!key.algorithm.names[format]) return `${daemon} does not support ${key.algorithm.name} keys`;
  if (format === "chrony") return undefined;
  if (key.id > MAX_KEY_ID) return `${daemon} does not support key numbers above ${MAX_KEY_ID}`;
  if (formatClassicSecret(key) !== undefined) return undefined;
  return key.reveal().length > MAX_CLASSIC_SECRET_BYTES
    ? `${daemon}${format === "classic" ? " up to 4.2.8p15" : ""} reads only ${MAX_CLASSIC_SECRET_BYTES} bytes of a secret`
    : `${daemon} accepts a secret this short only as plain text`;
}

/**
 * Formats a key as a line of a key file. The key must fit the format: see {@link findFormatProblem}. chrony's
 * format has no field for addresses, so they are omitted.
 */
export function formatKey(key: Key, format: KeyFormat): string {
  const type = key.algorithm.names[format] ?? key.algorithm.name;
  if (format === "chrony") return `${key.id} ${type} HEX:${key.reveal().toString("hex").toUpperCase()}`;
  const fields = [
    String(key.id).padStart(2),
    type,
    formatClassicSecret(key),
    formatKeyAddresses(key).join(","),
  ];
  return `${fields.join(" ").trimEnd()}  # ${type} key`;
}
