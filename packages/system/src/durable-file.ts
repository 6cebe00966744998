import {
  closeSync,
  fsyncSync,
  linkSync,
  lstatSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import type { FilePermissions } from "./file-system.js";
import { isLinkUnsupported } from "./link-errors.js";
import { fileSystem } from "./this-system.js";

// Each function writes under a temporary name, and then renames or links the result to its real name. A crash
// or a full disk therefore leaves either the old state or the new one, never a partial file.

/** Calls `create` with a temporary path, and then `publish` to give the result the name `path`. */
function createAtomically(
  path: string,
  create: (temporary: string) => void,
  publish: (temporary: string, path: string) => void,
): void {
  const temporary = join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);
  rmSync(temporary, { force: true });
  try {
    create(temporary);
    publish(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
  fileSystem.syncDirectory(dirname(path));
}

function fileWriter(content: string | Uint8Array, access: FilePermissions): (temporary: string) => void {
  return (temporary) => {
    const descriptor = fileSystem.openNew(temporary, access);
    try {
      writeFileSync(descriptor, content);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  };
}

/** Returns false if the file system has no hard links, as FAT has none. */
function tryHardLink(existing: string, path: string): boolean {
  try {
    linkSync(existing, path);
    return true;
  } catch (error) {
    if (isLinkUnsupported(error)) return false;
    throw error;
  }
}

/** Without hard links the check and the rename are two steps, so concurrent writers need the directory's lock. */
function publishNew(temporary: string, path: string): void {
  if (tryHardLink(temporary, path)) return;
  if (lstatSync(path, { throwIfNoEntry: false }))
    throw Object.assign(new Error("file already exists"), { code: "EEXIST", path });
  renameSync(temporary, path);
}

/**
 * Creates a file, which has its permissions before any content is written. Throws EEXIST instead of
 * overwriting.
 */
export function createFile(path: string, content: string | Uint8Array, access: FilePermissions): void {
  createAtomically(path, fileWriter(content, access), publishNew);
}

/** Keeps a file's contents and permissions under the new name `path`: as a hard link, or else as a copy. */
export function backUpFile(existing: string, path: string): void {
  if (tryHardLink(existing, path)) return;
  createFile(path, readFileSync(existing), { ...statSync(existing), previousSecret: existing });
}

/**
 * Creates or atomically replaces a file, following symbolic links. A device such as /dev/null is written to,
 * never replaced.
 */
export function replaceFile(path: string, content: string | Uint8Array, access: FilePermissions): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) writeFileSync(path, content);
  else createAtomically(existing ? realpathSync(path) : path, fileWriter(content, access), renameSync);
}

/** Points the symbolic link `path` at `target`. There is no moment at which `path` is missing. */
export function replaceLink(path: string, target: string): void {
  createAtomically(path, (temporary) => symlinkSync(target, temporary), renameSync);
}
