import type { KeyObject } from "node:crypto";
import type { StampedFile } from "@ntpkit/autokey";
import {
  generateGq,
  generateIff,
  generateMv,
  gqParameters,
  iffParameters,
  mvClientKey,
  mvServerKey,
  parseStampedFile,
  revokeMv,
  wholeDsa,
} from "@ntpkit/autokey";
import type { DsaNumbers, Lock, PemBlock } from "@ntpkit/certificates";
import { dsaPem, openPrivateKey, privateKeyPem } from "@ntpkit/certificates";
import { UsageError } from "@ntpkit/command-line";
import type { KeyMaterial } from "./key-folder.js";
import { withHeader } from "./key-folder.js";
import type { Run } from "./run.js";
import { readIfPresent, warnIfSmall, withProgress } from "./run.js";

/** The most that DSA defines, and that lets an MV answer fit classic ntpd's packets. */
export const GROUP_BITS = 3072;
/** Classic ntpd misreads a GQ value in a certificate from 128 bytes on, where DER's lengths grow. */
const CLASSIC_GQ_BITS = 1016;

/** An MV client's prime is the order of the group, so a small one can be searched. */
const SAFE_MV_PRIME_BITS = 224;
const LEAST_MV_PRIME_BITS = 16;

interface Found<T> {
  key: T;
  /** Undefined for a new one. */
  filestamp?: number | undefined;
}

export interface GroupKeys {
  iff: Found<KeyObject> | undefined;
  gq: Found<KeyObject> | undefined;
  mv: Found<DsaNumbers[]> | undefined;
}

/** Classic ntp-keygen links a group's key under the host's name, and looks for it under the group's. */
const linksOf = ({ host, group = host }: Run, link: string): string[] => [
  `ntpkey_${link}_${host}`,
  `ntpkey_${link}_${group}`,
];

function existing<T>(
  run: Run,
  link: string,
  read: (blocks: StampedFile["blocks"]) => T,
): Found<T> | undefined {
  for (const name of linksOf(run, link).reverse()) {
    const found = readIfPresent(run, name, (text) => {
      const { filestamp, blocks } = parseStampedFile(text);
      return { filestamp, key: read(blocks) };
    });
    if (found) return found;
  }
  return undefined;
}

export const isExport = ({ options, exportPassword }: Run): boolean =>
  Boolean(options.idKey || exportPassword);

/** The keys that are there and that this run needs. */
export function readGroupKeys(run: Run, password: string): GroupKeys {
  const { iffkey, gqParams, mvParams, mvKeys } = run.options;
  const first = ([block]: StampedFile["blocks"]): KeyObject => openPrivateKey(block, password);
  const all = (blocks: readonly PemBlock[]): DsaNumbers[] => blocks.map((block) => wholeDsa(block, password));
  return {
    iff: isExport(run) && !iffkey ? existing(run, "iffkey", first) : undefined,
    gq: gqParams ? undefined : existing(run, "gqkey", first),
    mv: (isExport(run) || mvKeys) && !mvParams ? existing(run, "mvta", all) : undefined,
  };
}

/** The same, with those that the options ask for made anew. */
export async function renewGroupKeys(run: Run, { iff, gq, mv }: GroupKeys): Promise<GroupKeys> {
  const { iffkey, gqParams, mvParams, mvKeys, imbits } = run.options;
  const bits = imbits ?? GROUP_BITS;
  const gqBits = Math.max(imbits ?? CLASSIC_GQ_BITS, 512);
  warnIfSmall(run, "-b", gqParams ? gqBits : imbits);
  if (gqParams && gqBits > CLASSIC_GQ_BITS)
    run.warn(`a classic client cannot check a GQ key of more than ${CLASSIC_GQ_BITS} bits`);
  if (mvKeys && !mv) throw new UsageError("-v needs the MV keys that -V made");
  if (mvParams && bits / mvParams < LEAST_MV_PRIME_BITS)
    throw new UsageError(`-V ${mvParams} needs -b ${mvParams * LEAST_MV_PRIME_BITS} or more`);
  if (mvParams && bits / mvParams < SAFE_MV_PRIME_BITS)
    run.warn(`-V ${mvParams} is weak: it leaves each client ${Math.floor(bits / mvParams)} bits`);
  // OpenSSL makes nothing smaller.
  if ((iffkey && bits < 1024) || (gqParams && bits < 512))
    run.warn(`-b is raised to ${iffkey ? 1024 : 512} bits`);
  return {
    iff: iffkey ? { key: await withProgress(run, "the IFF key", generateIff(Math.max(bits, 1024))) } : iff,
    gq: gqParams ? { key: await withProgress(run, "the GQ key", generateGq(gqBits)) } : gq,
    mv: mvParams
      ? { key: await withProgress(run, "the MV keys", generateMv(mvParams, bits)) }
      : mv && mvKeys
        ? { ...mv, key: revokeMv(mv.key, mvKeys) }
        : mv,
  };
}

/** The files of the keys that have changed. */
export function groupFiles(run: Run, { iff, gq, mv }: GroupKeys, lock: Lock): KeyMaterial[] {
  const { iffkey, gqParams, mvParams, mvKeys } = run.options;
  const file = (kind: string, text: string, filestamp?: number): KeyMaterial => ({
    kind,
    owner: run.group ?? run.host,
    links: linksOf(run, kind.toLowerCase()),
    text,
    filestamp,
  });
  return [
    ...(iff && iffkey ? [file("IFFkey", privateKeyPem(iff.key, lock))] : []),
    ...(gq && gqParams ? [file("GQkey", privateKeyPem(gq.key, lock))] : []),
    // Clients compare filestamps, so a revocation keeps it.
    ...(mv && (mvParams || mvKeys)
      ? [
          file("MVta", mv.key.map((key) => dsaPem(key, lock)).join(""), mv.filestamp),
          file("MVkey", dsaPem(mvServerKey(mv.key), lock), mv.filestamp),
        ]
      : []),
  ];
}

/** What `-e` and `-q` print. `stamp` is that of new keys. */
export function exported(run: Run, { iff, gq, mv }: GroupKeys, stamp: number): string {
  const { options, exportPassword: password, host, group: owner = host } = run;
  const lock = password === undefined ? undefined : { cipher: options.cipher, password };
  const texts = <T>(
    name: string,
    found: Found<T> | undefined,
    parameters: (key: T) => string,
    secret: (key: T) => string,
  ): string[] =>
    Object.entries({ par: options.idKey && parameters, key: lock && secret }).flatMap(([suffix, write]) =>
      found && write
        ? withHeader({ kind: name + suffix, owner, text: write(found.key) }, found.filestamp ?? stamp)
        : [],
    );
  const all = [
    ...texts(
      "gq",
      gq,
      (key) => privateKeyPem(gqParameters(key)),
      (key) => privateKeyPem(key, lock),
    ),
    ...texts(
      "iff",
      iff,
      (key) => dsaPem(iffParameters(key)),
      (key) => privateKeyPem(key, lock),
    ),
    ...texts(
      "mv",
      mv,
      (keys) => dsaPem(mvClientKey(keys, options.mvClient)),
      (keys) => dsaPem(mvServerKey(keys), lock),
    ),
  ];
  if (all.length === 0)
    throw new UsageError(`there is no key of the group ${owner} to export; -I, -G or -V makes one`);
  return all.join("");
}
