/** The permissions of an existing file, for a file that takes its place. */
export interface InheritedPermissions {
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** The existing file, if the new one is a secret. On Windows its access control list counts, and not its mode. */
  readonly previousSecret?: string | undefined;
}

/** Either a mode, to which the umask applies, or another file's permissions. A mode for the owner alone marks a secret. */
export type FilePermissions = number | InheritedPermissions;

export interface FileAccess {
  /** The permissions in the system's own terms: an octal `mode`, or the accounts that have `access`. */
  readonly properties: { readonly mode?: string; readonly access?: readonly string[] };
  /** Why the permissions are too wide for the file's contents, if they are. */
  readonly problem?: string | undefined;
}

/** What differs between the systems' files. */
export interface FileSystem {
  /** Creates a file that has its permissions from the start, and returns its descriptor. */
  openNew(path: string, permissions: FilePermissions): number;
  syncDirectory(directory: string): void;
  /** Whether symbolic links can be created, and replaced atomically, in the directory. */
  supportsLinks(directory: string): boolean;
  readAccess(path: string, isSecret: boolean): FileAccess;
  /** A warning that names the way out, if other users can read this secret. */
  checkSecret(path: string): string | undefined;
  /** Takes away the access that all users have to a file. */
  removePublicAccess(path: string): void;
}
