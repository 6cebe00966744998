import { getCipherInfo, getCiphers } from "node:crypto";
import { canEncryptKeyWith, SIGNATURE_SCHEMES, type SignatureScheme } from "@ntpkit/certificates";
import { InvalidArgumentError, integerOption } from "@ntpkit/command-line";
import { parseAddress, parseSubnet, type Subnet } from "@ntpkit/packet";
import { MAX_CHRONY_KEY_ID } from "@ntpkit/symmetric";

export function rejectArgument(advice: string): never {
  throw new InvalidArgumentError(advice);
}

/** Returns a parser that accepts a host or group name only if it matches `pattern`. */
export function createNameParser(pattern: RegExp): (name: string) => string {
  return (name) =>
    pattern.test(name)
      ? name
      : rejectArgument(
          "The name becomes part of a file name, so use up to 64 letters, digits, dots, dashes and underscores.",
        );
}

const AUTOKEY_SCHEMES = SIGNATURE_SCHEMES.filter(({ keyType }) => keyType !== "ec");

export const schemeNames = (): string[] => AUTOKEY_SCHEMES.map(({ name }) => name);

/**
 * Parses a signature scheme from any of OpenSSL's names for it. A digest name alone means RSA with that
 * digest.
 */
export function parseScheme(text: string): SignatureScheme {
  const wanted = text
    .toUpperCase()
    .replace(/WITHRSA(?:ENCRYPTION)?$/, "")
    .replace(/^DSA_?WITH_?/, "DSA-")
    .replace(/RMD160$|RIPEMD$/, "RIPEMD160")
    .replace(/SHA$|SHA1-2$/, "SHA1");
  const found = AUTOKEY_SCHEMES.find(({ name }) => name === wanted || name === `RSA-${wanted}`);
  return found ?? rejectArgument(`Choose from ${schemeNames().join(", ")}.`);
}

/**
 * The ciphers that shell completion offers: the usable ones in CBC mode, which is typical for a private key.
 */
export const cipherNames = (): string[] =>
  getCiphers().filter((name) => name.endsWith("-cbc") && canEncryptKeyWith(name));

export function parseCipher(text: string): string {
  return (
    getCipherInfo(text)?.name ?? rejectArgument("Choose a cipher that OpenSSL supports, such as aes-256-cbc.")
  );
}

/** RFC 1035 section 2.3.4, without the final dot and the first length byte. */
const MAX_HOST_NAME_LENGTH = 253;

export const isServerName = (name: string): boolean =>
  (name.length <= MAX_HOST_NAME_LENGTH &&
    /^(?:\*\.)?(?:[a-z\d_-]{1,63}\.)*[a-z_][a-z\d_-]{0,62}$/i.test(name)) ||
  (parseAddress(name) !== undefined && !name.includes("%"));

export function parseServerNames(text: string, previous: string[] = []): string[] {
  const names = text.split(",").map((item) => {
    const name = parseAddress(item) ?? process.getBuiltinModule("node:url").domainToASCII(item);
    return isServerName(name) && !item.includes("%")
      ? name
      : rejectArgument(`"${item}" is not a host name or an address.`);
  });
  return [...previous, ...names];
}

export function parseKeyNumbers(text: string, previous: readonly number[] | "all" = []): number[] {
  const ids = text.split(",").map((item) => integerOption(1, MAX_CHRONY_KEY_ID)(item));
  return [...new Set([...(previous === "all" ? [] : previous), ...ids])];
}

export function parseAddressList(text: string, previous: readonly Subnet[] = []): Subnet[] {
  if (text === "any") return [];
  const subnets = text
    .split(",")
    .map(
      (item) =>
        parseSubnet(item) ??
        rejectArgument(
          "Give a comma-separated list of addresses or address/bits; a key file cannot contain host names.",
        ),
    );
  return [...previous, ...subnets];
}
