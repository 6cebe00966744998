import {
  closeSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  linkSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";

// Each function makes its file under another name and then gives it the real one, so a crash or a
// full disk leaves either the old state or the new, and nothing between.

function syncFolder(folder: string): void {
  if (process.platform === "win32") return;
  const descriptor = openSync(folder, "r");
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function viaTemporary(path: string, make: (temporary: string) => void, publish: typeof renameSync): void {
  const temporary = join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);
  rmSync(temporary, { force: true });
  try {
    make(temporary);
    publish(temporary, path);
  } finally {
    rmSync(temporary, { force: true });
  }
  syncFolder(dirname(path));
}

/** A mode, less the umask; or exactly the mode and the owner that another file has. */
export type Access = number | { readonly mode: number; readonly uid: number; readonly gid: number };

function writer(content: string | Uint8Array, access: Access): (temporary: string) => void {
  return (temporary) => {
    const descriptor = openSync(temporary, "wx", typeof access === "number" ? access : 0o600);
    try {
      if (typeof access !== "number") {
        const { uid, gid } = fstatSync(descriptor);
        if (uid !== access.uid || gid !== access.gid) fchownSync(descriptor, access.uid, access.gid);
        fchmodSync(descriptor, access.mode & 0o7777);
      }
      writeFileSync(descriptor, content);
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  };
}

/** Makes a new file that has `access` from its first byte. Throws EEXIST instead of overwriting. */
export function createFile(path: string, content: string | Uint8Array, access: Access): void {
  viaTemporary(path, writer(content, access), linkSync);
}

/** Follows a symbolic link. A device such as /dev/null is written to, never replaced. */
export function replaceFile(path: string, content: string | Uint8Array, access: Access): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isFile()) writeFileSync(path, content);
  else viaTemporary(existing ? realpathSync(path) : path, writer(content, access), renameSync);
}

/** Points the symbolic link `path` at `target`. There is no moment at which `path` is missing. */
export function replaceLink(path: string, target: string): void {
  viaTemporary(path, (temporary) => symlinkSync(target, temporary), renameSync);
}
