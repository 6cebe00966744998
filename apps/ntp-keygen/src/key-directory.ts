import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { printError } from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { UNIX_EPOCH } from "@ntpkit/packet";
import {
  backUpFile,
  createFile,
  type FilePermissions,
  fileSystem,
  replaceFile,
  replaceLink,
  systemShell,
  unixTime,
  withDirectoryLock,
} from "@ntpkit/system";
import { errorCode } from "@ntpkit/text";
import { quotePath } from "./commands.js";
import type { Context } from "./context.js";
import { nothingChangedError, writeError } from "./errors.js";

export interface GeneratedFile {
  /** With `hostOrGroup`, this forms the file name: `ntpkey_<kind>_<hostOrGroup>.<filestamp>`. */
  kind: string;
  hostOrGroup: string;
  /** The names by which daemons find the newest file: symbolic links, or copies where there are no links. */
  links: readonly string[];
  /**
   * The filestamp for the header line, if it must stay the same as a previous file's. Default: the current
   * time.
   */
  filestamp?: number | undefined;
  isPublic?: boolean;
  text: string;
}

export const SECRET_FILE_MODE = 0o600;
export const PUBLIC_FILE_MODE = 0o644;
const DIRECTORY_MODE = 0o755;
/** The permissions that a new file may inherit from the file that it replaces. */
const INHERITABLE_PUBLIC_MODE = 0o664;
const INHERITABLE_SECRET_MODE = 0o660;

/** Formats a date as ctime(3) does: `Sun Dec 20 07:43:40 2026`. */
function formatCtime(date: Date): string {
  const [weekday, month] = date.toDateString().split(" ");
  return `${weekday} ${month} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)} ${date.getFullYear()}`;
}

/** Converts a Unix time to a filestamp: NTP seconds, modulo 2^32. */
export const toFilestamp = (time: Seconds): number => (Math.floor(time) + UNIX_EPOCH) % 2 ** 32;

export function formatWithHeader(
  { kind, hostOrGroup, text }: Omit<GeneratedFile, "links">,
  filestamp: number,
): string {
  return `# ntpkey_${kind}_${hostOrGroup}.${filestamp}\n# ${formatCtime(new Date())}\n\n${text}`;
}

/** Runs `work` with the directory locked, so that concurrent runs do not overwrite each other's changes. */
export async function inLockedDirectory<T>(directory: string, work: () => T | Promise<T>): Promise<T> {
  let isLocked = false;
  return withDirectoryLock(directory, () => {
    isLocked = true;
    return work();
  }).catch((error: unknown) => {
    if (isLocked) throw error;
    if (errorCode(error) !== "ENOENT" || existsSync(directory)) throw writeError(directory, error);
    throw nothingChangedError(
      directory,
      "there is no such directory",
      `Correct the path or, to create the directory, run: ${systemShell.commands.makeDirectories} ${quotePath(directory)}`,
    );
  });
}

/** A set of changes to the `--dir` directory that are all made or all undone. No existing content is lost. */
export class Transaction {
  readonly #undoSteps: (() => void)[] = [];
  readonly #commitSteps: (() => void)[] = [];
  /** Printed only if the transaction is committed. */
  readonly #warnings: string[] = [];
  /** The secrets that have been written. Their permissions are checked, since a file system may ignore them. */
  readonly #secrets: string[] = [];
  #supportsLinks: boolean | undefined;

  constructor(private readonly context: Context) {}

  get supportsLinks(): boolean {
    this.#supportsLinks ??= fileSystem.supportsLinks(this.context.options.dir);
    return this.#supportsLinks;
  }

  warnOnCommit(message: string): void {
    this.#warnings.push(message);
  }

  path(name: string): string {
    return join(this.context.options.dir, name);
  }

