import { createHash, type KeyObject, sign } from "node:crypto";
import type { Seconds } from "@ntpkit/packet";
import { addressBytes, parseAddress } from "@ntpkit/packet";
import type { Certificate, Purpose } from "./certificate.js";
import {
  COMMON_NAME_OID,
  EXTENSION_OIDS,
  EXTENSIONS_TAG,
  GENERAL_NAME_TAGS,
  PURPOSE_OIDS,
  parseCertificate,
} from "./certificate.js";
import type { Node } from "./der.js";
import {
  bitString,
  booleanTrue,
  decode,
  encode,
  integer,
  nullValue,
  octets,
  oid,
  readChildren,
  readContent,
  sequence,
  set,
  tagged,
  time,
  utf8,
} from "./der.js";
import type { SignatureScheme } from "./schemes.js";

const VERSION_TAG = 0;
/** Versions are numbered from 0. */
const X509_VERSION_3 = 2n;

export interface CertificateFields {
  subject: string;
  publicKey: KeyObject;
  serial: bigint;
  /** Unix time. */
  notBefore: Seconds;
  notAfter: Seconds;
  isCa: boolean;
  purposes: readonly Purpose[];
  names?: readonly string[];
  keyIdentifier?: Uint8Array | undefined;
  /** The issuer's subject key identifier. */
  authorityKeyIdentifier?: Uint8Array | undefined;
  /** RFC 5280 section 4.2.1.3 recommends this. Classic ntp-keygen's Autokey certificates do not have it. */
  isKeyUsageCritical?: boolean;
}

export interface Issuer {
  /** The issuer's common name. */
  name: string;
  /** The issuer's complete distinguished name, which may have more parts than the common name. */
  nameDer?: Uint8Array | undefined;
  key: KeyObject;
  scheme: SignatureScheme;
}

/** Builds a distinguished name that consists of a common name. */
export const buildName = (name: string): Node => sequence(set(sequence(oid(COMMON_NAME_OID), utf8(name))));

const KEY_IDENTIFIER_BYTES = 20;
const KEY_IDENTIFIER_TAG = 0;

/** The start of the SHA-256 hash of the public key's bits (RFC 7093 section 2, method 1). */
export function computeKeyIdentifier(publicKey: KeyObject): Buffer {
  const [, bits] = readChildren(decode(publicKey.export({ type: "spki", format: "der" })));
  // A bit string's first byte counts its unused bits.
  return createHash("sha256")
    .update(readContent(bits).subarray(1))
    .digest()
    .subarray(0, KEY_IDENTIFIER_BYTES);
}

function buildExtension(name: keyof typeof EXTENSION_OIDS, value: Node, isCritical = false): Node {
  const criticalFlag = isCritical ? [booleanTrue()] : [];
  return sequence(oid(EXTENSION_OIDS[name]), ...criticalFlag, octets(encode(value)));
}

function buildGeneralName(name: string): Node {
  const address = parseAddress(name);
  return address
    ? tagged(GENERAL_NAME_TAGS.address, addressBytes(address))
    : tagged(GENERAL_NAME_TAGS.dns, Buffer.from(name));
}

export function buildExtensions({
  isCa,
  keyIdentifier,
  authorityKeyIdentifier,
  isKeyUsageCritical,
  purposes,
  names = [],
}: Omit<CertificateFields, "subject" | "publicKey" | "serial" | "notBefore" | "notAfter">): Node[] {
  // The key usage is digitalSignature (bit 0), and for a CA also keyCertSign (bit 5).
  const keyUsage = isCa ? bitString(Uint8Array.of(0x84), 2) : bitString(Uint8Array.of(0x80), 7);
  const extensions = [
    buildExtension("basicConstraints", isCa ? sequence(booleanTrue()) : sequence(), true),
    buildExtension("keyUsage", keyUsage, isKeyUsageCritical),
  ];
  if (keyIdentifier) extensions.push(buildExtension("subjectKeyIdentifier", octets(keyIdentifier)));
  if (authorityKeyIdentifier)
    extensions.push(
      buildExtension("authorityKeyIdentifier", sequence(tagged(KEY_IDENTIFIER_TAG, authorityKeyIdentifier))),
    );
  if (purposes.length > 0) {
    const purposeOids = purposes.map((purpose) => oid(PURPOSE_OIDS[purpose]));
    extensions.push(buildExtension("extendedKeyUsage", sequence(...purposeOids)));
  }
  if (names.length > 0)
    extensions.push(buildExtension("subjectAltName", sequence(...names.map(buildGeneralName))));
  return extensions;
}

const buildAlgorithmIdentifier = (scheme: SignatureScheme): Node =>
  sequence(oid(scheme.oid), ...(scheme.keyType === "rsa" ? [nullValue()] : []));

export const signAndEncode = (body: Node, key: KeyObject, scheme: SignatureScheme): Buffer =>
  encode(sequence(body, buildAlgorithmIdentifier(scheme), bitString(sign(scheme.digest, encode(body), key))));

/** Creates and signs an X.509 version 3 certificate (RFC 5280 section 4.1). */
export function issueCertificate(
  fields: CertificateFields,
  { name, nameDer, key, scheme }: Issuer,
): Certificate {
  const { serial, notBefore, notAfter, subject, publicKey } = fields;
  const body = sequence(
    tagged(VERSION_TAG, integer(X509_VERSION_3)),
    integer(serial),
    buildAlgorithmIdentifier(scheme),
    nameDer ? decode(nameDer) : buildName(name),
    sequence(time(new Date(notBefore * 1000)), time(new Date(notAfter * 1000))),
    buildName(subject),
    decode(publicKey.export({ type: "spki", format: "der" })),
    tagged(EXTENSIONS_TAG, sequence(...buildExtensions(fields))),
  );
  return parseCertificate(signAndEncode(body, key, scheme));
}
