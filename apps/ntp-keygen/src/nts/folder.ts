import { generateKeyPairSync, type KeyObject } from "node:crypto";
import { resolve } from "node:path";
import {
  type Certificate,
  certificatesIn,
  firstToEnd,
  privateKeyIn,
  type Request,
  requestIn,
} from "@ntpkit/certificates";
import { UsageError } from "@ntpkit/command-line";
import { printableLines } from "@ntpkit/text";
import { isDue, type Run, readIfPresent } from "../run.js";
import { quoted } from "../symmetric/advice.js";

export const FILES = {
  ca: "nts-ca.pem",
  caKey: "nts-ca-key.pem",
  cert: "nts-cert.pem",
  key: "nts-key.pem",
  request: "nts-csr.pem",
  /** The key of a request, until its certificate is installed. */
  nextKey: "nts-next-key.pem",
} as const;

export const newKey = (): KeyObject => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;

export const readCertificate = (run: Run, name: "ca" | "cert"): Certificate | undefined =>
  readIfPresent(run, FILES[name], (text) => certificatesIn(text)[0]);

export const isServedDue = (run: Run): boolean =>
  isDue(
    run,
    readIfPresent(run, FILES.cert, (text) => firstToEnd(certificatesIn(text))),
  );

export const readPrivateKey = (run: Run, name: "caKey" | "key" | "nextKey"): KeyObject | undefined =>
  readIfPresent(run, FILES[name], (text) => privateKeyIn(text, run.password));

export const readRequest = (run: Run): Request | undefined => readIfPresent(run, FILES.request, requestIn);

/** Those given, or else the known ones. The first is also the subject. */
export function namesFor({ options }: Run, known: readonly string[] | undefined): [string, ...string[]] {
  const [first, ...others] = new Set(options.san ?? known);
  if (first === undefined)
    throw new UsageError("--nts needs --san with each name or address that clients will use");
  return [first, ...others];
}

/** The most that X.509 lets a common name have. */
export const subjectOf = ([first = ""]: readonly string[]): string => first.slice(0, 64);

/** The lines for each daemon. `ca` names what clients must be given. */
export function instructions(folder: string, name: string, ca: string): string {
  const [cert, key] = [resolve(folder, FILES.cert), resolve(folder, FILES.key)];
  return printableLines(`On the server, for ntpkit's ntpd or NTPsec:
  nts enable cert ${quoted(cert)} key ${quoted(key)}
or for chrony:
  ntsservercert ${cert}
  ntsserverkey ${key}

Copy ${ca} to each client. There, for ntpkit's ntpd or NTPsec:
  server ${name} iburst nts ca /etc/${FILES.ca}
or for chrony:
  server ${name} iburst nts
  ntstrustedcerts /etc/${FILES.ca}
`);
}
