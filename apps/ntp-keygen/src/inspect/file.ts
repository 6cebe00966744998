import type { KeyObject } from "node:crypto";
import { existsSync, lstatSync, readlinkSync, statSync } from "node:fs";
import { IDENTITY_SCHEMES } from "@ntpkit/autokey";
import type { PemBlock } from "@ntpkit/certificates";
import {
  firstToEnd,
  isNearEnd,
  isoTime,
  isWeak,
  openPrivateKey,
  parseCertificate,
  pemBlocks,
  requestIn,
  validityFault,
} from "@ntpkit/certificates";
import { CookieKeys } from "@ntpkit/nts";
import { DecodeError, tryDecode } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";
import { decodeText, describeError, InputError, readBytes } from "@ntpkit/text";
import type { Run } from "../run.js";
import type { Report } from "./report.js";
import { inspectSymmetric } from "./symmetric.js";

function describeKey(
  report: Report,
  { asymmetricKeyType, asymmetricKeyDetails: details = {} }: KeyObject,
): void {
  const { modulusLength, namedCurve } = details;
  report.facts.key = [asymmetricKeyType?.toUpperCase(), modulusLength ? `${modulusLength} bits` : namedCurve]
    .join(" ")
    .trim();
  if (modulusLength && modulusLength < 2048) report.warnings.push(`a key of ${modulusLength} bits is weak`);
}

function inspectCertificate(report: Report, blocks: readonly PemBlock[]): void {
  const certificate = parseCertificate(blocks[0]?.text ?? "");
  const { subject, issuer, notBefore, notAfter, scheme, purposes, names } = certificate;
  const now = unixTime();
  Object.assign(report, { kind: "certificate", certificate });
  Object.assign(report.facts, {
    subject,
    issuer,
    names,
    purposes,
    notBefore: isoTime(notBefore),
    notAfter: isoTime(notAfter),
    scheme: scheme?.name ?? "other",
    certificates: blocks.length,
  });
  describeKey(report, certificate.publicKey);
  const weakest =
    firstToEnd([certificate, ...blocks.slice(1).map(({ text }) => parseCertificate(text))]) ?? certificate;
  const fault =
    validityFault(weakest, now) ??
    (isNearEnd(weakest, now) && `expires soon, at ${isoTime(weakest.notAfter)}`);
  if (fault)
    report.faults.push(`${weakest === certificate ? "it" : `its authority "${weakest.subject}"`} ${fault}`);
  if (
    subject === issuer &&
    certificate.x509.checkIssued(certificate.x509) &&
    !certificate.x509.verify(certificate.publicKey)
  )
    report.faults.push("its own signature is wrong");
  if (scheme && isWeak(scheme)) report.warnings.push(`${scheme.name} is weak`);
}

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
  given: string | undefined,
  host: string,
): void {
  const [, scheme = "", role = "", owner = host] =
    /^\s*# ntpkey_(?:RSA|DSA|(iff|gq|mv))(host|sign|key|par|ta)_(\S+)\.(\d+)/i.exec(text) ?? [];
  const identity = IDENTITY_SCHEMES.find(({ name }) => name === scheme.toLowerCase());
  report.kind = `${scheme.toUpperCase()} ${KEY_KINDS[role] ?? "private key"}`.trim();
  report.facts.encrypted = block.isEncrypted;
  for (const password of given === undefined ? [owner, host] : [given]) {
    const key = tryDecode(() => openPrivateKey(block, password), new Uint8Array());
    if (!key) continue;
    report.key = key;
    describeKey(report, key);
    if (identity && role === "par") identity.verifier(block);
    else identity?.prover(block, password);
    return;
  }
  if (block.isEncrypted && given === undefined)
    report.warnings.push("it was not opened; give its password to check it");
  else openPrivateKey(block, given);
}

/** Returns whether the file holds a secret. */
function inspectContent(report: Report, { password, host }: Run): boolean {
  const bytes = readBytes(report.path);
  const file = decodeText(bytes);
  const blocks = pemBlocks(file.text);
  if (file.text.trim() === "") throw new DecodeError("it is empty");
  if (blocks.length === 1 && blocks[0]?.label.endsWith("REQUEST")) {
    const { subject, names, publicKey } = requestIn(file.text);
    report.kind = "certificate request";
    Object.assign(report.facts, { subject, names });
    describeKey(report, publicKey);
    return false;
  }
  const certificates = blocks.filter(({ label }) => label === "CERTIFICATE");
  const key = blocks.find(({ label }) => label.endsWith("PRIVATE KEY"));
  if (key) inspectKey(report, key, file.text, password, host);
  if (certificates.length > 0) inspectCertificate(report, certificates);
  if (file.text.startsWith("ntpkit-nts-keys")) {
    report.kind = "NTS cookie keys";
    CookieKeys.parse(file.text);
  } else if (!file.text.includes("-----BEGIN")) inspectSymmetric(report, bytes);
  else if (!key && certificates.length === 0) throw new DecodeError("it holds no whole key or certificate");
  return key ? report.kind !== "IFF group parameters" : certificates.length === 0;
}

export function inspectFile(path: string, run: Run): Report {
  const report: Report = { path, kind: "file", facts: {}, faults: [], warnings: [] };
  try {
    if (lstatSync(path).isSymbolicLink()) report.facts.linksTo = readlinkSync(path);
    if (!existsSync(path)) return { ...report, kind: "link", faults: ["it is a dangling link"] };
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error("it is not a plain file");
    const isSecret = inspectContent(report, run);
    const mode = (stats.mode & 0o777).toString(8);
    report.facts.mode = mode;
    // A daemon's group may read, as Debian has it.
    if (process.platform !== "win32" && stats.mode & (isSecret ? 0o026 : 0o002))
      report.faults.push(`its permissions, ${mode}, let others ${stats.mode & 0o022 ? "change" : "read"} it`);
  } catch (error) {
    report.faults.push(
      ...(error instanceof InputError
        ? error.problems.slice(0, 5).map(({ line, message }) => (line ? `line ${line}: ${message}` : message))
        : [describeError(error)]),
    );
  }
  return report;
}
