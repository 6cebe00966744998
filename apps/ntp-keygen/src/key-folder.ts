import {
  chmodSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readlinkSync,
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
import { type Access, createFile, replaceFile, replaceLink, unixTime, withFolderLock } from "@ntpkit/system";
import { errorCode } from "@ntpkit/text";
import { unwritable } from "./failures.js";
import type { Run } from "./run.js";

export interface KeyMaterial {
  /** The file is `ntpkey_<kind>_<owner>.<filestamp>`. */
  kind: string;
  owner: string;
  /** The names by which daemons find the newest file. */
  links: readonly string[];
  /** For the first line, where it must stay that of an earlier file. */
  filestamp?: number | undefined;
  isPublic?: boolean;
  text: string;
}

export const OWNER_ONLY = 0o600;
export const PUBLIC = 0o644;

/** `Sun Dec 20 07:43:40 2026` */
function ctime(date: Date): string {
  const [weekday, month] = date.toDateString().split(" ");
  return `${weekday} ${month} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)} ${date.getFullYear()}`;
}

export const filestampOf = (time: Seconds): number => (Math.floor(time) + UNIX_EPOCH) % 2 ** 32;

export function withHeader({ kind, owner, text }: Omit<KeyMaterial, "links">, filestamp: number): string {
  return `# ntpkey_${kind}_${owner}.${filestamp}\n# ${ctime(new Date())}\n\n${text}`;
}

/** So that two runs at once do not work from the same old state. */
export async function inLockedFolder<T>(folder: string, work: () => T | Promise<T>): Promise<T> {
  let isLocked = false;
  return withFolderLock(folder, () => {
    isLocked = true;
    return work();
  }).catch((error: unknown) => {
    throw isLocked ? error : unwritable(folder, error);
  });
}

/** Changes to a folder, which are all made or all undone. Nothing that was there is lost. */
export class Changes {
  readonly #undo: (() => void)[] = [];
  readonly #finish: (() => void)[] = [];
  readonly #notes: string[] = [];

  constructor(private readonly run: Run) {}

  path(name: string): string {
    return join(this.run.options.dir, name);
  }

  /** Whoever could read the file `earlier` can read its successor, but a secret is never for everyone. */
  #write(name: string, mode: number, earlier: string, write: (access: Access) => void): void {
    const old = statSync(this.path(earlier), { throwIfNoEntry: false });
    this.run.debug(`writing ${this.path(name)}`);
    try {
      write(
        old?.isFile()
          ? { uid: old.uid, gid: old.gid, mode: old.mode & (mode === PUBLIC ? 0o664 : 0o660) }
          : mode,
      );
    } catch (error) {
      if ((error as NodeJS.ErrnoException).syscall !== "fchown") throw error;
      write(mode);
      this.#notes.push(
        `the new ${earlier} is yours, since only root can keep its owner and group; the daemon may need a chown`,
      );
    }
  }

  /** Throws EEXIST instead of overwriting. */
  create(name: string, content: string | Buffer, mode: number, earlier: string = name): void {
    this.#write(name, mode, earlier, (access) => createFile(this.path(name), content, access));
    this.#undo.push(() => rmSync(this.path(name)));
  }

  /** Its files' own modes say who may read them. */
  createFolder(name: string): void {
    mkdirSync(this.path(name));
    this.#undo.push(() => rmdirSync(this.path(name)));
    chmodSync(this.path(name), 0o755);
  }

  /** `put` replaces `name` in one step. Meanwhile a plain file in its place also has the name `spare`. */
  #swap(name: string, spare: string, put: (path: string) => void): boolean {
    const path = this.path(name);
    const old = lstatSync(path, { throwIfNoEntry: false });
    const target = old?.isSymbolicLink() ? readlinkSync(path) : undefined;
    if (old?.isFile()) {
      linkSync(path, this.path(spare));
      this.#undo.push(() => {
        renameSync(this.path(spare), path);
        rmSync(this.path(spare), { force: true });
      });
    } else if (target !== undefined) this.#undo.push(() => replaceLink(path, target));
    else if (!old) this.#undo.push(() => rmSync(path, { force: true }));
    put(path);
    return old?.isFile() ?? false;
  }

  /** A plain file in its place is kept under another name. */
  replace(name: string, stamp: number, put: (path: string) => void): void {
    if (this.#swap(name, `${name}.${stamp}`, put))
      this.#notes.push(`the earlier ${name} is now ${name}.${stamp}`);
  }

  /** Writes a plain file. A link in its place is not followed, since its target is not ours to change. */
  put(name: string, stamp: number, text: string, mode: number): void {
    const fresh = `.${name}.${stamp}.tmp`;
    this.#undo.push(() => rmSync(this.path(fresh), { force: true }));
    this.#write(name, mode, name, (access) => replaceFile(this.path(fresh), text, access));
    this.replace(name, stamp, (path) => renameSync(this.path(fresh), path));
  }

  /** Makes `name` a link to a copy of what it holds. */
  relink(name: string, target: string): void {
    const spare = `.${name}.${process.pid}.earlier`;
    if (lstatSync(this.path(name), { throwIfNoEntry: false })?.isSymbolicLink())
      this.#notes.push(
        `${name} no longer leads to ${readlinkSync(this.path(name))}, which is left as it was`,
      );
    if (this.#swap(name, spare, (path) => replaceLink(path, target))) this.removeAfterwards(spare);
  }

  /** Only once all else is done. */
  removeAfterwards(name: string): void {
    this.#finish.push(() => rmSync(this.path(name), { force: true }));
  }

  publish(material: KeyMaterial, stamp: number): string {
    const name = `ntpkey_${material.kind}_${material.owner}.${stamp}`;
    this.create(
      name,
      withHeader(material, material.filestamp ?? stamp),
      material.isPublic ? PUBLIC : OWNER_ONLY,
      material.links[0],
    );
    for (const link of new Set(material.links)) this.replace(link, stamp, (path) => replaceLink(path, name));
    return name;
  }

  finish(): void {
    for (const step of this.#finish) step();
    for (const note of this.#notes) this.run.warn(note);
  }

  undo(): void {
    for (const step of this.#undo.reverse()) step();
  }
}

const MOST_TRIES = 20;

/** `work` gets the Unix second for its filestamps. If another run has used that second, it is tried again in the next. */
export async function changeFolder<T>(run: Run, work: (changes: Changes, time: Seconds) => T): Promise<T> {
  for (let tries = 1; ; tries += 1) {
    const changes = new Changes(run);
    // With a listener, a signal waits until this is through.
    const stop = (): void => process.exit(130);
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) if (tries === 1) process.once(signal, stop);
    let result: T;
    try {
      result = work(changes, Math.floor(unixTime()));
    } catch (error) {
      changes.undo();
      if (errorCode(error) !== "EEXIST" || tries === MOST_TRIES) throw unwritable(run.options.dir, error);
      await sleep(1001 - (Date.now() % 1000));
      continue;
    }
    changes.finish();
    return result;
  }
}

/** Writes files and moves their links, and says so in classic ntp-keygen's words. Gives the filestamp. */
export async function publish(run: Run, make: (time: Seconds) => KeyMaterial[]): Promise<number> {
  const { stamp, said } = await changeFolder(run, (changes, time) => ({
    stamp: filestampOf(time),
    said: make(time).map((material) => {
      const [file, [link = ""]] = [changes.publish(material, filestampOf(time)), material.links];
      return `Generating new ${link.split("_")[1] ?? "md5"} file and link\n${link}->${file}\n`;
    }),
  }));
  printError(said.join(""));
  return stamp;
}
