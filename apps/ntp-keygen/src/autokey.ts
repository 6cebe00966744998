import { createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { readdirSync } from "node:fs";
import { promisify } from "node:util";
import { CLASSIC_MOST_BYTES, certificateReplyBytes, gqPublicValue, parseStampedFile } from "@ntpkit/autokey";
import type { Certificate, Purpose, SignatureScheme } from "@ntpkit/certificates";
import {
  issue,
  isWeak,
  leastBits,
  openPrivateKey,
  parseCertificate,
  privateKeyPem,
  schemeFor,
} from "@ntpkit/certificates";
import { print } from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { unixTime } from "@ntpkit/system";
import { unchanged } from "./failures.js";
import { exported, GROUP_BITS, groupFiles, isExport, readGroupKeys, renewGroupKeys } from "./group-keys.js";
import type { KeyMaterial } from "./key-folder.js";
import { filestampOf, publish } from "./key-folder.js";
import type { Run } from "./run.js";
import { DAY, isDue, readIfPresent, warnIfSmall, withProgress } from "./run.js";

/** The most that fits classic ntpd's packets. */
const HOST_BITS = 4096;
/** OpenSSL makes nothing smaller. */
const LEAST_BITS = { RSA: 512, DSA: 1024 };
const USUAL_DIGESTS: Readonly<Record<string, string>> = { rsa: "sha512", dsa: "sha256" };

async function generate(run: Run, type: "RSA" | "DSA", bits: number): Promise<KeyObject> {
  const modulusLength = Math.max(bits, LEAST_BITS[type]);
  if (modulusLength > bits) run.warn(`-m is raised to ${modulusLength} bits for ${type}`);
  const make = promisify(generateKeyPair);
  const pair =
    type === "RSA"
      ? make("rsa", { modulusLength })
      : make("dsa", {
          modulusLength,
          divisorLength: modulusLength >= 2048 ? 256 : 160,
        });
  return (await withProgress(run, `a ${modulusLength}-bit ${type} key`, pair)).privateKey;
}

/** A renewal keeps the earlier certificate's digest. */
function chooseScheme(
  { options, warn }: Run,
  { asymmetricKeyType: type = "rsa", asymmetricKeyDetails: { modulusLength = 0 } = {} }: KeyObject,
  earlier: Certificate | undefined,
): SignatureScheme {
  const asked = options.certificate;
  const wanted =
    schemeFor(type, (asked ?? earlier?.scheme)?.digest ?? "") ?? schemeFor(type, USUAL_DIGESTS[type] ?? "");
  const scheme = wanted && leastBits(wanted) > modulusLength ? schemeFor(type, "sha256") : wanted;
  if (!wanted || !scheme) throw new Error("the sign key is neither RSA nor DSA");
  if (asked && asked !== wanted)
    warn(`the sign key is ${type.toUpperCase()}, so the scheme is ${scheme.name}`);
  if (scheme !== wanted)
    warn(`${wanted.name} needs a key of ${leastBits(wanted)} bits, so the scheme is ${scheme.name}`);
  if (isWeak(scheme)) warn(`${scheme.name} is weak; -c RSA-SHA512 is not`);
  if (type === "dsa") warn("classic ntpd cannot use a DSA sign key");
  return scheme;
}

/** A timer that lacks `-s` would make a new host, and let the real one's certificate run out. */
function refuseStranger({ options: { dir }, host }: Run): undefined {
  const other = readdirSync(dir).find((name) => name.startsWith("ntpkey_cert_"));
  if (other)
    throw unchanged(dir, `it has no certificate of ${host}, but it has ${other}; name that host with -s`);
}

/** Classic ntp-keygen's job: keys that are asked for or missing, and a new certificate. */
export async function makeAutokeyFiles(run: Run): Promise<void> {
  const { options, host, group, warn, password = host } = run;
  const { hostKey, signKey, iffkey, gqParams, mvParams, mvKeys, trustedCert, pvtCert } = options;
  const lock = { cipher: options.cipher, password };
  const read = (link: string): KeyObject | undefined =>
    readIfPresent(run, `ntpkey_${link}_${host}`, (text) =>
      openPrivateKey(parseStampedFile(text).blocks[0], password),
    );
  const readEarlier = (): Certificate | undefined =>
    readIfPresent(run, `ntpkey_cert_${host}`, (text) =>
      parseCertificate(parseStampedFile(text).blocks[0].text),
    );
  if (options.renewWithin !== undefined && !isDue(run, readEarlier() ?? refuseStranger(run))) return;
  const oldGroup = readGroupKeys(run, password);
  if (
    isExport(run) &&
    !(hostKey || signKey || iffkey || gqParams || mvParams || mvKeys || trustedCert || pvtCert)
  ) {
    print(exported(run, oldGroup, 0));
    return;
  }
  const [oldHost, oldSign] = [hostKey ? undefined : read("host"), signKey ? undefined : read("sign")];
  const earlier = readEarlier();
  warnIfSmall(run, "-m", options.modulus);
  if (options.modulus && oldHost && !signKey)
    warn("-m has no effect on the host key that is there; -H makes a new one");

  const groupKeys = await renewGroupKeys(run, oldGroup);
  const bits = options.modulus ?? HOST_BITS;
  const key = oldHost ?? (await generate(run, "RSA", bits));
  const signer = signKey
    ? await generate(run, signKey, signKey === "DSA" ? (options.modulus ?? GROUP_BITS) : bits)
    : (oldSign ?? key);
  const scheme = chooseScheme(run, signer, earlier);
  const name = group ? `${host}@${group}` : options.subjectName ? host : (earlier?.subject ?? host);
  const purposes: Purpose[] = trustedCert ? ["trusted"] : pvtCert ? ["private"] : (earlier?.purposes ?? []);
  const certify = (time: Seconds): Certificate =>
    issue(
      {
        subject: name,
        publicKey: createPublicKey(signer),
        serial: BigInt(filestampOf(time)),
        notBefore: time,
        notAfter: time + options.lifetime * DAY,
        isAuthority: true,
        purposes,
        keyIdentifier: groupKeys.gq && gqPublicValue(groupKeys.gq.key),
      },
      { name, key: signer, scheme },
    );

  // What can fail goes before anything is written.
  const size = certificateReplyBytes(certify(Math.floor(unixTime())));
  if (size > CLASSIC_MOST_BYTES)
    warn(
      `the certificate needs a packet of ${size} bytes, and classic ntpd takes ${CLASSIC_MOST_BYTES}; use -H with a smaller -m`,
    );
  if (isExport(run)) exported(run, groupKeys, 0);
  const file = (kind: string, link: string, text: string): KeyMaterial => ({
    kind,
    owner: host,
    links: [`ntpkey_${link}_${host}`],
    text,
  });
  const stamp = await publish(run, (time) => [
    ...(oldHost ? [] : [file("RSAhost", "host", privateKeyPem(key, lock))]),
    ...(signKey ? [file(`${signKey}sign`, "sign", privateKeyPem(signer, lock))] : []),
    ...groupFiles(run, groupKeys, lock),
    {
      ...file(`${scheme.name}cert`, "cert", certify(time).x509.toString()),
      isPublic: !purposes.includes("private"),
    },
  ]);
  if (isExport(run)) print(exported(run, groupKeys, stamp));
}
