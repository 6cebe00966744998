import {
  chmodSync,
  closeSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  openSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { join, resolve } from "node:path";
import type { FileSystem } from "../file-system.js";
import { isLinkUnsupported } from "../link-errors.js";
import { POSIX_SHELL } from "./shell.js";

const GROUP_WRITE = 0o020;
const OTHERS_READ = 0o004;
const OTHERS_WRITE = 0o002;
const OWNER_AND_GROUP_BITS = 0o770;

export const POSIX_FILE_SYSTEM: FileSystem = {
  openNew(path, permissions) {
    if (typeof permissions === "number") return openSync(path, "wx", permissions);
    const descriptor = openSync(path, "wx", 0o600);
    try {
      const { uid, gid } = fstatSync(descriptor);
      if (uid !== permissions.uid || gid !== permissions.gid)
        fchownSync(descriptor, permissions.uid, permissions.gid);
      fchmodSync(descriptor, permissions.mode & 0o7777);
      return descriptor;
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
  },

  syncDirectory(directory) {
    const descriptor = openSync(directory, "r");
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  },

  supportsLinks(directory) {
    const probe = join(directory, `.link.${process.pid}.tmp`);
    rmSync(probe, { force: true });
    try {
      symlinkSync("none", probe);
      return lstatSync(probe, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
    } catch (error) {
      if (isLinkUnsupported(error)) return false;
      throw error;
    } finally {
      rmSync(probe, { force: true });
    }
  },

  readAccess(path, isSecret) {
    const bits = statSync(path).mode & 0o777;
    const mode = bits.toString(8);
    // The group may read a secret, since Debian gives the daemon's group that access.
    const forbidden = isSecret ? GROUP_WRITE | OTHERS_READ | OTHERS_WRITE : OTHERS_WRITE;
    const action = bits & (GROUP_WRITE | OTHERS_WRITE) ? "change" : "read";
    const problem = bits & forbidden ? `the file's permissions, ${mode}, let others ${action} it` : undefined;
    return { properties: { mode }, problem };
  },

  checkSecret(path) {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile() || !(stats.mode & OTHERS_READ)) return undefined;
    return `everyone can read ${path}; run:\n  chmod o= ${POSIX_SHELL.quote(resolve(path))}`;
  },

  removePublicAccess(path) {
    const { mode } = statSync(path);
    if (mode & OTHERS_READ) chmodSync(path, mode & OWNER_AND_GROUP_BITS);
  },
};
