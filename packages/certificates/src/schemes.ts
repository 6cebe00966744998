/** A way of signing. `nid` is OpenSSL's number for it, which Autokey sends. */
export interface SignatureScheme {
  name: string;
  keyType: string;
  digest: string;
  oid: string;
  nid: number;
}

// biome-ignore format: a table
const ROWS = [
  ["rsa", "md5", "1.2.840.113549.1.1.4", 8],
  ["rsa", "sha1", "1.2.840.113549.1.1.5", 65],
  ["rsa", "ripemd160", "1.3.36.3.3.1.2", 119],
  ["rsa", "sha224", "1.2.840.113549.1.1.14", 671],
  ["rsa", "sha256", "1.2.840.113549.1.1.11", 668],
  ["rsa", "sha384", "1.2.840.113549.1.1.12", 669],
  ["rsa", "sha512", "1.2.840.113549.1.1.13", 670],
  ["rsa", "sha3-224", "2.16.840.1.101.3.4.3.13", 1116],
  ["rsa", "sha3-256", "2.16.840.1.101.3.4.3.14", 1117],
  ["rsa", "sha3-384", "2.16.840.1.101.3.4.3.15", 1118],
  ["rsa", "sha3-512", "2.16.840.1.101.3.4.3.16", 1119],
  ["dsa", "sha1", "1.2.840.10040.4.3", 113],
  ["dsa", "sha224", "2.16.840.1.101.3.4.3.1", 802],
  ["dsa", "sha256", "2.16.840.1.101.3.4.3.2", 803],
  ["ec", "sha1", "1.2.840.10045.4.1", 416],
  ["ec", "sha256", "1.2.840.10045.4.3.2", 794],
  ["ec", "sha384", "1.2.840.10045.4.3.3", 795],
  ["ec", "sha512", "1.2.840.10045.4.3.4", 796],
] as const;

export const SIGNATURE_SCHEMES: readonly SignatureScheme[] = ROWS.map(([keyType, digest, oid, nid]) => ({
  name: `${keyType}-${digest}`.toUpperCase(),
  keyType,
  digest,
  oid,
  nid,
}));

export function schemeFor(keyType: string | undefined, digest: string): SignatureScheme | undefined {
  return SIGNATURE_SCHEMES.find((scheme) => scheme.keyType === keyType && scheme.digest === digest);
}

export const isWeak = ({ digest }: SignatureScheme): boolean => ["md5", "sha1", "ripemd160"].includes(digest);

/** The smallest RSA key that has room for its digest, that digest's name and the padding (RFC 8017 section 9.2). */
export function leastBits({ keyType, digest }: SignatureScheme): number {
  const digestBits = Number(/\d{3}$/.exec(digest)?.[0] ?? 160);
  return keyType === "rsa" ? digestBits + 8 * (19 + 11) - 7 : 0;
}
