import { type KeyObject, X509Certificate } from "node:crypto";
import type { Seconds } from "@ntpkit/packet";
import { addressFromBytes, DecodeError } from "@ntpkit/packet";
import type { Node } from "./der.js";
import { childrenOf, contentOf, decode, encode, integerOf, oidOf } from "./der.js";
import type { SignatureScheme } from "./schemes.js";
import { SIGNATURE_SCHEMES } from "./schemes.js";

export const EXTENSION_IDS = {
  keyIdentifier: "2.5.29.14",
  keyUsage: "2.5.29.15",
  names: "2.5.29.17",
  constraints: "2.5.29.19",
  purposes: "2.5.29.37",
} as const;

/** Extended key usages. Autokey marks its certificates with the first two (RFC 5906 appendix J). */
export const PURPOSES = {
  trusted: "1.3.6.1.5.5.7.48.1.11",
  private: "1.3.6.1.4",
  server: "1.3.6.1.5.5.7.3.1",
} as const;
export type Purpose = keyof typeof PURPOSES;

/** The tags of a GeneralName. */
export const NAME_TAGS = { dns: 2, address: 7 } as const;

export interface Certificate {
  der: Buffer;
  x509: X509Certificate;
  publicKey: KeyObject;
  /** Common names, unescaped. */
  subject: string;
  issuer: string;
  /** The subject with all its parts, as DER. */
  wholeSubject: Buffer;
  /** For an authority: how many more may stand below it. */
  pathLength: number | undefined;
  /** Unix time. */
  notBefore: Seconds;
  notAfter: Seconds;
  scheme: SignatureScheme | undefined;
  purposes: Purpose[];
  /** Host names and addresses. */
  names: string[];
  keyIdentifier: Buffer | undefined;
}

export const COMMON_NAME = "2.5.4.3";

export function commonName(name: Node | undefined): string {
  const pairs = childrenOf(name).flatMap(childrenOf).map(childrenOf);
  const [, value] = pairs.find(([type]) => oidOf(type) === COMMON_NAME) ?? [];
  return value ? contentOf(value).toString() : "";
}

function nameText(name: Node): string[] {
  if (Number(name.type) === NAME_TAGS.dns) return [contentOf(name).toString()];
  return Number(name.type) === NAME_TAGS.address ? [addressFromBytes(contentOf(name))] : [];
}

export const namesIn = (extension: Node | undefined): string[] =>
  extension ? childrenOf(extension).flatMap(nameText) : [];

export function extensionIn(
  extensions: Node | undefined,
  name: keyof typeof EXTENSION_IDS,
): Node | undefined {
  const found = (extensions ? childrenOf(extensions) : [])
    .map(childrenOf)
    .find(([type]) => oidOf(type) === EXTENSION_IDS[name]);
  return found && decode(contentOf(found.at(-1)));
}

/** From DER or PEM. Throws a {@link DecodeError}. */
export function parseCertificate(source: Uint8Array | string): Certificate {
  let x509: X509Certificate;
  let publicKey: KeyObject;
  try {
    x509 = new X509Certificate(source);
    publicKey = x509.publicKey;
  } catch {
    throw new DecodeError("the certificate is damaged");
  }
  const [body, algorithm] = childrenOf(decode(x509.raw));
  const [, , issuer, , subject] = childrenOf(body).filter(({ tagClass }) => tagClass === 0);
  const wrapper = childrenOf(body).find(({ tagClass, type }) => tagClass !== 0 && Number(type) === 3);
  const extensions = wrapper && childrenOf(wrapper)[0];
  const [identifier, constraints] = [
    extensionIn(extensions, "keyIdentifier"),
    extensionIn(extensions, "constraints"),
  ];
  const pathLength = Array.isArray(constraints?.value) ? constraints.value[1] : undefined;
  const [notBefore, notAfter] = [Date.parse(x509.validFrom) / 1000, Date.parse(x509.validTo) / 1000];
  if (Number.isNaN(notBefore + notAfter)) throw new DecodeError("the certificate's dates are damaged");
  return {
    der: x509.raw,
    x509,
    publicKey,
    notBefore,
    notAfter,
    subject: commonName(subject),
    issuer: commonName(issuer),
    wholeSubject: subject ? encode(subject) : Buffer.alloc(0),
    pathLength: pathLength && Number(integerOf(pathLength)),
    scheme: SIGNATURE_SCHEMES.find((scheme) => scheme.oid === oidOf(childrenOf(algorithm)[0])),
    purposes: (Object.keys(PURPOSES) as Purpose[]).filter((purpose) =>
      x509.keyUsage?.includes(PURPOSES[purpose]),
    ),
    names: namesIn(extensionIn(extensions, "names")),
    keyIdentifier: identifier && contentOf(identifier),
  };
}

export const isSignedBy = ({ x509 }: Certificate, authority: Certificate): boolean =>
  x509.issuer === authority.x509.subject && x509.verify(authority.publicKey);

/** A chain lasts only as long as this one. Clients have their own copy of a root. */
export const firstToEnd = (chain: readonly Certificate[]): Certificate | undefined =>
  chain
    .filter((each, depth) => depth === 0 || !isSignedBy(each, each))
    .sort((a, b) => a.notAfter - b.notAfter)[0];

const EXPIRES_SOON: Seconds = 30 * 86_400;

/** Within 30 days of its end. A short-lived one is so only in the last third of its life. */
export const isNearEnd = (
  { notBefore, notAfter }: Pick<Certificate, "notBefore" | "notAfter">,
  time: Seconds,
): boolean => notAfter - time < Math.min(EXPIRES_SOON, (notAfter - notBefore) / 3);

export const isoTime = (time: Seconds): string => `${new Date(time * 1000).toISOString().slice(0, 19)}Z`;

/** Why it does not hold at this Unix time. */
export function validityFault({ notBefore, notAfter }: Certificate, time: Seconds): string | undefined {
  if (time > notAfter) return `expired at ${isoTime(notAfter)}`;
  return time < notBefore ? `is not valid until ${isoTime(notBefore)}` : undefined;
}
