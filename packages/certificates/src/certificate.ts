import { type KeyObject, X509Certificate } from "node:crypto";
import { addressFromBytes, DecodeError, formatIsoTime, type Seconds } from "@ntpkit/packet";
import type { Node } from "./der.js";
import { decode, encode, readChildren, readContent, readInteger, readOid } from "./der.js";
import type { SignatureScheme } from "./schemes.js";
import { SIGNATURE_SCHEMES } from "./schemes.js";

export const EXTENSION_OIDS = {
  subjectKeyIdentifier: "2.5.29.14",
  keyUsage: "2.5.29.15",
  subjectAltName: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  authorityKeyIdentifier: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
} as const;

/** Extended key usages. Autokey marks its certificates with the first two (RFC 5906 appendix J). */
export const PURPOSE_OIDS = {
  trusted: "1.3.6.1.5.5.7.48.1.11",
  private: "1.3.6.1.4",
  server: "1.3.6.1.5.5.7.3.1",
} as const;
export type Purpose = keyof typeof PURPOSE_OIDS;

/** The ASN.1 tags of the GeneralName choices that subjectAltName uses (RFC 5280 section 4.2.1.6). */
export const GENERAL_NAME_TAGS = { dns: 2, address: 7 } as const;

export interface Certificate {
  der: Buffer;
  x509: X509Certificate;
  publicKey: KeyObject;
  /** The common names (CN) of the subject and the issuer, unescaped. */
  subject: string;
  issuer: string;
  /** The subject's complete distinguished name, as DER. */
  subjectDer: Buffer;
  /** For a CA certificate, the maximum number of intermediate CAs below it (pathLenConstraint). */
  pathLength: number | undefined;
  /** Unix time. */
  notBefore: Seconds;
  notAfter: Seconds;
  scheme: SignatureScheme | undefined;
  /** The extended key usages. */
  purposes: Purpose[];
  /** The subject alternative names: host names and IP addresses. */
  names: string[];
  /** The subject key identifier. Autokey's GQ scheme stores its public value here. */
  keyIdentifier: Buffer | undefined;
  hasAuthorityKeyIdentifier: boolean;
}

export const COMMON_NAME_OID = "2.5.4.3";
/** The context-specific tag of the extensions in a TBSCertificate (RFC 5280 section 4.1). */
export const EXTENSIONS_TAG = 3;
const UNIVERSAL_TAG_CLASS = 0;

export function readCommonName(name: Node | undefined): string {
  const attributes = readChildren(name).flatMap(readChildren).map(readChildren);
  const [, value] = attributes.find(([type]) => readOid(type) === COMMON_NAME_OID) ?? [];
  return value ? readContent(value).toString() : "";
}

function readGeneralName(name: Node): string[] {
  if (Number(name.type) === GENERAL_NAME_TAGS.dns) return [readContent(name).toString()];
  return Number(name.type) === GENERAL_NAME_TAGS.address ? [addressFromBytes(readContent(name))] : [];
}

export const readAltNames = (extension: Node | undefined): string[] =>
  extension ? readChildren(extension).flatMap(readGeneralName) : [];

export function findExtension(
  extensions: Node | undefined,
  name: keyof typeof EXTENSION_OIDS,
): Node | undefined {
  const found = (extensions ? readChildren(extensions) : [])
    .map(readChildren)
    .find(([type]) => readOid(type) === EXTENSION_OIDS[name]);
  return found && decode(readContent(found.at(-1)));
}

/** Parses a certificate from DER or PEM. Throws a {@link DecodeError}. */
export function parseCertificate(source: Uint8Array | string): Certificate {
  let x509: X509Certificate;
  let publicKey: KeyObject;
  try {
    x509 = new X509Certificate(source);
    publicKey = x509.publicKey;
  } catch {
    throw new DecodeError("the certificate is damaged");
  }
  const [body, algorithm] = readChildren(decode(x509.raw));
  const fields = readChildren(body);
  // The untagged fields are the serial number, signature algorithm, issuer, validity and subject.
  const [, , issuer, , subject] = fields.filter(({ tagClass }) => tagClass === UNIVERSAL_TAG_CLASS);
  const extensionsField = fields.find(
    ({ tagClass, type }) => tagClass !== UNIVERSAL_TAG_CLASS && Number(type) === EXTENSIONS_TAG,
  );
  const extensions = extensionsField && readChildren(extensionsField)[0];
  const identifier = findExtension(extensions, "subjectKeyIdentifier");
  const constraints = findExtension(extensions, "basicConstraints");
  const pathLength = Array.isArray(constraints?.value) ? constraints.value[1] : undefined;
  const notBefore = Date.parse(x509.validFrom) / 1000;
  const notAfter = Date.parse(x509.validTo) / 1000;
  if (Number.isNaN(notBefore) || Number.isNaN(notAfter))
    throw new DecodeError("the certificate's dates are damaged");
  return {
    der: x509.raw,
    x509,
    publicKey,
    notBefore,
    notAfter,
    subject: readCommonName(subject),
    issuer: readCommonName(issuer),
    subjectDer: subject ? encode(subject) : Buffer.alloc(0),
    pathLength: pathLength && Number(readInteger(pathLength)),
    scheme: SIGNATURE_SCHEMES.find((scheme) => scheme.oid === readOid(readChildren(algorithm)[0])),
    purposes: (Object.keys(PURPOSE_OIDS) as Purpose[]).filter((purpose) =>
      x509.keyUsage?.includes(PURPOSE_OIDS[purpose]),
    ),
    names: readAltNames(findExtension(extensions, "subjectAltName")),
    keyIdentifier: identifier && readContent(identifier),
    hasAuthorityKeyIdentifier: findExtension(extensions, "authorityKeyIdentifier") !== undefined,
  };
}

export const isSignedBy = ({ x509 }: Certificate, issuer: Certificate): boolean =>
  x509.issuer === issuer.x509.subject && x509.verify(issuer.publicKey);

/**
 * The certificate whose expiry ends the chain's validity. A self-signed root above the first certificate is
 * ignored, because clients use their own copy of it.
 */
export const findFirstToExpire = (chain: readonly Certificate[]): Certificate | undefined =>
  chain
    .filter((certificate, depth) => depth === 0 || !isSignedBy(certificate, certificate))
    .sort((a, b) => a.notAfter - b.notAfter)[0];

const EXPIRY_WARNING_PERIOD: Seconds = 30 * 86_400;

/** Whether a certificate expires within 30 days, or within a third of its lifetime if that is shorter. */
export const expiresSoon = (
  { notBefore, notAfter }: Pick<Certificate, "notBefore" | "notAfter">,
  time: Seconds,
): boolean => notAfter - time < Math.min(EXPIRY_WARNING_PERIOD, (notAfter - notBefore) / 3);

/** Returns why the certificate is not valid at this Unix time, as a phrase that follows "the certificate". */
export function findValidityProblem({ notBefore, notAfter }: Certificate, time: Seconds): string | undefined {
  if (time > notAfter) return `expired at ${formatIsoTime(notAfter)}`;
  return time < notBefore ? `is not valid until ${formatIsoTime(notBefore)}` : undefined;
}
