import { linkSync, lstatSync, readlinkSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { printError } from "@ntpkit/command-line";
import type { Seconds } from "@ntpkit/packet";
import { UNIX_EPOCH } from "@ntpkit/packet";
import { createFile, replaceLink, unixTime } from "@ntpkit/system";
import { describeError, errorCode, InputError } from "@ntpkit/text";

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

/** Changes to a folder, which are all made or all undone. Nothing that was there is lost. */
export class Changes {
  readonly #undo: (() => void)[] = [];
  readonly notes: string[] = [];

  constructor(private readonly folder: string) {}

  /** Throws EEXIST instead of overwriting. */
  create(name: string, text: string, mode: number): void {
    createFile(join(this.folder, name), text, mode);
    this.#undo.push(() => rmSync(join(this.folder, name)));
  }

  /** `put` replaces `name` in one step. A plain file in its place is kept under another name. */
  replace(name: string, stamp: number, put: (path: string) => void): void {
    const path = join(this.folder, name);
    const old = lstatSync(path, { throwIfNoEntry: false });
    const target = old?.isSymbolicLink() ? readlinkSync(path) : undefined;
    if (old?.isFile()) {
      linkSync(path, `${path}.${stamp}`);
      this.#undo.push(() => {
        renameSync(`${path}.${stamp}`, path);
        rmSync(`${path}.${stamp}`, { force: true });
      });
      this.notes.push(`the earlier ${name} is now ${name}.${stamp}`);
    }
    put(path);
    if (!old?.isFile())
      this.#undo.push(() => (target === undefined ? rmSync(path) : replaceLink(path, target)));
  }

  publish(material: KeyMaterial, stamp: number): string {
    const name = `ntpkey_${material.kind}_${material.owner}.${stamp}`;
    this.create(
      name,
      withHeader(material, material.filestamp ?? stamp),
      material.isPublic ? PUBLIC : OWNER_ONLY,
    );
    for (const link of new Set(material.links)) this.replace(link, stamp, (path) => replaceLink(path, name));
    return name;
  }

  undo(): void {
    for (const step of this.#undo.reverse()) step();
  }
}

const MOST_TRIES = 20;

/** `work` gets the Unix second for its filestamps. If another run has used that second, it is tried again in the next. */
export async function changeFolder<T>(
  folder: string,
  warn: (message: string) => void,
  work: (changes: Changes, time: Seconds) => T,
): Promise<T> {
  for (let tries = 1; ; tries += 1) {
    const changes = new Changes(folder);
    // With a listener, a signal waits until this is through.
    const stop = (): void => process.exit(130);
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) if (tries === 1) process.once(signal, stop);
    try {
      const result = work(changes, Math.floor(unixTime()));
      for (const note of changes.notes) warn(note);
      return result;
    } catch (error) {
      changes.undo();
      if (errorCode(error) !== "EEXIST" || tries === MOST_TRIES)
        throw new InputError([
          { file: folder, message: `cannot be written: ${describeError(error)}; nothing was changed` },
        ]);
      await sleep(1001 - (Date.now() % 1000));
    }
  }
}

/** Writes files and moves their links, and says so in classic ntp-keygen's words. Gives the filestamp. */
export async function publish(
  folder: string,
  warn: (message: string) => void,
  make: (time: Seconds) => KeyMaterial[],
): Promise<number> {
  const { stamp, said } = await changeFolder(folder, warn, (changes, time) => ({
    stamp: filestampOf(time),
    said: make(time).map((material) => {
      const [file, [link = ""]] = [changes.publish(material, filestampOf(time)), material.links];
      return `Generating new ${link.split("_")[1] ?? "md5"} file and link\n${link}->${file}\n`;
    }),
  }));
  printError(said.join(""));
  return stamp;
}
