import { createPublicKey, type KeyObject, randomBytes } from "node:crypto";
import { join } from "node:path";
import {
  bytesToBigInt,
  type Certificate,
  type CertificateFields,
  computeKeyIdentifier,
  encodePrivateKeyPem,
  findSignatureScheme,
  type Issuer,
  isSignedBy,
  issueCertificate,
} from "@ntpkit/certificates";
import { formatIsoTime, type Seconds } from "@ntpkit/packet";
import { formatNtsCommand } from "../commands.js";
import { type Context, DAY } from "../context.js";
import { nothingChangedError } from "../errors.js";
import { PUBLIC_FILE_MODE, SECRET_FILE_MODE, type Transaction, toFilestamp } from "../key-directory.js";
import { chooseSubject, FILES, generateKey, readCertificate, readPrivateKey } from "./files.js";

const CA_LIFETIME: Seconds = 30 * 365 * DAY;
/** A certificate is valid from this long before it is issued, for clients whose clocks are behind. */
const BACKDATING: Seconds = DAY;
const SERIAL_BYTES = 16;

/** The common name of a CA that ntp-keygen creates is this prefix, the host name and a random suffix. */
export const PRIVATE_CA_NAME_PREFIX = "NTS CA of ";
/** Keeps that common name within X.509's limit of 64 characters. */
const MAX_CA_HOST_NAME_LENGTH = 40;

function generateCaName(host: string): string {
  return `${PRIVATE_CA_NAME_PREFIX}${host.slice(0, MAX_CA_HOST_NAME_LENGTH)} ${randomBytes(4).toString("hex")}`;
}

export const isPrivateRoot = (certificate: Certificate): boolean =>
  certificate.subject.startsWith(PRIVATE_CA_NAME_PREFIX) && isSignedBy(certificate, certificate);

/** Names a key identifier that RFC 5280 sections 4.2.1.1 and 4.2.1.2 require, and that the certificate lacks. */
export function findMissingIdentifier(certificate: Certificate): string | undefined {
  if (certificate.x509.ca && !certificate.keyIdentifier) return "subject key identifier";
  const isExempt = certificate.hasAuthorityKeyIdentifier || isSignedBy(certificate, certificate);
  return isExempt ? undefined : "authority key identifier";
}

/** The certificate authority (CA) whose files are in `--dir`. If there is none, it is created on first use. */
export class LocalCa {
  readonly #issuer: Issuer;
  readonly #existingCertificate: Certificate | undefined;
  readonly #hasKeyFile: boolean;
  readonly #keyIdentifier: Buffer;

  constructor(private readonly context: Context) {
    const { dir } = context.options;
    const certificate = readCertificate(context, "ca");
    const existingKey = readPrivateKey(context, "caKey");
    const key = existingKey ?? generateKey();
    const scheme = findSignatureScheme(key.asymmetricKeyType, "sha256");
    if (!scheme) throw nothingChangedError(join(dir, FILES.caKey), "the key is neither RSA nor ECDSA");
    if (certificate && !certificate.x509.checkPrivateKey(key))
      throw nothingChangedError(
        join(dir, FILES.ca),
        `this CA's private key is not in ${FILES.caKey}`,
        `Restore that file, or request a certificate from the CA with:\n  ${formatNtsCommand(context, "--csr", "--san", context.options.san?.join(",") ?? (readCertificate(context, "cert")?.names.join(",") || "NAME"))}`,
      );
    const name = certificate?.subject ?? generateCaName(context.host);
    this.#issuer = { name, nameDer: certificate?.subjectDer, key, scheme };
    this.#existingCertificate = certificate;
    this.#hasKeyFile = existingKey !== undefined;
    // A CA certificate with no identifier gets this same one if it is repaired.
    this.#keyIdentifier = certificate?.keyIdentifier ?? computeKeyIdentifier(createPublicKey(key));
  }

  /** Returns a new server certificate, followed by the CA's certificate. Writes the CA's own files if needed. */
  issueServerCertificate(
    transaction: Transaction,
    time: Seconds,
    names: readonly string[],
    publicKey: KeyObject,
  ): Certificate[] {
    const lifetime = this.context.options.lifetime * DAY;
    const caCertificate = this.#ensureCaFiles(transaction, time, lifetime);
    const serverCertificate = this.#issue({
      notBefore: time - BACKDATING,
      notAfter: time + lifetime,
      subject: chooseSubject(names),
      publicKey,
      isCa: false,
      names,
      purposes: ["server"],
    });
    return [serverCertificate, caCertificate];
  }

  /** Returns a certificate with the same names, key and dates as one that this CA has issued. */
  reissue({ subject, publicKey, notBefore, notAfter, names, purposes, x509 }: Certificate): Certificate {
    return this.#issue({ subject, publicKey, notBefore, notAfter, names, purposes, isCa: x509.ca });
  }

  /**
   * Writes the CA's key and certificate if they are missing, and returns the certificate. If it would expire
   * before the server's certificate, it is reissued, but only for a root CA that ntp-keygen created.
   */
  #ensureCaFiles(transaction: Transaction, time: Seconds, serverLifetime: Seconds): Certificate {
    const { password, options, warn } = this.context;
    const { name, key } = this.#issuer;
    const existing = this.#existingCertificate;
    const encryption = password === undefined ? undefined : { cipher: options.cipher, password };
    if (!this.#hasKeyFile)
      transaction.create(FILES.caKey, encodePrivateKeyPem(key, encryption), SECRET_FILE_MODE);
    if (existing) {
      if (existing.notAfter >= time + serverLifetime) return existing;
      const expiry = formatIsoTime(existing.notAfter);
      if (!isPrivateRoot(existing)) {
        warn(`${FILES.ca} expires at ${expiry}, and clients will reject the new certificate after that`);
        return existing;
      }
      warn(
        `${FILES.ca} is renewed so that it outlasts the server certificate; copy it to each client before ${expiry}`,
      );
    }
    const certificate = this.#issue({
      notBefore: time - BACKDATING,
      notAfter: time + Math.max(CA_LIFETIME, serverLifetime),
      subject: name,
      publicKey: createPublicKey(key),
      isCa: true,
      purposes: [],
    });
    transaction.writeFile(FILES.ca, toFilestamp(time), certificate.x509.toString(), PUBLIC_FILE_MODE);
    return certificate;
  }

  #issue(fields: Omit<CertificateFields, "serial">): Certificate {
    return issueCertificate(
      {
        ...fields,
        // RFC 5280 section 4.1.2.2 requires a positive number of at most 20 bytes.
        serial: bytesToBigInt(randomBytes(SERIAL_BYTES)) + 1n,
        keyIdentifier: fields.isCa ? this.#keyIdentifier : computeKeyIdentifier(fields.publicKey),
        authorityKeyIdentifier: this.#keyIdentifier,
        isKeyUsageCritical: true,
      },
      this.#issuer,
    );
  }
}
