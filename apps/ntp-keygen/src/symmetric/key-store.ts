import {
  chmodSync,
  existsSync,
  linkSync,
  lstatSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { isSameKey, type Key, type KeyFile, parseKeyFile, type Syntax } from "@ntpkit/symmetric";
import { createFile, replaceFile, unixTime } from "@ntpkit/system";
import { decodeText, editLines, InputError, readBytes, splitLines } from "@ntpkit/text";
import { unchanged, unwritable } from "../failures.js";
import { filestampOf, inLockedFolder, OWNER_ONLY } from "../key-folder.js";
import type { Run } from "../run.js";

/** A key file as it stands, for the time that it is locked. */
export interface Store extends KeyFile {
  readonly path: string;
  readonly texts: readonly string[];
}

export interface Edit {
  /** Keys to add, with their lines. */
  readonly added?: ReadonlyMap<Key, string>;
  /** Keys to take out, with what becomes of each of their lines. */
  readonly removed?: ReadonlyMap<number, (line: string) => string>;
}

function readStore(path: string, bytes: Buffer, syntax?: Syntax): Store {
  const text = decodeText(bytes);
  return { ...parseKeyFile(text, path, syntax), path, texts: splitLines(text.text) };
}

/** A line more or less could change which syntax the file seems to have. */
function checkMeaning(before: Store, after: Store, { added, removed }: Edit): void {
  const kept = [...before.keys.values()].filter(({ id }) => !removed?.has(id));
  const lost = [...kept, ...(added?.keys() ?? [])].find((key) => {
    const found = after.keys.get(key.id);
    return !found || !isSameKey(key, found);
  });
  if (lost)
    throw unchanged(
      before.path,
      `key ${lost.id} would then be read in another syntax; name the file ntp.keys or chrony.keys`,
    );
}

/** Gives the earlier file's new name. */
function keepEarlier(real: string, name: string): string {
  for (let stamp = filestampOf(unixTime()); ; stamp += 1) {
    const path = join(dirname(real), `${name}.${stamp}`);
    if (lstatSync(path, { throwIfNoEntry: false })) continue;
    linkSync(real, path);
    return path;
  }
}

/** A run that was killed may have left secrets. */
function removeTemporaries(real: string): void {
  for (const name of readdirSync(dirname(real)))
    if (name.replace(/\.\d+\.tmp$/, "") === `.${basename(real)}` && name.endsWith(".tmp"))
      rmSync(join(dirname(real), name), { force: true });
}

function replaceKeeping(path: string, content: Buffer, { warn }: Run): void {
  const real = realpathSync(path);
  removeTemporaries(real);
  const [access, earlier] = [statSync(real), keepEarlier(real, basename(path))];
  try {
    replaceFile(real, content, access);
  } catch (error) {
    if (statSync(real).ino === access.ino) rmSync(earlier);
    throw error;
  }
  warn(`the earlier ${basename(path)} is now ${earlier}`);
  if (access.nlink > 1) warn(`the other hard links of ${path} keep the earlier keys`);
  if (process.platform === "win32" || !(access.mode & 0o004)) return;
  warn(`everyone can read ${path}; chmod o= mends that`);
  if (access.nlink === 1) chmodSync(earlier, access.mode & 0o770);
}

/** Makes the edit that `decide` gives, in one step. `fresh` is the syntax of a file that is not there yet. */
export async function editStore(
  run: Run,
  path: string,
  fresh: Syntax | undefined,
  decide: (store: Store) => Edit,
): Promise<Edit & { store: Store }> {
  return inLockedFolder(dirname(existsSync(path) ? realpathSync(path) : path), () => {
    const isThere = lstatSync(path, { throwIfNoEntry: false }) !== undefined;
    if (existsSync(path) && !statSync(path).isFile()) throw unchanged(path, "it is not a plain file");
    const bytes = isThere ? readBytes(path) : Buffer.alloc(0);
    const store = readStore(path, bytes, isThere ? undefined : fresh);
    run.debug(`${path} has ${store.keys.size} keys, in ${store.syntax} syntax`);
    if (store.keys.size === 0 && store.faults.length > 0 && store.lines.every(({ id }) => id === undefined))
      throw new InputError([
        ...store.faults.slice(0, 1),
        ...unchanged(path, "it is not a key file").problems,
      ]);
    const edit = decide(store);
    const changes = store.lines.flatMap(({ id = 0 }, index) => {
      const change = edit.removed?.get(id);
      return change ? [[index, change] as const] : [];
    });
    const content = editLines(bytes, new Map(changes), [...(edit.added?.values() ?? [])]);
    if (content.equals(bytes)) return { ...edit, store };
    checkMeaning(store, readStore(path, content), edit);
    try {
      if (isThere) replaceKeeping(path, content, run);
      else createFile(path, content, OWNER_ONLY);
    } catch (error) {
      throw unwritable(path, error);
    }
    return { ...edit, store };
  });
}
