import { createPublicKey, type KeyObject, verify } from "node:crypto";
import { DecodeError } from "@ntpkit/packet";
import { findExtension, readAltNames, readCommonName } from "./certificate.js";
import {
  decode,
  encode,
  integer,
  oid,
  readChildren,
  readContent,
  readOid,
  sequence,
  set,
  tagged,
} from "./der.js";
import { buildExtensions, buildName, signAndEncode } from "./issue.js";
import { fromPem, toPem } from "./pem.js";
import { SIGNATURE_SCHEMES, type SignatureScheme } from "./schemes.js";

const EXTENSION_REQUEST_OID = "1.2.840.113549.1.9.14";

export interface SigningRequest {
  readonly subject: string;
  readonly names: readonly string[];
  readonly publicKey: KeyObject;
}

/** Creates a PKCS #10 certificate signing request (RFC 2986) for a TLS server, as PEM. */
export function createRequestPem(
  { subject, names }: Omit<SigningRequest, "publicKey">,
  key: KeyObject,
  scheme: SignatureScheme,
): string {
  const extensions = buildExtensions({ isCa: false, isKeyUsageCritical: true, purposes: ["server"], names });
  const body = sequence(
    integer(0n),
    buildName(subject),
    decode(createPublicKey(key).export({ type: "spki", format: "der" })),
    tagged(0, sequence(oid(EXTENSION_REQUEST_OID), set(sequence(...extensions)))),
  );
  return toPem("CERTIFICATE REQUEST", signAndEncode(body, key, scheme));
}

/** `isSignatureValid` is undefined if the signature scheme is not supported. */
function decodeRequest(pem: string): SigningRequest & { isSignatureValid: boolean | undefined } {
  const [body, algorithm, signature] = readChildren(decode(fromPem(pem)));
  const [, subject, keyInfo, attributes] = readChildren(body);
  if (!body || !keyInfo) throw new DecodeError("the request has no public key");
  const publicKey = createPublicKey({ key: encode(keyInfo), format: "der", type: "spki" });
  const scheme = SIGNATURE_SCHEMES.find((candidate) => candidate.oid === readOid(readChildren(algorithm)[0]));
  const [, values] =
    (Array.isArray(attributes?.value) ? attributes.value : [])
      .map(readChildren)
      .find(([type]) => readOid(type) === EXTENSION_REQUEST_OID) ?? [];
  return {
    subject: readCommonName(subject),
    names: readAltNames(findExtension(values && readChildren(values)[0], "subjectAltName")),
    publicKey,
    isSignatureValid:
      scheme && verify(scheme.digest, encode(body), publicKey, readContent(signature).subarray(1)),
  };
}

/**
 * Parses a request, and verifies its signature, which proves that the sender has the private key. Throws a
 * {@link DecodeError}.
 */
export function parseRequest(pem: string): SigningRequest {
  let request: ReturnType<typeof decodeRequest>;
  try {
    request = decodeRequest(pem);
  } catch {
    throw new DecodeError("the request is damaged");
  }
  if (request.isSignatureValid) return request;
  throw new DecodeError(
    request.isSignatureValid === undefined
      ? "the request has an unsupported signature scheme; use RSA or ECDSA"
      : "the request's signature is invalid",
  );
}
