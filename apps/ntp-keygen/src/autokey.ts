import { createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import {
  certificateReplyBytes,
  gqPublicValue,
  MAX_CLASSIC_PACKET_BYTES,
  parseStampedFile,
} from "@ntpkit/autokey";
import type { Certificate, Purpose, SignatureScheme } from "@ntpkit/certificates";
import {
  decodePrivateKey,
  encodePrivateKeyPem,
  findSignatureScheme,
  issueCertificate,
  isWeak,
  minModulusBits,
  parseCertificate,
} from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";
import { InputError } from "@ntpkit/text";
import { requirePlausibleClock } from "./clock.js";
import { formatCommand, formatNtsCommand } from "./commands.js";
import type { Context } from "./context.js";
import { DAY, isRenewalDue, readIfPresent, warnIfSmall, withProgress } from "./context.js";
import { nothingChangedError } from "./errors.js";
import {
  buildGroupFiles,
  DEFAULT_GROUP_KEY_BITS,
  formatExport,
  isExport,
  MIN_KEY_BITS,
  readGroupKeys,
  renewGroupKeys,
} from "./group-keys.js";
import { asksForAutokey } from "./jobs.js";
import type { GeneratedFile } from "./key-directory.js";
import { toFilestamp, writeGeneratedFiles } from "./key-directory.js";
import { FILES, isNtsRenewalDue } from "./nts/files.js";

/** The largest common key size whose certificate fits in a packet that classic ntpd accepts. */
const DEFAULT_HOST_KEY_BITS = 4096;
const DEFAULT_DIGESTS: Readonly<Record<string, string>> = { rsa: "sha512", dsa: "sha256" };

async function generateKey(context: Context, type: "RSA" | "DSA", bits: number): Promise<KeyObject> {
  const modulusLength = Math.max(bits, MIN_KEY_BITS[type]);
  if (modulusLength > bits)
    context.warn(`-m is raised to ${modulusLength} bits, which is OpenSSL's minimum for ${type}`);
  const generate = promisify(generateKeyPair);
  const pair =
    type === "RSA"
      ? generate("rsa", { modulusLength })
      : generate("dsa", {
          modulusLength,
          divisorLength: modulusLength >= 2048 ? 256 : 160,
        });
  return (await withProgress(context, `a ${modulusLength}-bit ${type} key`, pair)).privateKey;
}

/** Uses the digest from `-c`, or else the previous certificate's digest, or else the default for the key type. */
function chooseScheme(
  { options, warn }: Context,
  signingKey: KeyObject,
  previous: Certificate | undefined,
): SignatureScheme {
  const type = signingKey.asymmetricKeyType ?? "rsa";
  const keyBits = signingKey.asymmetricKeyDetails?.modulusLength ?? 0;
  const requested = options.certificate;
  const digest = (requested ?? previous?.scheme)?.digest ?? "";
  const preferred =
    findSignatureScheme(type, digest) ?? findSignatureScheme(type, DEFAULT_DIGESTS[type] ?? "");
  const scheme =
    preferred && minModulusBits(preferred) > keyBits ? findSignatureScheme(type, "sha256") : preferred;
  if (!preferred || !scheme) throw new Error("the signing key is neither RSA nor DSA");
  if (requested && requested !== preferred)
    warn(`the signing key is ${type.toUpperCase()}; using ${scheme.name} instead of ${requested.name}`);
  if (scheme !== preferred)
    warn(
      `${preferred.name} needs a key of ${minModulusBits(preferred)} bits or more; using ${scheme.name} instead`,
    );
  if (isWeak(scheme)) warn(`${scheme.name} is weak; prefer -c RSA-SHA512`);
  if (type === "dsa") warn("classic ntpd cannot use a DSA signing key");
  return scheme;
}

/** Without `-s` or `-i`, a renewal keeps the previous certificate's subject. */
function chooseSubject({ options, host, group }: Context, previous: Certificate | undefined): string {
  if (group) return `${host}@${group}`;
  if (options.subjectName) return host;
  return previous?.subject ?? host;
}

/** Without `-T` or `-P`, a renewal keeps the previous certificate's trusted or private mark. */
function choosePurposes({ options }: Context, previous: Certificate | undefined): Purpose[] {
  if (options.trustedCert) return ["trusted"];
  if (options.pvtCert) return ["private"];
  return previous?.purposes ?? [];
}

/**
 * Throws if the directory has another host's certificate. Otherwise a renewal timer that lacks `-s` would
 * create files under the wrong host name, and let the real certificate expire.
 */
function checkNoOtherCertificate({ options: { dir }, host }: Context): void {
  const other = readdirSync(dir).find((name) => name.startsWith("ntpkey_cert_"));
  if (other)
    throw nothingChangedError(
      dir,
      `the directory has no certificate for ${host}, but it has ${other}; name that host with -s`,
    );
}

/** Without `--nts`, `--renew-within` is for Autokey, so a timer that lacks it would let an NTS certificate expire. */
function checkNtsIsNotMeant(context: Context, autokeyCertificate: Certificate | undefined): void {
  const { dir, renewWithin } = context.options;
  const has = (name: string): boolean => existsSync(join(dir, name));
  const advice = `To renew the NTS certificate, run:\n  ${formatNtsCommand(context, "--renew-within", `${renewWithin}`)}`;
  if (!autokeyCertificate && Object.values(FILES).some(has))
    throw nothingChangedError(
      dir,
      "--renew-within needs --nts here, because the directory has NTS files and no Autokey certificate",
      advice,
    );
  try {
    if (has(FILES.cert) && isNtsRenewalDue(context))
      context.warn(`${FILES.cert} is due, but needs --nts\n${advice}`);
  } catch (error) {
    // An unreadable NTS certificate must not stop the Autokey renewal.
    if (!(error instanceof InputError)) throw error;
  }
}

function warnThatAutokeyIsWeak({ options, warn }: Context): void {
  const dir = resolve(options.dir);
  warn(`these files are for Autokey, which is weak; use it only in a group that already does
For a symmetric key, run:
  ${formatCommand("--add", "--dir", dir)}
For an NTS certificate, run this with the NAME by which clients reach this server:
  ${formatCommand("--nts", "--san", "NAME", "--dir", dir)}`);
}

/** The default action, as in classic ntp-keygen: generates any requested or missing keys, and a new certificate. */
export async function makeAutokeyFiles(context: Context): Promise<void> {
  const { options, host, warn, password = host } = context;
  const { hostKey: wantsHostKey, signKey: newSignKeyType } = options;
  const encryption = { cipher: options.cipher, password };
  const readKey = (kind: string): KeyObject | undefined =>
    readIfPresent(context, `ntpkey_${kind}_${host}`, (text) =>
      decodePrivateKey(parseStampedFile(text).blocks[0], password),
    );
  const readCertificate = (): Certificate | undefined =>
    readIfPresent(context, `ntpkey_cert_${host}`, (text) =>
      parseCertificate(parseStampedFile(text).blocks[0].text),
    );

  if (options.renewWithin !== undefined) {
    requirePlausibleClock();
    const current = readCertificate();
    if (!current) checkNoOtherCertificate(context);
    if (!asksForAutokey(options)) checkNtsIsNotMeant(context, current);
    if (!isRenewalDue(context, current)) return;
  }
  const existingGroupKeys = readGroupKeys(context, password);
  const changesGroupKeys = options.iffkey || options.gqParams || options.mvParams || options.mvKeys;
  const changesHostFiles = wantsHostKey || newSignKeyType || options.trustedCert || options.pvtCert;
  if (isExport(context) && !changesGroupKeys && !changesHostFiles) {
    print(formatExport(context, existingGroupKeys, 0));
    return;
  }
  requirePlausibleClock();
  const existingHostKey = wantsHostKey ? undefined : readKey("host");
  const existingSignKey = newSignKeyType ? undefined : readKey("sign");
  const previous = readCertificate();
  warnIfSmall(context, "-m", options.modulus);
  if (options.modulus && existingHostKey && !newSignKeyType)
    warn("-m has no effect on the existing host key; add -H to generate a new one");

  const groupKeys = await renewGroupKeys(context, existingGroupKeys);
  const hostKey =
    existingHostKey ?? (await generateKey(context, "RSA", options.modulus ?? DEFAULT_HOST_KEY_BITS));
  let signingKey = existingSignKey ?? hostKey;
  if (newSignKeyType) {
    const defaultBits = newSignKeyType === "DSA" ? DEFAULT_GROUP_KEY_BITS : DEFAULT_HOST_KEY_BITS;
    signingKey = await generateKey(context, newSignKeyType, options.modulus ?? defaultBits);
  }
  const scheme = chooseScheme(context, signingKey, previous);
  const subject = chooseSubject(context, previous);
  const purposes = choosePurposes(context, previous);
  const createCertificate = (time: Seconds): Certificate =>
    issueCertificate(
      {
        subject,
        publicKey: createPublicKey(signingKey),
        serial: BigInt(toFilestamp(time)),
        notBefore: time,
        notAfter: time + options.lifetime * DAY,
        isCa: true,
        purposes,
        keyIdentifier: groupKeys.gq && gqPublicValue(groupKeys.gq.key),
      },
      { name: subject, key: signingKey, scheme },
    );

  // Try the certificate and the export first, so that any failure comes before a file is written.
  const packetBytes = certificateReplyBytes(createCertificate(Math.floor(unixTime())));
  if (packetBytes > MAX_CLASSIC_PACKET_BYTES)
    warn(
      `the certificate needs a packet of ${packetBytes} bytes, but classic ntpd accepts at most ${MAX_CLASSIC_PACKET_BYTES}; use -H with a smaller -m`,
    );
  if (isExport(context)) formatExport(context, groupKeys, 0);

  const buildHostFile = (kind: string, linkKind: string, text: string): GeneratedFile => ({
    kind,
    hostOrGroup: host,
    links: [`ntpkey_${linkKind}_${host}`],
    text,
  });
  const filestamp = await writeGeneratedFiles(context, (time) => {
    const files: GeneratedFile[] = [];
    if (!existingHostKey)
      files.push(buildHostFile("RSAhost", "host", encodePrivateKeyPem(hostKey, encryption)));
    if (newSignKeyType)
      files.push(buildHostFile(`${newSignKeyType}sign`, "sign", encodePrivateKeyPem(signingKey, encryption)));
    files.push(...buildGroupFiles(context, groupKeys, encryption));
    const certificateFile = buildHostFile(
      `${scheme.name}cert`,
      "cert",
      createCertificate(time).x509.toString(),
    );
    files.push({ ...certificateFile, isPublic: !purposes.includes("private") });
    return files;
  });
  if (isExport(context)) print(formatExport(context, groupKeys, filestamp));
  if (!asksForAutokey(options)) warnThatAutokeyIsWeak(context);
}
