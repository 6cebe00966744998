import { createHash } from "node:crypto";
import { lstatSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { AutokeyHost, IDENTITY_SCHEMES, type IdentityScheme, parseStampedFile } from "@ntpkit/autokey";
import { openPrivateKey, type PemBlock, parseCertificate, validityFault } from "@ntpkit/certificates";
import type { StatementOf } from "@ntpkit/config";
import { DecodeError } from "@ntpkit/packet";
import { isAvailable, MD5, SHA1 } from "@ntpkit/symmetric";
import { unixTime } from "@ntpkit/system";
import { describeError, InputError, type TextFiles } from "@ntpkit/text";

export type AutokeyOptions = StatementOf<"crypto">["options"];

interface Stamped<T> {
  readonly filestamp: number;
  readonly content: T;
}

/** A `fingerprint` changes when a file does. */
export interface AutokeyFiles {
  readonly host: AutokeyHost;
  readonly fingerprint: string;
}

export interface Verifiers {
  readonly schemes: Map<IdentityScheme, Stamped<ReturnType<IdentityScheme["verifier"]>>>;
  readonly fingerprint: string;
}

/** Even a link that leads nowhere, which is a fault to report. */
function isNamed(file: string): boolean {
  try {
    return lstatSync(file).isSymbolicLink();
  } catch {
    return false;
  }
}

/** Reads from `keysdir`. Each method throws an {@link InputError}. */
class KeysFolder {
  readonly hash = createHash("sha256");

  constructor(
    private readonly files: TextFiles,
    private readonly folder: string,
  ) {}

  fault(message: string): InputError {
    return new InputError([{ file: this.folder, message }]);
  }

  /** Undefined if the file is not there. */
  read<T>(name: string, read: (block: PemBlock) => T): Stamped<T> | undefined {
    const file = join(this.folder, `ntpkey_${name}`);
    if (!this.files.exists(file) && !isNamed(file)) return undefined;
    try {
      const { text } = this.files.read(file);
      const { filestamp, blocks } = parseStampedFile(text);
      this.hash.update(text);
      return { filestamp, content: read(blocks[0]) };
    } catch (error) {
      throw error instanceof DecodeError ? new InputError([{ file, message: error.message }]) : error;
    }
  }

  readEach<T>(
    suffix: string,
    read: (scheme: IdentityScheme, block: PemBlock) => T,
  ): Map<IdentityScheme, Stamped<T>> {
    return new Map(
      IDENTITY_SCHEMES.flatMap((scheme) => {
        const found = this.read(scheme.name + suffix, (block) => read(scheme, block));
        return found ? [[scheme, found] as const] : [];
      }),
    );
  }
}

/** The host's own files, if it has any. Throws an {@link InputError}. */
export function readAutokeyFiles(
  files: TextFiles,
  path: string,
  options: AutokeyOptions,
  warn: (message: string) => void,
): AutokeyFiles | undefined {
  const { host: name = hostname(), pw = name, ident = name, digest: digestName = "MD5" } = options;
  const folder = new KeysFolder(files, path);
  const [hostKey, signKey] = ["host", "sign"].map((kind) =>
    folder.read(`${kind}_${name}`, (block) => openPrivateKey(block, pw)),
  );
  const certificate = folder.read(`cert_${name}`, ({ text }) => parseCertificate(text));
  const digest = [MD5, SHA1].find((each) => each.name === digestName.toUpperCase());
  // Stock files have a crypto line on hosts that never made keys.
  if (!hostKey && !certificate) {
    warn(`Autokey is off: there is no ntpkey_host_${name} in ${path}; run ntp-keygen there`);
    return undefined;
  }
  if (!hostKey || !certificate)
    throw folder.fault(`there is no ntpkey_${hostKey ? "cert" : "host"}_${name}; run ntp-keygen there`);
  if (!digest) throw folder.fault("crypto digest must be MD5 or SHA1");
  // The identity schemes use MD5, whatever the digest.
  if (![MD5, digest].every(isAvailable))
    throw folder.fault("Autokey needs MD5, which this host's OpenSSL does not allow");
  const provers = folder.readEach(`key_${ident}`, (scheme, block) => scheme.prover(block, pw));
  let host: AutokeyHost;
  try {
    host = new AutokeyHost({ hostKey, signKey: (signKey ?? hostKey).content, certificate, provers, digest });
  } catch (error) {
    throw folder.fault(describeError(error));
  }
  const expiry = validityFault(certificate.content, unixTime());
  warn("Autokey is weak, and can be broken by anyone on the path; use NTS where you can");
  if (expiry) warn(`the certificate ${expiry}`);
  return { host, fingerprint: folder.hash.update(digest.name).digest("hex") };
}

/** The parameters that a group's servers are checked with. Throws an {@link InputError}. */
export function readVerifiers(files: TextFiles, path: string, group: string): Verifiers {
  const folder = new KeysFolder(files, path);
  const schemes = folder.readEach(`par_${group}`, (scheme, block) => scheme.verifier(block));
  if (schemes.size === 0)
    throw folder.fault(
      `there is no ntpkey_iffpar_${group}, nor one for GQ or MV; "ntp-keygen -e" on the server writes it`,
    );
  return { schemes, fingerprint: folder.hash.digest("hex") };
}
