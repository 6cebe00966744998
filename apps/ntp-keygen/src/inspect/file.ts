import type { KeyObject } from "node:crypto";
import { existsSync, lstatSync, readlinkSync, statSync } from "node:fs";
import { IDENTITY_SCHEMES } from "@ntpkit/autokey";
import type { PemBlock } from "@ntpkit/certificates";
import {
  convertDerToPem,
  decodePrivateKey,
  expiresSoon,
  findFirstToExpire,
  findPemBlocks,
  findValidityProblem,
  isWeak,
  parseCertificate,
  parsePemRequest,
} from "@ntpkit/certificates";
import { CookieKeys } from "@ntpkit/nts";
import { DecodeError, formatIsoTime, tryDecode } from "@ntpkit/packet";
import { fileSystem, unixTime } from "@ntpkit/system";
import { decodeText, describeError, InputError, readBytes } from "@ntpkit/text";
import { findClockProblem } from "../clock.js";
import { type Context, MIN_SAFE_BITS } from "../context.js";
import { checkKeyIdentifiers } from "./identifiers.js";
import { inspectOtherFile } from "./other-files.js";
import { MAX_REPORTED_ERRORS, type Report } from "./report.js";
import { inspectSymmetric } from "./symmetric.js";

function reportKey(
  report: Report,
  { asymmetricKeyType, asymmetricKeyDetails: details = {} }: KeyObject,
): void {
  const { modulusLength, namedCurve } = details;
  report.properties.key = [
    asymmetricKeyType?.toUpperCase(),
    modulusLength ? `${modulusLength} bits` : namedCurve,
  ]
    .join(" ")
    .trim();
  if (modulusLength && modulusLength < MIN_SAFE_BITS)
    report.warnings.push(`a key of ${modulusLength} bits is weak`);
}

function inspectCertificate(report: Report, blocks: readonly PemBlock[]): void {
  const certificate = parseCertificate(blocks[0]?.text ?? "");
  const { subject, issuer, notBefore, notAfter, scheme, purposes, names } = certificate;
  const now = unixTime();
  Object.assign(report, { kind: "certificate", certificate });
  Object.assign(report.properties, {
    subject,
    issuer,
    names,
    purposes,
    notBefore: formatIsoTime(notBefore),
    notAfter: formatIsoTime(notAfter),
    scheme: scheme?.name ?? "other",
    certificates: blocks.length,
  });
  reportKey(report, certificate.publicKey);
  const chain = [certificate, ...blocks.slice(1).map(({ text }) => parseCertificate(text))];
  const firstToExpire = findFirstToExpire(chain) ?? certificate;
  const name =
    firstToExpire === certificate ? "the certificate" : `the CA certificate "${firstToExpire.subject}"`;
  const validityProblem = findValidityProblem(firstToExpire, now);
  if (validityProblem) report.errors.push(`${name} ${validityProblem}`);
  else if (expiresSoon(firstToExpire, now))
    report.errors.push(`${name} expires soon, at ${formatIsoTime(firstToExpire.notAfter)}`);
  if (
    subject === issuer &&
    certificate.x509.checkIssued(certificate.x509) &&
    !certificate.x509.verify(certificate.publicKey)
  )
    report.errors.push("the certificate's self-signature is invalid");
  if (scheme && isWeak(scheme)) report.warnings.push(`${scheme.name} is weak`);
  report.warnings.push(...checkKeyIdentifiers(report.path, certificate));
  const clockProblem = findClockProblem();
  if (clockProblem) report.warnings.push(`${clockProblem}, so it cannot judge the certificate's dates`);
}

/** The `kind` of a report, by the role in an Autokey file's name. */
const KEY_KINDS: Readonly<Record<string, string>> = {
  host: "host key",
  sign: "sign key",
  key: "group key",
  par: "group parameters",
  ta: "authority's keys",
};

