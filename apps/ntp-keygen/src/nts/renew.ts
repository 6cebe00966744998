import { createPublicKey, generateKeyPairSync, type KeyObject, randomBytes } from "node:crypto";
import { resolve } from "node:path";
import type { Application, PemBlock } from "@ntpkit/certificates";
import {
  issue,
  numberOf,
  openPrivateKey,
  parseCertificate,
  pemBlocks,
  privateKeyPem,
  schemeFor,
} from "@ntpkit/certificates";
import { print, UsageError } from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { DecodeError } from "@ntpkit/packet";
import { replaceFile } from "@ntpkit/system";
import { printableLines } from "@ntpkit/text";
import { changeFolder, filestampOf, OWNER_ONLY, PUBLIC } from "./key-folder.js";
import type { Run } from "./run.js";
import { readIfPresent } from "./run.js";

const FILES = {
  ca: "nts-ca.pem",
  caKey: "nts-ca-key.pem",
  cert: "nts-cert.pem",
  key: "nts-key.pem",
} as const;
const DAY: Seconds = 86_400;
const CA_LIFE: Seconds = 30 * 365 * DAY;

const newKey = (): KeyObject => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;

function firstBlock(text: string): PemBlock {
  const [block] = pemBlocks(text).filter(({ label }) => label !== "EC PARAMETERS");
  if (!block) throw new DecodeError("it holds no whole key or certificate");
  return block;
}

function instructions(folder: string, name: string): string {
  const path = (file: string): string => resolve(folder, file).replace(/^[^\s#]*[\s#].*$/s, '"$&"');
  return printableLines(`On the server, for ntpkit's ntpd or NTPsec:
  nts enable cert ${path(FILES.cert)} key ${path(FILES.key)}
or for chrony:
  ntsservercert ${resolve(folder, FILES.cert)}
  ntsserverkey ${resolve(folder, FILES.key)}

Copy ${FILES.ca} to each client. There, for ntpkit's ntpd or NTPsec:
  server ${name} iburst nts ca /etc/${FILES.ca}
or for chrony:
  server ${name} iburst nts
  ntstrustedcerts /etc/${FILES.ca}

Only renewals need ${FILES.caKey}. Keep it secret.
`);
}

/** A private authority and a server's certificate. A renewal keeps both keys, so that only one file changes. */
export async function makeNtsFiles(run: Run): Promise<void> {
  const { options, password, host } = run;
  const [ca, earlier] = [FILES.ca, FILES.cert].map((name) =>
    readIfPresent(run, name, (text) => parseCertificate(firstBlock(text).text)),
  );
  const [oldCaKey, oldKey] = [FILES.caKey, FILES.key].map((name) =>
    readIfPresent(run, name, (text) => openPrivateKey(firstBlock(text), password)),
  );
  const names = [...new Set(options.san ?? earlier?.names)];
  const [first] = names;
  if (first === undefined)
    throw new UsageError("--nts needs --san with each name or address that clients will use");
  const [caKey, key] = [oldCaKey ?? newKey(), oldKey ?? newKey()];
  const scheme = schemeFor(caKey.asymmetricKeyType, "sha256");
  if (!scheme || (ca && !ca.x509.checkPrivateKey(caKey)))
    throw new Error(
      `${FILES.ca} is there without its key in ${FILES.caKey}; put that back, or use another folder`,
    );
  const issuer = {
    name: ca?.subject ?? `NTS CA of ${host.slice(0, 40)} ${randomBytes(4).toString("hex")}`,
    key: caKey,
    scheme,
  };

  await changeFolder(options.dir, run.warn, (changes, time) => {
    // A day's grace, for clients whose clocks are behind.
    const certify = (
      subject: string,
      holder: KeyObject,
      life: Seconds,
      more: Pick<Application, "isAuthority" | "purposes" | "names">,
    ): string =>
      issue(
        {
          subject,
          publicKey: createPublicKey(holder),
          serial: numberOf(randomBytes(16)),
          notBefore: time - DAY,
          notAfter: time + life,
          ...more,
        },
        issuer,
      ).x509.toString();
    const put = (name: string, text: string): void =>
      changes.replace(name, filestampOf(time), (path) => replaceFile(path, text, PUBLIC));
    const life = options.lifetime * DAY;
    if (!oldCaKey)
      changes.create(
        FILES.caKey,
        privateKeyPem(caKey, password === undefined ? undefined : { cipher: options.cipher, password }),
        OWNER_ONLY,
      );
    if (!oldKey) changes.create(FILES.key, privateKeyPem(key), OWNER_ONLY);
    if (!ca || ca.notAfter < time + life)
      put(
        FILES.ca,
        certify(issuer.name, caKey, Math.max(CA_LIFE, life), { isAuthority: true, purposes: [] }),
      );
    put(
      FILES.cert,
      certify(first.slice(0, 64), key, life, { isAuthority: false, purposes: ["server"], names }),
    );
  });
  print(instructions(options.dir, first));
}
