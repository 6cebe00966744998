import { createPublicKey, type KeyObject, verify } from "node:crypto";
import { DecodeError } from "@ntpkit/packet";
import { commonName, extensionIn, namesIn } from "./certificate.js";
import { childrenOf, contentOf, decode, encode, integer, oid, oidOf, sequence, set, tagged } from "./der.js";
import { extensionsOf, named, signed } from "./issue.js";
import { fromPem, toPem } from "./pem.js";
import { SIGNATURE_SCHEMES, type SignatureScheme } from "./schemes.js";

const EXTENSION_REQUEST = "1.2.840.113549.1.9.14";

export interface Request {
  readonly subject: string;
  readonly names: readonly string[];
  readonly publicKey: KeyObject;
}

/** A PKCS #10 request for a server's certificate (RFC 2986), as PEM. */
export function requestPem(
  { subject, names }: Omit<Request, "publicKey">,
  key: KeyObject,
  scheme: SignatureScheme,
): string {
  const extensions = extensionsOf({ isAuthority: false, purposes: ["server"], names });
  const body = sequence(
    integer(0n),
    named(subject),
    decode(createPublicKey(key).export({ type: "spki", format: "der" })),
    tagged(0, sequence(oid(EXTENSION_REQUEST), set(sequence(...extensions)))),
  );
  return toPem("CERTIFICATE REQUEST", signed(body, key, scheme));
}

function read(pem: string): Request & { isSigned: boolean | undefined } {
  const [body, algorithm, signature] = childrenOf(decode(fromPem(pem)));
  const [, subject, keyInfo, attributes] = childrenOf(body);
  if (!body || !keyInfo) throw new DecodeError("a part is missing");
  const publicKey = createPublicKey({ key: encode(keyInfo), format: "der", type: "spki" });
  const scheme = SIGNATURE_SCHEMES.find((each) => each.oid === oidOf(childrenOf(algorithm)[0]));
  const [, values] =
    (Array.isArray(attributes?.value) ? attributes.value : [])
      .map(childrenOf)
      .find(([type]) => oidOf(type) === EXTENSION_REQUEST) ?? [];
  return {
    subject: commonName(subject),
    names: namesIn(extensionIn(values && childrenOf(values)[0], "names")),
    publicKey,
    isSigned: scheme && verify(scheme.digest, encode(body), publicKey, contentOf(signature).subarray(1)),
  };
}

/** Also checks that whoever made it has the key. Throws a {@link DecodeError}. */
export function parseRequest(pem: string): Request {
  let request: ReturnType<typeof read>;
  try {
    request = read(pem);
  } catch {
    throw new DecodeError("the request is damaged");
  }
  if (request.isSigned) return request;
  throw new DecodeError(
    request.isSigned === undefined
      ? "the request is signed by neither RSA nor ECDSA"
      : "the request's signature is wrong",
  );
}
