import { getCipherInfo, getCiphers } from "node:crypto";
import { canLockWith, SIGNATURE_SCHEMES, type SignatureScheme } from "@ntpkit/certificates";
import { InvalidArgumentError, integerOption } from "@ntpkit/command-line";
import { parseAddress, parseSubnet, type Subnet } from "@ntpkit/packet";
import { MAX_CHRONY_KEY_ID } from "@ntpkit/symmetric";

export function refuse(advice: string): never {
  throw new InvalidArgumentError(advice);
}

export function named(pattern: RegExp): (name: string) => string {
  return (name) =>
    pattern.test(name)
      ? name
      : refuse("It becomes part of a file name: use up to 64 letters, digits, dots, dashes and underscores.");
}

const SCHEMES = SIGNATURE_SCHEMES.filter(({ keyType }) => keyType !== "ec");

export const schemeNames = (): string[] => SCHEMES.map(({ name }) => name);

/** By any of OpenSSL's names. A bare digest means RSA's. */
export function schemeOption(text: string): SignatureScheme {
  const wanted = text
    .toUpperCase()
    .replace(/WITHRSA(?:ENCRYPTION)?$/, "")
    .replace(/^DSA_?WITH_?/, "DSA-")
    .replace(/RMD160$|RIPEMD$/, "RIPEMD160")
    .replace(/SHA$|SHA1-2$/, "SHA1");
  const found = SCHEMES.find(({ name }) => name === wanted || name === `RSA-${wanted}`);
  return found ?? refuse(`Choose from ${schemeNames().join(", ")}.`);
}

/** Those in CBC mode, which is usual for a key file. */
export const cipherNames = (): string[] =>
  getCiphers().filter((name) => name.endsWith("-cbc") && canLockWith(name));

export function cipherOption(text: string): string {
  return getCipherInfo(text)?.name ?? refuse("Choose a cipher that OpenSSL has, such as aes-256-cbc.");
}

export const isServerName = (name: string): boolean =>
  /^(?:\*\.)?(?:[a-z\d_-]{1,63}\.)*[a-z_][a-z\d_-]{0,62}$/i.test(name) ||
  (parseAddress(name) !== undefined && !name.includes("%"));

export function sanOption(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((each) => {
    const name = parseAddress(each) ?? process.getBuiltinModule("node:url").domainToASCII(each);
    return isServerName(name) && !each.includes("%")
      ? name
      : refuse(`"${each}" is not a host name or an address.`);
  });
  return [...earlier, ...names];
}

export function keyNumbers(text: string, earlier: readonly number[] | "all" = []): number[] {
  const ids = text.split(",").map((each) => integerOption(1, MAX_CHRONY_KEY_ID)(each));
  return [...new Set([...(earlier === "all" ? [] : earlier), ...ids])];
}

export function addressList(text: string, earlier: readonly Subnet[] = []): Subnet[] {
  if (text === "any") return [];
  const subnets = text
    .split(",")
    .map(
      (each) =>
        parseSubnet(each) ??
        refuse("Give addresses or address/bits, with commas between; a key file takes no names."),
    );
  return [...earlier, ...subnets];
}
