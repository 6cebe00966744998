import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { print } from "@ntpkit/command-line";
import { printable, toJson } from "@ntpkit/text";
import type { Context } from "../context.js";
import { PRIVATE_CA_NAME_PREFIX } from "../nts/local-ca.js";
import { inspectFile } from "./file.js";
import type { Report } from "./report.js";

const KEY_FILE_PATTERN = /^ntpkey_|\.(?:keys?|pem|crt|cer|der|csr)$|nts-keys$/;

/**
 * Lists the key files that are in use. A file whose name ends with a filestamp is skipped: either a link
 * points to it, or it has been superseded.
 */
function listKeyFiles(directory: string): string[] {
  const names = readdirSync(directory).filter(
    (name) => KEY_FILE_PATTERN.test(name) && !/\.\d{9,10}$/.test(name),
  );
  return names.sort().map((name) => join(directory, name));
}

/**
 * Reports each certificate that does not match its private key or its CA. Related files are found by their
 * names. If exactly two files were given, a certificate and a key, they are assumed to be a pair.
 */
function checkRelatedFiles(reports: readonly Report[], context: Context): void {
  const inspectSibling = (path: string, from: RegExp, to: string): Report | undefined => {
    const other = join(dirname(path), basename(path).replace(from, to));
    return from.test(basename(path)) && existsSync(other) ? inspectFile(other, context) : undefined;
  };
  for (const report of reports) {
    const { path, certificate, errors } = report;
    if (!certificate) continue;
    const keyReport =
      (report.key && report) ??
      inspectSibling(path, /^ntpkey_cert_/, "ntpkey_sign_") ??
      inspectSibling(path, /^ntpkey_cert_/, "ntpkey_host_") ??
      inspectSibling(path, /cert(?=\.pem$)/, "key") ??
      inspectSibling(path, /^nts-ca\.pem$/, "nts-ca-key.pem") ??
      (reports.length === 2 ? reports.find(({ kind }) => kind === "private key") : undefined);
    const caReport = inspectSibling(path, /^nts-cert\.pem$/, "nts-ca.pem");
    if (keyReport?.key && !certificate.x509.checkPrivateKey(keyReport.key))
      errors.push(`the certificate does not match the key in ${keyReport.path}`);
    // A certificate installed from another CA is not expected to be signed by nts-ca.pem.
    const isFromLocalCa =
      certificate.issuer.startsWith(PRIVATE_CA_NAME_PREFIX) ||
      certificate.issuer === caReport?.certificate?.subject;
    if (isFromLocalCa && caReport?.certificate && !certificate.x509.verify(caReport.certificate.publicKey))
      errors.push(`the certificate is not signed by ${caReport.path}`);
  }
}

function formatReport({ path, kind, properties, details, errors, warnings }: Report): string[] {
  const propertyRows = Object.entries(properties).map(([name, value]) => [
    name.replace(/[A-Z]/g, " $&").toLowerCase(),
    [value].flat().join(", "),
  ]);
  const rows = [
    ...propertyRows.filter(([, value]) => value !== ""),
    ...(details?.rows ?? []),
    ...warnings.map((text) => ["warning", text]),
    ...errors.map((text) => ["ERROR", text]),
  ];
  return [`${path}: ${kind}`, ...rows.map(([name = "", value]) => `  ${name.padEnd(12)} ${value}`)];
}

function inspectPath(path: string, context: Context): Report[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [inspectFile(path, context)];
  const files = listKeyFiles(path);
  if (files.length > 0) return files.map((file) => inspectFile(file, context));
  const errors = ["the directory contains no key files, or no links to them"];
  return [{ path, kind: "folder", properties: {}, errors, warnings: [] }];
}

/** Runs `--inspect`, and returns the exit status. */
export function inspect(paths: readonly string[], context: Context): number {
  const reports = paths.flatMap((path) => inspectPath(path, context));
  checkRelatedFiles(reports, context);
  const ok = reports.every(({ errors }) => errors.length === 0);
  const files = reports.map(({ path, kind, properties, details, errors, warnings }) => ({
    path,
    kind,
    ...properties,
    ...details?.data,
    faults: errors,
    warnings,
  }));
  const output = context.options.json
    ? toJson({ schema: 1, ok, files })
    : reports.flatMap(formatReport).map(printable).join("\n");
  print(`${output}\n`);
  return ok ? 0 : 1;
}
