import type { KeyObject } from "node:crypto";
import { existsSync, lstatSync, readFileSync, readlinkSync } from "node:fs";
import { type Certificate, encodePrivateKeyPem, isSignedBy } from "@ntpkit/certificates";
import { replaceLink } from "@ntpkit/system";
import { PUBLIC_FILE_MODE, SECRET_FILE_MODE, type Transaction } from "../key-directory.js";
import { FILES } from "./files.js";

// The certificate and its key must change together. Two files cannot be replaced atomically, but one link
// can. So from the first change of key, both file names are links through the link `nts-current`, which
// points to a directory that holds a matching certificate and key. Where there are no links, the two
// files are replaced one after the other.

const CURRENT_LINK = "nts-current";
const FILE_MODES = { [FILES.cert]: PUBLIC_FILE_MODE, [FILES.key]: SECRET_FILE_MODE };
type FileName = keyof typeof FILE_MODES;
const FILE_NAMES = Object.keys(FILE_MODES) as FileName[];

const readLinkTarget = (path: string): string | undefined =>
  lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(path) : undefined;

/** Creates a directory with a certificate and a key, and points `nts-current` at it. */
function switchToNewDirectory(
  transaction: Transaction,
  directory: string,
  stamp: number,
  getContent: (name: FileName) => string | Buffer | undefined,
): void {
  transaction.createDirectory(directory);
  for (const name of FILE_NAMES) {
    const content = getContent(name);
    if (content !== undefined) transaction.create(`${directory}/${name}`, content, FILE_MODES[name], name);
  }
  transaction.replace(CURRENT_LINK, stamp, (path) => replaceLink(path, directory));
}

/** Installs the server's certificate chain. `newKey` is its private key, or undefined to keep the current key. */
export function installKeyPair(
  transaction: Transaction,
  stamp: number,
  chain: readonly Certificate[],
  newKey: KeyObject | undefined,
): void {
  // The root is not served: a client either has it already, or has no reason to trust it.
  const served = chain.filter((certificate, depth) => depth === 0 || !isSignedBy(certificate, certificate));
  const chainPem = served.map(({ x509 }) => x509.toString()).join("");
  const readExisting = (name: FileName): Buffer | undefined =>
    existsSync(transaction.path(name)) ? readFileSync(transaction.path(name)) : undefined;
  const unlinkedNames = FILE_NAMES.filter(
    (name) => readLinkTarget(transaction.path(name)) !== `${CURRENT_LINK}/${name}`,
  );

  // Regular files are enough if only the certificate changes, or if neither file exists yet.
  const isCertificateLinked = readLinkTarget(transaction.path(FILES.cert)) !== undefined;
  if (!isCertificateLinked && (!newKey || !FILE_NAMES.some(readExisting))) {
    if (newKey) transaction.create(FILES.key, encodePrivateKeyPem(newKey), SECRET_FILE_MODE);
    transaction.writeFile(FILES.cert, stamp, chainPem, PUBLIC_FILE_MODE);
    return;
  }

  // A copy of the directory that followed its links has a real directory there, which a link cannot replace.
  const current = lstatSync(transaction.path(CURRENT_LINK), { throwIfNoEntry: false });
  if (!transaction.supportsLinks || current?.isDirectory()) {
    // The key goes first: after a crash between the two, the same command completes the pair.
    if (newKey) transaction.writeFile(FILES.key, stamp, encodePrivateKeyPem(newKey), SECRET_FILE_MODE);
    transaction.writeFile(FILES.cert, stamp, chainPem, PUBLIC_FILE_MODE);
    if (current)
      transaction.warnOnCommit(
        `${CURRENT_LINK} cannot be updated here, and holds an earlier certificate; daemons must read ${FILES.cert} and ${FILES.key} beside it`,
      );
    return;
  }

  // First put the existing pair behind the link, so that the two names match at every step.
  if (unlinkedNames.length > 0)
    switchToNewDirectory(transaction, `nts.${stamp}.earlier`, stamp, readExisting);
  for (const name of unlinkedNames) transaction.replaceWithLink(name, `${CURRENT_LINK}/${name}`);
  switchToNewDirectory(transaction, `nts.${stamp}`, stamp, (name) => {
    if (name === FILES.cert) return chainPem;
    return newKey ? encodePrivateKeyPem(newKey) : readExisting(name);
  });
}