  /**
   * Calls `write` with the owner, group and mode of the file `predecessor`, so that whoever could read that
   * file can read the new one. A secret never becomes world-readable. With no such file, `mode` applies.
   */
  #writeWithInheritedAccess(
    name: string,
    mode: number,
    predecessor: string,
    write: (access: FilePermissions) => void,
  ): void {
    const existing = statSync(this.path(predecessor), { throwIfNoEntry: false });
    const isSecret = mode !== PUBLIC_FILE_MODE;
    const inheritable = isSecret ? INHERITABLE_SECRET_MODE : INHERITABLE_PUBLIC_MODE;
    const previousSecret = isSecret ? this.path(predecessor) : undefined;
    if (isSecret) this.#secrets.push(this.path(name));
    this.context.debug(`writing ${this.path(name)}`);
    try {
      write(
        existing?.isFile()
          ? { uid: existing.uid, gid: existing.gid, mode: existing.mode & inheritable, previousSecret }
          : mode,
      );
    } catch (error) {
      if ((error as NodeJS.ErrnoException).syscall !== "fchown") throw error;
      write(mode);
      this.#warnings.push(
        `the new ${predecessor} is owned by you, because only root can preserve its owner and group; you may need to chown it so that the daemon can read it`,
      );
    }
  }

  /** Creates a new file. Throws EEXIST rather than overwrite one. */
  create(name: string, content: string | Buffer, mode: number, predecessor: string = name): void {
    this.#writeWithInheritedAccess(name, mode, predecessor, (access) =>
      createFile(this.path(name), content, access),
    );
    this.#undoSteps.push(() => rmSync(this.path(name)));
  }

  /** The directory is world-readable; the mode of each file in it controls access to that file. */
  createDirectory(name: string): void {
    mkdirSync(this.path(name));
    this.#undoSteps.push(() => rmdirSync(this.path(name)));
    chmodSync(this.path(name), DIRECTORY_MODE);
  }

  /**
   * Calls `replaceAtomically` on the path of `name`, and records how to undo that. If `name` is a regular
   * file, it is first kept as `backupName`. Returns whether that backup was made.
   */
  #replaceUndoably(name: string, backupName: string, replaceAtomically: (path: string) => void): boolean {
    const path = this.path(name);
    const entry = lstatSync(path, { throwIfNoEntry: false });
    // A link that could not be created again is backed up as the file that it leads to.
    const isKeptAsFile = entry?.isSymbolicLink() && !this.supportsLinks;
    const existing = isKeptAsFile ? statSync(path, { throwIfNoEntry: false }) : entry;
    if (!existing) {
      this.#undoSteps.push(() => rmSync(path, { force: true }));
    } else if (existing.isSymbolicLink()) {
      const target = readlinkSync(path);
      this.#undoSteps.push(() => replaceLink(path, target));
    } else if (existing.isFile()) {
      backUpFile(realpathSync(path), this.path(backupName));
      this.#undoSteps.push(() => {
        renameSync(this.path(backupName), path);
        // rename(2) does nothing if both names are still links to the same file.
        rmSync(this.path(backupName), { force: true });
      });
    }
    replaceAtomically(path);
    return existing?.isFile() ?? false;
  }

  /** Replaces `name`. If it was a regular file, that file is kept as `<name>.<stamp>`. */
  replace(name: string, stamp: number, replaceAtomically: (path: string) => void): void {
    if (this.#replaceUndoably(name, `${name}.${stamp}`, replaceAtomically))
      this.#warnings.push(`the previous ${name} was saved as ${name}.${stamp}`);
  }

  /** Writes the next version of `name` under a temporary name. Returns a function that puts it in place. */
  #stage(name: string, stamp: number, text: string, mode: number): (path: string) => void {
    const temporary = this.path(`.${name}.${stamp}.tmp`);
    this.#undoSteps.push(() => rmSync(temporary, { force: true }));
    this.#writeWithInheritedAccess(name, mode, name, (access) => replaceFile(temporary, text, access));
    return (path) => renameSync(temporary, path);
  }

  /** Writes a regular file. A symbolic link at `name` is replaced, so that its target is never modified. */
  writeFile(name: string, stamp: number, text: string, mode: number): void {
    this.replace(name, stamp, this.#stage(name, stamp, text, mode));
  }

  /** Whether `name` is an unchanged copy of the filestamped file that its header names. */
  #isCopy(name: string): boolean {
    if (!statSync(this.path(name), { throwIfNoEntry: false })?.isFile()) return false;
    const content = readFileSync(this.path(name));
    const original = /^# (ntpkey_[^\s/\\]+\.\d+)\n/.exec(content.toString())?.[1];
    return (
      original !== undefined &&
      existsSync(this.path(original)) &&
      content.equals(readFileSync(this.path(original)))
    );
  }

  /** Makes `link` lead to the new file `target`, or else a copy of it. */
  #updateLink(link: string, target: string, stamp: number, text: string, mode: number): void {
    const hasLinks = this.supportsLinks;
    const needsBackup = hasLinks || !this.#isCopy(link);
    // Where case is ignored, ntpkey_iffkey_NAME.STAMP is the new file, ntpkey_IFFkey_NAME.STAMP.
    const isTaken =
      `${link}.${stamp}`.toLowerCase() === target.toLowerCase() && existsSync(this.path(`${link}.${stamp}`));
    const backupName = isTaken ? `${link}.earlier.${stamp}` : `${link}.${stamp}`;
    const publish = hasLinks
      ? (path: string) => replaceLink(path, target)
      : this.#stage(link, stamp, text, mode);
    if (!this.#replaceUndoably(link, backupName, publish)) return;
    if (needsBackup) this.#warnings.push(`the previous ${link} was saved as ${backupName}`);
    else this.removeOnCommit(backupName);
  }

  /** Makes `name` a symbolic link to `target`, which must already hold a copy of it, so no backup is kept. */
  replaceWithLink(name: string, target: string): void {
    const backupName = `.${name}.${process.pid}.earlier`;
    if (lstatSync(this.path(name), { throwIfNoEntry: false })?.isSymbolicLink())
      this.#warnings.push(
        `${name} no longer links to ${readlinkSync(this.path(name))}, which was not modified`,
      );
    if (this.#replaceUndoably(name, backupName, (path) => replaceLink(path, target)))
      this.removeOnCommit(backupName);
  }

  /** Removes a file, but only after every other change has succeeded. */
  removeOnCommit(name: string): void {
    this.#commitSteps.push(() => rmSync(this.path(name), { force: true }));
  }

  /** Writes a file under its filestamped name, and points its links at it. Returns that name. */
  writeAndLink(file: GeneratedFile, stamp: number): string {
    const name = `ntpkey_${file.kind}_${file.hostOrGroup}.${stamp}`;
    const mode = file.isPublic ? PUBLIC_FILE_MODE : SECRET_FILE_MODE;
    const text = formatWithHeader(file, file.filestamp ?? stamp);
    this.create(name, text, mode, file.links[0]);
    for (const link of new Set(file.links)) this.#updateLink(link, name, stamp, text, mode);
    return name;
  }

  commit(): void {
    for (const step of this.#commitSteps) step();
    const exposures = this.#secrets.flatMap((path) => fileSystem.checkSecret(path) ?? []);
    for (const warning of [...this.#warnings, ...exposures]) this.context.warn(warning);
  }

  rollBack(): void {
    for (const step of this.#undoSteps.reverse()) step();
  }
}

const MAX_ATTEMPTS = 20;
/** The conventional exit status after Ctrl-C: 128 + SIGINT. */
const EXIT_INTERRUPTED = 130;

const sleepUntilNextSecond = (): Promise<void> => sleep(1001 - (Date.now() % 1000));

/**
 * Runs `work` in a transaction, with the current Unix second for its filestamps. If another run has already
 * used that second in a file name, the transaction is rolled back and retried in the next second.
 */
export async function runTransaction<T>(
  context: Context,
  work: (transaction: Transaction, time: Seconds) => T,
): Promise<T> {
  // A signal listener runs only from the event loop, so a signal cannot interrupt the synchronous `work`.
  const exit = (): void => process.exit(EXIT_INTERRUPTED);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, exit);
  for (let attempt = 1; ; attempt += 1) {
    const transaction = new Transaction(context);
    let result: T;
    try {
      result = work(transaction, Math.floor(unixTime()));
    } catch (error) {
      transaction.rollBack();
      if (errorCode(error) !== "EEXIST" || attempt === MAX_ATTEMPTS)
        throw writeError(context.options.dir, error);
      await sleepUntilNextSecond();
      continue;
    }
    transaction.commit();
    return result;
  }
}

/** Writes files, updates their links, and reports each as classic ntp-keygen does. Returns the filestamp. */
export async function writeGeneratedFiles(
  context: Context,
  generate: (time: Seconds) => GeneratedFile[],
): Promise<number> {
  const { stamp, messages } = await runTransaction(context, (transaction, time) => {
    const stamp = toFilestamp(time);
    const messages = generate(time).map((file) => {
      const name = transaction.writeAndLink(file, stamp);
      const [link = ""] = file.links;
      // An Autokey link is named ntpkey_<kind>_<name>. Classic ntp-keygen calls any symmetric key file "md5".
      const kind = link.split("_")[1] ?? "md5";
      const linkKind = transaction.supportsLinks ? "link" : "copy";
      return `Generating new ${kind} file and ${linkKind}\n${link}->${name}\n`;
    });
    return { stamp, messages };
  });
  printError(messages.join(""));
  return stamp;
}
