import { createHash, type KeyObject, sign } from "node:crypto";
import type { Certificate, Issuer } from "@ntpkit/certificates";
import type { Address, Timestamp } from "@ntpkit/packet";
import { addressBytes, concat, DecodeError } from "@ntpkit/packet";
import type { Algorithm } from "@ntpkit/symmetric";
import { Key } from "@ntpkit/symmetric";
import type { Value } from "./field.js";
import { signedPart, word } from "./field.js";
import type { IdentityScheme, Prover } from "./identity/scheme.js";

/** Bits of the status word, whose upper half names the signature scheme (RFC 5906 section 11.1). */
export const Status = {
  enabled: 0x1,
  private: 0x10,
  certified: 0x100,
  verified: 0x200,
  proventic: 0x400,
  cookie: 0x800,
  signed: 0x2000,
} as const;

export interface Stamped<T> {
  filestamp: number;
  content: T;
}

export interface HostFiles {
  hostKey: Stamped<KeyObject>;
  signKey: KeyObject;
  certificate: Stamped<Certificate>;
  provers: ReadonlyMap<IdentityScheme, Stamped<Prover>>;
  /** For session keys and MACs. */
  digest: Algorithm;
}

const MOST_LEARNT = 64;

/** This host's keys, and the certificates that lead from it to a trusted host. */
export class AutokeyHost {
  readonly certificate: Certificate;
  readonly issuer: Issuer;
  readonly status: number;
  readonly #learnt = new Map<string, Stamped<Certificate>>();

  /** Throws a {@link DecodeError} if the files do not belong together. */
  constructor(readonly files: HostFiles) {
    const {
      certificate: { content: certificate },
      signKey,
      hostKey,
      provers,
    } = files;
    const { scheme, subject, purposes } = certificate;
    if (hostKey.content.asymmetricKeyType !== "rsa") throw new DecodeError("the host key is not an RSA key");
    if (!scheme) throw new DecodeError("the certificate's signature scheme is not supported");
    if (!certificate.x509.checkPrivateKey(signKey))
      throw new DecodeError("the certificate is for another key; run ntp-keygen again");
    this.certificate = certificate;
    this.issuer = { name: subject, key: signKey, scheme };
    this.status = [...provers.keys()].reduce(
      (bits, { flag }) => bits | flag,
      (scheme.nid << 16) | Status.enabled | (purposes.includes("private") ? Status.private : 0),
    );
  }

  /** Keeps a certificate of a verified trail, for our own clients. */
  learn(certificate: Stamped<Certificate>): void {
    const { subject } = certificate.content;
    if (this.#learnt.size < MOST_LEARNT || this.#learnt.has(subject)) this.#learnt.set(subject, certificate);
  }

  /** A private certificate is never sent, and our own only if it ends a trail. */
  certificateOf(subject: string): Stamped<Certificate> | undefined {
    const isOurs = subject === this.certificate.subject && this.certificate.purposes.includes("trusted");
    return isOurs ? this.files.certificate : this.#learnt.get(subject);
  }

  signed(value: Omit<Value, "signature">): Value {
    const { key, scheme } = this.issuer;
    return {
      ...value,
      signature: value.timestamp === 0 ? new Uint8Array() : sign(scheme.digest, signedPart(value), key),
    };
  }

  /** RFC 5906 section 4. A packet with an extension field has the cookie 0. */
  sessionKey(from: Address, to: Address, keyId: number, cookie: number): Key {
    const { digest } = this.files;
    return new Key(
      keyId,
      digest,
      createHash(digest.name)
        .update(concat([addressBytes(from), addressBytes(to), word(keyId), word(cookie)]))
        .digest(),
    );
  }
}

/** NTP's whole seconds. */
export const secondsOf = (time: Timestamp): number => Number(time >> 32n);
