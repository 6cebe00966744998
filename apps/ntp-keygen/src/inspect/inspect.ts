import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { print } from "@ntpkit/command-line";
import { printable, toJson } from "@ntpkit/text";
import { PRIVATE_AUTHORITY } from "../nts/authority.js";
import type { Run } from "../run.js";
import { inspectFile } from "./file.js";
import type { Report } from "./report.js";

const KEY_FILE = /^ntpkey_|\.(?:keys?|pem|crt)$|nts-keys$/;

/** The files in use. Those with a filestamp are reached by their links, or have been superseded. */
function filesIn(folder: string): string[] {
  const names = readdirSync(folder).filter((name) => KEY_FILE.test(name) && !/\.\d{9,10}$/.test(name));
  return names.sort().map((name) => join(folder, name));
}

/** Finds keys and authorities that do not go with a certificate: by their names, or as the only two given. */
function compare(reports: readonly Report[], run: Run): void {
  const beside = (path: string, from: RegExp, to: string): Report | undefined => {
    const other = join(dirname(path), basename(path).replace(from, to));
    return from.test(basename(path)) && existsSync(other) ? inspectFile(other, run) : undefined;
  };
  for (const report of reports) {
    const { path, certificate, faults } = report;
    if (!certificate) continue;
    const holder =
      (report.key && report) ??
      beside(path, /^ntpkey_cert_/, "ntpkey_sign_") ??
      beside(path, /^ntpkey_cert_/, "ntpkey_host_") ??
      beside(path, /cert(?=\.pem$)/, "key") ??
      beside(path, /^nts-ca\.pem$/, "nts-ca-key.pem") ??
      (reports.length === 2 ? reports.find(({ kind }) => kind === "private key") : undefined);
    const authority = beside(path, /^nts-cert\.pem$/, "nts-ca.pem");
    if (holder?.key && !certificate.x509.checkPrivateKey(holder.key))
      faults.push(`it does not match the key in ${holder.path}`);
    // An installed certificate has nothing to do with the folder's authority.
    const isItsOwn =
      certificate.issuer.startsWith(PRIVATE_AUTHORITY) ||
      certificate.issuer === authority?.certificate?.subject;
    if (isItsOwn && authority?.certificate && !certificate.x509.verify(authority.certificate.publicKey))
      faults.push(`it is not signed by ${authority.path}`);
  }
}

function reportText({ path, kind, facts, details, faults, warnings }: Report): string[] {
  const shown = Object.entries(facts).map(([name, value]) => [
    name.replace(/[A-Z]/g, " $&").toLowerCase(),
    [value].flat().join(", "),
  ]);
  const rows = [
    ...shown.filter(([, value]) => value !== ""),
    ...(details?.rows ?? []),
    ...warnings.map((text) => ["warning", text]),
    ...faults.map((text) => ["FAULT", text]),
  ];
  return [`${path}: ${kind}`, ...rows.map(([name = "", value]) => `  ${name.padEnd(12)} ${value}`)];
}

/** Gives the exit status. */
export function inspect(paths: readonly string[], run: Run): number {
  const reports = paths.flatMap((path): Report[] => {
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [inspectFile(path, run)];
    const found = filesIn(path).map((file) => inspectFile(file, run));
    return found.length > 0
      ? found
      : [
          {
            path,
            kind: "folder",
            facts: {},
            faults: ["it holds no key files, or no links to them"],
            warnings: [],
          },
        ];
  });
  compare(reports, run);
  const ok = reports.every(({ faults }) => faults.length === 0);
  const files = reports.map(({ path, kind, facts, details, faults, warnings }) => ({
    path,
    kind,
    ...facts,
    ...details?.data,
    faults,
    warnings,
  }));
  print(
    `${run.options.json ? toJson({ schema: 1, ok, files }) : reports.flatMap(reportText).map(printable).join("\n")}\n`,
  );
  return Number(!ok);
}
