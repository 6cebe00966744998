import { appendFileSync, linkSync, lstatSync, renameSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import type { StatementOf } from "@ntpkit/config";
import type { Seconds } from "@ntpkit/packet";

export type Rotation = NonNullable<StatementOf<"filegen">["options"]["type"]>;
export type Statistic = StatementOf<"filegen">["name"];

export interface FileSetSettings {
  readonly name: string;
  readonly rotation: Rotation;
  readonly links: boolean;
  /** Named by `statistics`. A `filegen` line has the last word, wherever it stands. */
  readonly listed: boolean;
  readonly enabled?: boolean;
}

export const usualFileSet = (name: string): FileSetSettings => ({
  name,
  rotation: "day",
  links: true,
  listed: false,
});

const DAY: Seconds = 86_400;

/** ISO 8601: a week belongs to the year of its Thursday. */
function isoWeek(time: Seconds): string {
  const day = Math.floor(time / DAY);
  const thursday = new Date((day - ((day + 3) % 7) + 3) * DAY * 1000);
  const year = thursday.getUTCFullYear();
  const week = Math.floor((thursday.getTime() - Date.UTC(year, 0)) / (7 * DAY * 1000)) + 1;
  return `${year}w${String(week).padStart(2, "0")}`;
}

/** `time` is Unix time, and `uptime` is the daemon's. */
export function suffixOf(rotation: Rotation, time: Seconds, uptime: Seconds): string {
  const date = new Date(time * 1000).toISOString().slice(0, 10).replaceAll("-", "");
  return {
    none: "",
    pid: `.#${process.pid}`,
    day: `.${date}`,
    week: `.${isoWeek(time)}`,
    month: `.${date.slice(0, 6)}`,
    year: `.${date.slice(0, 4)}`,
    age: `.a${String(Math.floor(uptime / DAY) * DAY).padStart(8, "0")}`,
  }[rotation];
}

/** What `filegen` describes: a run of files, and a hard link to the current one under the bare name. */
export class FileSet {
  #current: string | undefined;
  #setAside = 0;

  constructor(public settings: FileSetSettings) {}

  /** The next line makes the link again. */
  reopen(): void {
    this.#current = undefined;
  }

  append(folder: string, line: string, time: Seconds, uptime: Seconds): void {
    const { name, rotation, links } = this.settings;
    const base = join(folder, name);
    const path = base + suffixOf(rotation, time, uptime);
    appendFileSync(path, line, { mode: 0o644 });
    if (path !== this.#current && path !== base && links) this.#link(path, base);
    this.#current = path;
  }

  #link(path: string, base: string): void {
    const old = lstatSync(base, { throwIfNoEntry: false });
    // A file with no other name is somebody's data.
    if (old?.nlink === 1) renameSync(base, `${base}.${process.pid}C${this.#setAside++}`);
    else if (old) unlinkSync(base);
    linkSync(path, base);
  }
}
