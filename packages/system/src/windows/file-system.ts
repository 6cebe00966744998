import { openSync, realpathSync, statSync } from "node:fs";
import type { FileSystem } from "../file-system.js";
import {
  formatPrivateList,
  listAccounts,
  listOtherAccounts,
  READ_RIGHTS,
  WRITE_RIGHTS,
} from "./access-list.js";
import { loadSecurity } from "./security.js";
import { WINDOWS_SHELL } from "./shell.js";

const GROUP_AND_OTHERS_BITS = 0o077;

/** Reads the list of the file that `path` leads to. If that is not possible, returns the reason as text. */
function inspect(path: string) {
  const security = loadSecurity();
  if (typeof security === "string") return security;
  const list = security.readList(realpathSync(path));
  if (!list) return "its access control list cannot be read";
  return {
    security,
    list,
    findOthers: (rights: number): string[] => listOtherAccounts(list, rights, security.user),
    name: (accounts: readonly string[]): string[] => accounts.map((account) => security.nameAccount(account)),
  };
}

export const WINDOWS_FILE_SYSTEM: FileSystem = {
  openNew(path, permissions) {
    const previous = typeof permissions === "number" ? undefined : permissions.previousSecret;
    const isSecret =
      typeof permissions === "number" ? !(permissions & GROUP_AND_OTHERS_BITS) : previous !== undefined;
    const security = isSecret ? loadSecurity() : undefined;
    if (typeof security === "object") {
      const list = previous === undefined ? undefined : security.readList(realpathSync(previous));
      if (security.createFile(path, formatPrivateList(security.user, list))) return openSync(path, "r+");
    }
    // After a failure above, this throws the usual error, or leaves a file that `checkSecret` reports.
    return openSync(path, "wx");
  },

  // Windows cannot flush a directory.
  syncDirectory() {},

  // Creating a link needs a privilege, and even then a link to a directory cannot be replaced atomically.
  supportsLinks: () => false,

  readAccess(path, isSecret) {
    const file = inspect(path);
    if (typeof file === "string")
      return {
        properties: {},
        problem: isSecret ? `the file's permissions are unknown: ${file}` : undefined,
      };
    const writers = file.findOthers(WRITE_RIGHTS);
    const others = writers.length > 0 || !isSecret ? writers : file.findOthers(READ_RIGHTS);
    const action = writers.length > 0 ? "change" : "read";
    return {
      properties: { access: file.name(listAccounts(file.list, READ_RIGHTS | WRITE_RIGHTS)) },
      problem:
        others.length > 0
          ? `the file's permissions let ${file.name(others).join(", ")} ${action} it`
          : undefined,
    };
  },

  checkSecret(path) {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
    const file = inspect(path);
    if (typeof file === "string")
      return `other users may be able to read ${path}: ${file}; check it with icacls`;
    const others = file.findOthers(READ_RIGHTS);
    if (others.length === 0) return undefined;
    const command = `icacls ${WINDOWS_SHELL.quote(realpathSync(path))} /inheritance:r /grant:r *${file.security.user}:F /remove:g ${others.map((account) => `*${account}`).join(" ")}`;
    return `${file.name(others).join(", ")} can read ${path}; if its drive has no permissions, as with FAT, move it to NTFS; otherwise run:\n  ${command}`;
  },

  removePublicAccess(path) {
    const file = inspect(path);
    if (typeof file === "object" && file.findOthers(READ_RIGHTS).length > 0)
      file.security.writeList(path, formatPrivateList(file.security.user, file.list));
  },
};
