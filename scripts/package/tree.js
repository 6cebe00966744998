// Lays out the files of one package. Nothing in it depends on who builds it, or when.
import { execFile } from "node:child_process";
import {
  chmodSync,
  copyFileSync,
  lutimesSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { sourceTime } from "../source-date.js";

export const ROOT = join(import.meta.dirname, "..", "..");
export const DIST = join(ROOT, "dist");
export const read = (...path) => readFileSync(join(...path), "utf8");
export const { version: VERSION, bin } = JSON.parse(read(ROOT, "package.json"));
export const COMMANDS = Object.keys(bin);

/** The date of every file, in Unix seconds. */
export const EPOCH = sourceTime() ?? Math.floor(Date.now() / 1000);

export async function run(file, args, options) {
  try {
    const env = { ...process.env, SOURCE_DATE_EPOCH: `${EPOCH}`, ...options?.env };
    return (await promisify(execFile)(file, args, { ...options, env })).stdout;
  } catch (error) {
    throw error.code === "ENOENT" ? new Error(`${file} is needed, and is not installed`) : error;
  }
}

/** The regular files below `folder`, by relative path. */
export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(folder.length + 1))
    .sort();

export class Tree {
  constructor(folder) {
    this.folder = folder;
  }

  #place(path) {
    mkdirSync(dirname(join(this.folder, path)), { recursive: true });
    return join(this.folder, path);
  }

  /** A script is made executable. */
  write(path, content) {
    writeFileSync(this.#place(path), content);
    chmodSync(join(this.folder, path), content.slice(0, 2) === "#!" ? 0o755 : 0o644);
  }

  /** Copies a file, or the files of a folder. */
  copy(path, source) {
    const status = statSync(source);
    if (status.isDirectory())
      for (const file of filesIn(source)) this.copy(join(path, file), join(source, file));
    else {
      copyFileSync(source, this.#place(path));
      chmodSync(join(this.folder, path), status.mode & 0o100 ? 0o755 : 0o644);
    }
  }

  link(path, target) {
    symlinkSync(target, this.#place(path));
  }

  /** The manual, and the rules and dashboard for Prometheus. */
  addDocs(share) {
    for (const name of ["README.md", "docs"]) this.copy(`${share}/doc/ntpkit/${name}`, join(ROOT, name));
    this.copy(`${share}/doc/ntpkit/apps/ntpkit/prometheus`, join(ROOT, "apps/ntpkit/prometheus"));
  }

  setDates() {
    for (const path of ["", ...readdirSync(this.folder, { recursive: true })])
      lutimesSync(join(this.folder, path), EPOCH, EPOCH);
  }
}
