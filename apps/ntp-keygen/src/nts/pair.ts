import type { KeyObject } from "node:crypto";
import { existsSync, lstatSync, readFileSync, readlinkSync } from "node:fs";
import { type Certificate, isSignedBy, privateKeyPem } from "@ntpkit/certificates";
import { replaceLink } from "@ntpkit/system";
import { type Changes, OWNER_ONLY, PUBLIC } from "../key-folder.js";
import { FILES } from "./folder.js";

// Two files cannot be replaced in one step, but a link can. So once the key has changed, both names
// lead through the link `nts-current` to a folder that holds a pair.

const CURRENT = "nts-current";
const MODES = { [FILES.cert]: PUBLIC, [FILES.key]: OWNER_ONLY };
type Name = keyof typeof MODES;
const NAMES = Object.keys(MODES) as Name[];

const linkOf = (path: string): string | undefined =>
  lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(path) : undefined;

function switchTo(
  changes: Changes,
  folder: string,
  stamp: number,
  contentOf: (name: Name) => string | Buffer | undefined,
): void {
  changes.createFolder(folder);
  for (const name of NAMES) {
    const content = contentOf(name);
    if (content !== undefined) changes.create(`${folder}/${name}`, content, MODES[name], name);
  }
  changes.replace(CURRENT, stamp, (path) => replaceLink(path, folder));
}

/** Puts a certificate with its chain in service. `key` is given if it is not the one in place. */
export function putPair(
  changes: Changes,
  stamp: number,
  chain: readonly Certificate[],
  key: KeyObject | undefined,
): void {
  // A client has the root already, or has no reason to trust it.
  const served = chain.filter((each, index) => index === 0 || !isSignedBy(each, each));
  const text = served.map(({ x509 }) => x509.toString()).join("");
  const present = (name: Name): Buffer | undefined =>
    existsSync(changes.path(name)) ? readFileSync(changes.path(name)) : undefined;
  const strays = NAMES.filter((name) => linkOf(changes.path(name)) !== `${CURRENT}/${name}`);
  if (!linkOf(changes.path(FILES.cert)) && (!key || !NAMES.some(present))) {
    if (key) changes.create(FILES.key, privateKeyPem(key), OWNER_ONLY);
    changes.put(FILES.cert, stamp, text, PUBLIC);
    return;
  }
  if (strays.length > 0) switchTo(changes, `nts.${stamp}.earlier`, stamp, present);
  for (const name of strays) changes.relink(name, `${CURRENT}/${name}`);
  switchTo(changes, `nts.${stamp}`, stamp, (name) =>
    name === FILES.cert ? text : key ? privateKeyPem(key) : present(name),
  );
}
