import {
  createCipheriv,
  createHash,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  getCipherInfo,
  type KeyObject,
  randomBytes,
} from "node:crypto";
import { DecodeError } from "@ntpkit/packet";
import { childrenOf, contentOf, decode, decodeIntegers, encodeIntegers, integerOf } from "./der.js";
import type { PemBlock } from "./pem.js";
import { toPem } from "./pem.js";

export interface Lock {
  cipher: string;
  password: string;
}

export function openPrivateKey({ text, isEncrypted }: PemBlock, password = ""): KeyObject {
  try {
    return createPrivateKey({ key: text, passphrase: password });
  } catch (error) {
    if (!isEncrypted) throw new DecodeError("the key is damaged");
    if (password === "") throw new DecodeError("the key is encrypted, and there is no password");
    if ((error as NodeJS.ErrnoException).code === "ERR_OSSL_EVP_UNSUPPORTED")
      throw new DecodeError(
        "the key has an obsolete cipher; NODE_OPTIONS=--openssl-legacy-provider opens it",
      );
    throw new DecodeError("the password is wrong, or the key is damaged");
  }
}

/** Whether OpenSSL can lock a key with this cipher, and open it again. It lists many more. */
export function canLockWith(cipher: string): boolean {
  const { privateKey } = generateKeyPairSync("ed25519");
  try {
    return createPrivateKey({
      key: privateKeyPem(privateKey, { cipher, password: cipher }),
      passphrase: cipher,
    }).equals(privateKey);
  } catch {
    return false;
  }
}

/** As PKCS #8. */
export function privateKeyPem(key: KeyObject, lock?: Lock): string {
  return key
    .export({ type: "pkcs8", format: "pem", ...(lock && { cipher: lock.cipher, passphrase: lock.password }) })
    .toString();
}

export interface DsaNumbers {
  p: bigint;
  q: bigint;
  g: bigint;
  publicValue: bigint;
  privateValue: bigint;
}

export function dsaNumbers(key: KeyObject): DsaNumbers {
  if (key.asymmetricKeyType !== "dsa") throw new DecodeError("this is not in DSA's form");
  const [, algorithm, secret] = childrenOf(decode(key.export({ type: "pkcs8", format: "der" })));
  const [p = 0n, q = 0n, g = 0n] = childrenOf(childrenOf(algorithm)[1]).map(integerOf);
  const [, bits] = childrenOf(decode(createPublicKey(key).export({ type: "spki", format: "der" })));
  return {
    p,
    q,
    g,
    publicValue: integerOf(decode(contentOf(bits).subarray(1))),
    privateValue: integerOf(decode(contentOf(secret))),
  };
}

/** OpenSSL's own form, which keeps the public value. PKCS #8 drops it, as if it followed from the private one. */
export const WHOLE_DSA = "DSA PRIVATE KEY";

export function dsaPem({ p, q, g, publicValue, privateValue }: DsaNumbers, lock?: Lock): string {
  const der = encodeIntegers(0n, p, q, g, publicValue, privateValue);
  if (!lock) return toPem(WHOLE_DSA, der);
  const { keyLength = 0, ivLength = 0, name = lock.cipher } = getCipherInfo(lock.cipher) ?? {};
  const iv = randomBytes(ivLength);
  // EVP_BytesToKey(3), which this form prescribes.
  let key = Buffer.alloc(0);
  while (key.length < keyLength)
    key = Buffer.concat([
      key,
      createHash("md5").update(key.subarray(-16)).update(lock.password).update(iv.subarray(0, 8)).digest(),
    ]);
  const cipher = createCipheriv(name, key.subarray(0, keyLength), iv);
  return toPem(WHOLE_DSA, Buffer.concat([cipher.update(der), cipher.final()]), { cipher: name, iv });
}

/** The members of PKCS #1's RSAPrivateKey, after its version: n, e, d, p, q and three more. */
export function rsaNumbers(key: KeyObject): bigint[] {
  if (key.asymmetricKeyType !== "rsa") throw new DecodeError("this is not in RSA's form");
  return decodeIntegers(key.export({ type: "pkcs1", format: "der" })).slice(1);
}

export function rsaKey(numbers: bigint[]): KeyObject {
  return createPrivateKey({ key: encodeIntegers(0n, ...numbers), format: "der", type: "pkcs1" });
}
