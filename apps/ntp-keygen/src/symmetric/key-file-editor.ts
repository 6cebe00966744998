import { existsSync, lstatSync, readdirSync, realpathSync, rmSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isSameKey, type Key, type KeyFile, parseKeyFile, type Syntax } from "@ntpkit/symmetric";
import { backUpFile, createFile, fileSystem, replaceFile, unixTime } from "@ntpkit/system";
import { decodeText, editLines, InputError, readBytes, splitLines } from "@ntpkit/text";
import type { Context } from "../context.js";
import { nothingChangedError, writeError } from "../errors.js";
import { inLockedDirectory, SECRET_FILE_MODE, toFilestamp } from "../key-directory.js";

/** The contents of a key file, read while its directory is locked. */
export interface LockedKeyFile extends KeyFile {
  readonly path: string;
  readonly rawLines: readonly string[];
}

export interface Edit {
  /** The keys to add, each with its formatted line. */
  readonly added?: ReadonlyMap<Key, string>;
  /** The IDs of the keys to remove, each with a function that gives the replacement for one of its lines. */
  readonly removed?: ReadonlyMap<number, (line: string) => string>;
}

function parseLockedFile(path: string, bytes: Buffer, syntax?: Syntax): LockedKeyFile {
  const text = decodeText(bytes);
  return { ...parseKeyFile(text, path, syntax), path, rawLines: splitLines(text.text) };
}

/**
 * Checks that every key reads the same after the edit. Adding or removing a line could change the syntax that
 * is detected for the whole file.
 */
function checkKeysPreserved(before: LockedKeyFile, after: LockedKeyFile, { added, removed }: Edit): void {
  const kept = [...before.keys.values()].filter(({ id }) => !removed?.has(id));
  const alteredKey = [...kept, ...(added?.keys() ?? [])].find((key) => {
    const found = after.keys.get(key.id);
    return !found || !isSameKey(key, found);
  });
  if (alteredKey)
    throw nothingChangedError(
      before.path,
      `key ${alteredKey.id} would be read differently after this edit, because the file's syntax is ambiguous; name the file ntp.keys or chrony.keys`,
    );
}

/**
 * Keeps the file as `<name>.<filestamp>`, with the first unused filestamp. Returns the backup's path.
 */
function createBackup(realPath: string, name: string): string {
  for (let stamp = toFilestamp(unixTime()); ; stamp += 1) {
    const path = join(dirname(realPath), `${name}.${stamp}`);
    if (lstatSync(path, { throwIfNoEntry: false })) continue;
    backUpFile(realPath, path);
    return path;
  }
}

/** Removes temporary files that a killed run has left behind, since they may contain secrets. */
function removeTemporaryFiles(realPath: string): void {
  for (const name of readdirSync(dirname(realPath)))
    if (name.replace(/\.\d+\.tmp$/, "") === `.${basename(realPath)}` && name.endsWith(".tmp"))
      rmSync(join(dirname(realPath), name), { force: true });
}

function replaceWithBackup(path: string, content: Buffer, { warn }: Context): void {
  const realPath = realpathSync(path);
  removeTemporaryFiles(realPath);
  const stats = statSync(realPath);
  const backup = createBackup(realPath, basename(path));
  try {
    replaceFile(realPath, content, { ...stats, previousSecret: realPath });
  } catch (error) {
    const isOriginalInPlace = statSync(realPath).ino === stats.ino;
    if (isOriginalInPlace) rmSync(backup);
    throw error;
  }
  warn(`the previous ${basename(path)} was saved as ${backup}`);
  if (stats.nlink > 1) warn(`the other hard links to ${path} still contain the previous keys`);
  // The backup shares its permissions with any other hard links, which must not be changed.
  if (stats.nlink === 1) fileSystem.removePublicAccess(backup);
}

/**
 * Locks the file's directory, and atomically applies the edit that `planEdit` returns. `newFileSyntax` is the
 * syntax to use if the file does not exist yet.
 */
export async function editKeyFile(
  context: Context,
  path: string,
  newFileSyntax: Syntax | undefined,
  planEdit: (keyFile: LockedKeyFile) => Edit,
): Promise<Edit & { keyFile: LockedKeyFile }> {
  return inLockedDirectory(dirname(existsSync(path) ? realpathSync(path) : path), () => {
    const exists = lstatSync(path, { throwIfNoEntry: false }) !== undefined;
    if (existsSync(path) && !statSync(path).isFile())
      throw nothingChangedError(path, "this is not a regular file");
    const bytes = exists ? readBytes(path) : Buffer.alloc(0);
    const keyFile = parseLockedFile(path, bytes, exists ? undefined : newFileSyntax);
    context.debug(`${path} has ${keyFile.keys.size} keys, in ${keyFile.syntax} syntax`);
    if (
      keyFile.keys.size === 0 &&
      keyFile.errors.length > 0 &&
      keyFile.lines.every(({ id }) => id === undefined)
    )
      throw new InputError([
        ...keyFile.errors.slice(0, 1),
        ...nothingChangedError(path, "this is not a key file").problems,
      ]);
    const edit = planEdit(keyFile);
    const changes = keyFile.lines.flatMap(({ id = 0 }, index) => {
      const change = edit.removed?.get(id);
      return change ? [[index, change] as const] : [];
    });
    const content = editLines(bytes, new Map(changes), [...(edit.added?.values() ?? [])]);
    if (content.equals(bytes)) return { ...edit, keyFile };
    checkKeysPreserved(keyFile, parseLockedFile(path, content), edit);
    try {
      if (exists) replaceWithBackup(path, content, context);
      else createFile(path, content, SECRET_FILE_MODE);
    } catch (error) {
      throw writeError(path, error);
    }
    const exposure = fileSystem.checkSecret(path);
    if (exposure) context.warn(exposure);
    return { ...edit, keyFile };
  });
}