function inspectKey(
  report: Report,
  block: PemBlock,
  text: string,
  givenPassword: string | undefined,
  host: string,
): void {
  const [, scheme = "", role = "", owner = host] =
    /^\s*# ntpkey_(?:RSA|DSA|(iff|gq|mv))(host|sign|key|par|ta)_(\S+)\.(\d+)/i.exec(text) ?? [];
  const identity = IDENTITY_SCHEMES.find(({ name }) => name === scheme.toLowerCase());
  report.kind = `${scheme.toUpperCase()} ${KEY_KINDS[role] ?? "private key"}`.trim();
  report.properties.encrypted = block.isEncrypted;
  // Autokey's default password is a host name: try the name in the file's header, and then this host's name.
  for (const password of givenPassword === undefined ? [owner, host] : [givenPassword]) {
    const key = tryDecode(() => decodePrivateKey(block, password), new Uint8Array());
    if (!key) continue;
    report.key = key;
    reportKey(report, key);
    // These calls throw if the key is unusable for its identity scheme.
    if (identity && role === "par") identity.createVerifier(block);
    else identity?.createProver(block, password);
    return;
  }
  if (block.isEncrypted && givenPassword === undefined)
    report.warnings.push("the key is encrypted, and was not checked; give its password to check it");
  // This throws an error that says why the key cannot be read.
  else decodePrivateKey(block, givenPassword);
}

/** Adds what the file contains to the report. Returns whether the file holds a secret. */
function inspectContent(report: Report, { password, host }: Context): boolean {
  const bytes = readBytes(report.path);
  const converted = convertDerToPem(bytes);
  const file = converted ? { text: converted } : decodeText(bytes);
  const blocks = findPemBlocks(file.text);
  if (file.text.trim() === "") throw new DecodeError("the file is empty");
  const isUsable = blocks.some(({ label }) => /^CERTIFICATE$|REQUEST$|(?<!OPENSSH )PRIVATE KEY$/.test(label));
  if (!isUsable && inspectOtherFile(report, file.text, converted !== undefined)) return false;
  if (converted) {
    report.properties.encoding = "DER";
    report.warnings.push("ntpkit reads DER, but chrony and NTPsec need PEM");
  } else if (file.text.includes("\r") && !file.text.includes("\0"))
    report.properties.lineEnds = file.text.includes("\r\n") ? "CRLF" : "CR";
  if (blocks.length === 1 && blocks[0]?.label.endsWith("REQUEST")) {
    const { subject, names, publicKey } = parsePemRequest(file.text);
    report.kind = "certificate request";
    Object.assign(report.properties, { subject, names });
    reportKey(report, publicKey);
    return false;
  }
  const certificates = blocks.filter(({ label }) => label === "CERTIFICATE");
  const key = blocks.find(({ label }) => label.endsWith("PRIVATE KEY"));
  if (key) inspectKey(report, key, file.text, password, host);
  if (certificates.length > 0) inspectCertificate(report, certificates);
  if (file.text.startsWith("ntpkit-nts-keys")) {
    report.kind = "NTS cookie keys";
    CookieKeys.parse(file.text);
  } else if (file.text.startsWith("ntpkit-nts-cookies")) report.kind = "NTS client cookies";
  else if (file.text.startsWith("ntpkit-time-floor")) {
    report.kind = "time floor";
    return false;
  } else if (!file.text.includes("-----BEGIN")) return inspectSymmetric(report, bytes);
  else if (!key && certificates.length === 0)
    throw new DecodeError("the file contains no complete key or certificate");
  return key ? report.kind !== "IFF group parameters" : certificates.length === 0;
}

export function inspectFile(path: string, context: Context): Report {
  const report: Report = { path, kind: "file", properties: {}, errors: [], warnings: [] };
  try {
    if (lstatSync(path).isSymbolicLink()) report.properties.linksTo = readlinkSync(path);
    if (!existsSync(path))
      return { ...report, kind: "link", errors: ["the link is dangling: its target does not exist"] };
    if (!statSync(path).isFile()) throw new Error("this is not a regular file");
    const { properties, problem } = fileSystem.readAccess(path, inspectContent(report, context));
    Object.assign(report.properties, properties);
    if (problem) report.errors.push(problem);
  } catch (error) {
    report.errors.push(
      ...(error instanceof InputError
        ? error.problems
            .slice(0, MAX_REPORTED_ERRORS)
            .map(({ line, message }) => (line ? `line ${line}: ${message}` : message))
        : [describeError(error)]),
    );
  }
  return report;
}
