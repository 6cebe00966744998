import { systemShell } from "@ntpkit/system";
import type { Report } from "./report.js";

interface OtherFile {
  /** The report's `kind`. */
  kind: string;
  /** Matches the file's text. DER has been converted to PEM. */
  pattern: RegExp;
  /** What to do with the file, given its path quoted for a shell. */
  advise?: (path: string, isDer: boolean) => string;
}

/** Files that hold no key or certificate that a daemon can use. The first match counts. */
const OTHER_FILES: readonly OtherFile[] = [
  {
    kind: "PKCS #12 bundle",
    pattern: /^-----BEGIN PKCS12/m,
    advise: (path) => `to print its certificates and key as PEM, run: openssl pkcs12 -nodes -in ${path}`,
  },
  {
    kind: "PKCS #7 bundle",
    pattern: /^-----BEGIN (?:PKCS7|CMS)/m,
    advise: (path, isDer) =>
      `to print its certificates as PEM, run: openssl pkcs7 -print_certs -inform ${isDer ? "DER" : "PEM"} -in ${path}`,
  },
  { kind: "SSH key", pattern: /^(?:-----BEGIN OPENSSH|PuTTY-User-Key|(?:ssh|ecdsa)-\S+ AAAA)/m },
  { kind: "OpenPGP data", pattern: /^-----BEGIN PGP/m },
  { kind: "public key", pattern: /^-----BEGIN (?:RSA )?PUBLIC KEY/m },
  { kind: "certificate revocation list", pattern: /^-----BEGIN X509 CRL/m },
  { kind: "Java keystore", pattern: /^(?:\xfe\xed\xfe\xed|\xce\xce\xce\xce)/ },
  { kind: "damaged or unknown DER", pattern: /^0[\x80-\x83]/ },
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are the signatures of gzip and zip
  { kind: "archive", pattern: /^(?:\x1f\x8b|PK\x03\x04|.{257}ustar)/s, advise: () => "unpack it first" },
  {
    kind: "Base64 without PEM's BEGIN and END lines",
    pattern: /^\s*MI[A-Za-z\d+/]{60}[A-Za-z\d+/=\s]+$/,
    advise: (path) => `to print it as DER, run: base64 -di ${path}`,
  },
  { kind: "chrony's NTS cookie keys", pattern: /^NKS\d\r?\n/ },
  { kind: "NTPsec's NTS cookie keys", pattern: /^T: \d+\r?\nL: \d+/ },
  { kind: "leap second list", pattern: /^#@\s+\d{10}/m },
  { kind: "drift file", pattern: /^\s*-?\d+\.\d+(?: +\d+\.\d+)?\s*$/ },
  { kind: "statistics file", pattern: /^\d{5} \d+\.\d+ / },
  { kind: "ntpd-rs configuration", pattern: /^\[\[(?:source|server|nts-ke-server)\]\]/m },
  { kind: "systemd-timesyncd configuration", pattern: /^\[Time\]/m },
  {
    kind: "chrony configuration",
    pattern: /^[ \t]*(?:makestep|rtcsync|keyfile|allow|ntsserver(?:cert|key)|ntstrustedcerts|ntsdumpdir)\b/m,
    advise: () => "inspect the files that its keyfile, ntsservercert and ntsserverkey lines name",
  },
  {
    kind: "ntpd configuration",
    pattern:
      /^[ \t]*(?:server|pool|peer|refclock|restrict|driftfile|keys|trustedkey|includefile|nts|tos)[ \t]/m,
    advise: (path) => `to check it, run: ntpd --check -c ${path}`,
  },
];

export const NOT_A_KEY_FILE = "this is not a symmetric key file, a certificate, a request or a private key";

/** Reports a file in which no key or certificate was found, if it is of a known kind. Returns whether it is. */
export function inspectOtherFile(report: Report, text: string, isDer: boolean): boolean {
  const found = OTHER_FILES.find(({ pattern }) => pattern.test(text));
  if (!found) return false;
  const advice = found.advise?.(systemShell.quote(report.path), isDer);
  report.kind = found.kind;
  report.errors.push(advice ? `${NOT_A_KEY_FILE}; ${advice}` : NOT_A_KEY_FILE);
  return true;
}
