import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Certificate } from "@ntpkit/certificates";
import { readTextFile } from "@ntpkit/text";
import { quotePath } from "../commands.js";
import { FILES } from "../nts/files.js";
import { findMissingIdentifier, PRIVATE_CA_NAME_PREFIX } from "../nts/local-ca.js";

function isEncrypted(keyPath: string): boolean {
  try {
    return readTextFile(keyPath).text.includes("ENCRYPTED");
  } catch {
    return false;
  }
}

function describeRepair(path: string, { issuer, x509 }: Certificate): string {
  if (!issuer.startsWith(PRIVATE_CA_NAME_PREFIX)) return "ask its CA for a new one";
  const directory = dirname(path);
  const caKey = join(directory, FILES.caKey);
  const isInUse = basename(path) === (x509.ca ? FILES.ca : FILES.cert);
  const dirOption = `--dir ${quotePath(directory)}`;
  if (isInUse && existsSync(caKey))
    return `to repair it, with no change to other clients, run: ntp-keygen --repair-ca ${dirOption}${isEncrypted(caKey) ? " --ask-password" : ""}`;
  if (isInUse && !x509.ca) return `to request a new one, run: ntp-keygen --nts --csr ${dirOption}`;
  return `repair the original, then copy it again; on the CA's host, with the DIRECTORY that holds ${FILES.caKey}, run: ntp-keygen --repair-ca --dir DIRECTORY`;
}

/** Warns of an NTS certificate that strict verification rejects. Autokey has its own rules. */
export function checkKeyIdentifiers(path: string, certificate: Certificate): string[] {
  const isForNts = certificate.names.length > 0 || certificate.issuer.startsWith(PRIVATE_CA_NAME_PREFIX);
  const missing = isForNts && findMissingIdentifier(certificate);
  if (!missing) return [];
  return [
    `the certificate has no ${missing}, so clients that verify strictly (RFC 5280) reject it; ${describeRepair(path, certificate)}`,
  ];
}
