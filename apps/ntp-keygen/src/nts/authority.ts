import { createPublicKey, type KeyObject, randomBytes } from "node:crypto";
import { join } from "node:path";
import {
  type Application,
  type Certificate,
  type Issuer,
  isoTime,
  isSignedBy,
  issue,
  numberOf,
  privateKeyPem,
  schemeFor,
} from "@ntpkit/certificates";
import type { Seconds } from "@ntpkit/packet";
import { unchanged } from "../failures.js";
import { type Changes, filestampOf, OWNER_ONLY, PUBLIC } from "../key-folder.js";
import { DAY, type Run } from "../run.js";
import { FILES, newKey, readCertificate, readPrivateKey, subjectOf } from "./folder.js";

const CA_LIFE: Seconds = 30 * 365 * DAY;
export const PRIVATE_AUTHORITY = "NTS CA of ";

/** The folder's authority. One is made when it is first needed. */
export class Authority {
  readonly #issuer: Issuer;
  readonly #certificate: Certificate | undefined;
  readonly #hasKey: boolean;

  constructor(private readonly run: Run) {
    const [ca, oldKey] = [readCertificate(run, "ca"), readPrivateKey(run, "caKey")];
    const key = oldKey ?? newKey();
    const scheme = schemeFor(key.asymmetricKeyType, "sha256");
    const refuse = (name: string, message: string): Error => unchanged(join(run.options.dir, name), message);
    if (!scheme) throw refuse(FILES.caKey, "it is neither an RSA nor an ECDSA key");
    if (ca && !ca.x509.checkPrivateKey(key))
      throw refuse(
        FILES.ca,
        `it is there without its key in ${FILES.caKey}; put that back, or ask that authority with --nts --csr`,
      );
    const name =
      ca?.subject ?? `${PRIVATE_AUTHORITY}${run.host.slice(0, 40)} ${randomBytes(4).toString("hex")}`;
    this.#issuer = { name, wholeName: ca?.wholeSubject, key, scheme };
    [this.#certificate, this.#hasKey] = [ca, oldKey !== undefined];
  }

  /** Gives a server's certificate and then the authority's, and writes what the authority lacks. */
  certify(changes: Changes, time: Seconds, names: readonly string[], publicKey: KeyObject): Certificate[] {
    const life = this.run.options.lifetime * DAY;
    const ca = this.#establish(changes, time, life);
    const application = { subject: subjectOf(names), publicKey, isAuthority: false, names };
    return [this.#issue(time, life, { ...application, purposes: ["server"] }), ca];
  }

  #establish(changes: Changes, time: Seconds, life: Seconds): Certificate {
    const [{ password, options, warn }, { name, key }, old] = [this.run, this.#issuer, this.#certificate];
    const lock = password === undefined ? undefined : { cipher: options.cipher, password };
    if (!this.#hasKey) changes.create(FILES.caKey, privateKeyPem(key, lock), OWNER_ONLY);
    if (old && old.notAfter >= time + life) return old;
    if (old && !(name.startsWith(PRIVATE_AUTHORITY) && isSignedBy(old, old))) {
      warn(`${FILES.ca} ends at ${isoTime(old.notAfter)}, and the new certificate is of no use after that`);
      return old;
    }
    if (old)
      warn(
        `${FILES.ca} is extended to outlast the certificate; clients need the new one by ${isoTime(old.notAfter)}`,
      );
    const application = { subject: name, publicKey: createPublicKey(key), isAuthority: true, purposes: [] };
    const ca = this.#issue(time, Math.max(CA_LIFE, life), application);
    changes.put(FILES.ca, filestampOf(time), ca.x509.toString(), PUBLIC);
    return ca;
  }

  /** With a day's grace, for clients whose clocks are behind. */
  #issue(
    time: Seconds,
    life: Seconds,
    rest: Omit<Application, "serial" | "notBefore" | "notAfter">,
  ): Certificate {
    const serial = numberOf(randomBytes(16));
    return issue({ ...rest, serial, notBefore: time - DAY, notAfter: time + life }, this.#issuer);
  }
}
