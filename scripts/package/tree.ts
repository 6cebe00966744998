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
export const UDEV_RULES = "60-ntpkit-clocks.rules";
export const DIST = join(ROOT, "dist");
export const read = (...path: string[]): string => readFileSync(join(...path), "utf8");
export const { version: VERSION, bin } = JSON.parse(read(ROOT, "package.json")) as {
  version: string;
  bin: Record<string, string>;
};
export const COMMANDS = Object.keys(bin);

/** The date of every file, in Unix seconds. */
export const EPOCH = sourceTime() ?? Math.floor(Date.now() / 1000);

/** What one package is built from, and where. */
export interface PackageJob {
  readonly architecture: string;
  /** Without its own Node.js, the package depends on Debian's. */
  readonly hasOwnNode: boolean;
  /** The directory from `assembleRuntime`. */
  readonly runtime: string;
  /** Where the finished package goes. */
  readonly release: string;
  /** A temporary directory in which to lay out its files. */
  readonly stage: string;
}

/** Returns the program's standard output. */
export async function run(
  file: string,
  args: readonly string[],
  options?: { cwd?: string; env?: NodeJS.ProcessEnv },
): Promise<string> {
  try {
    const env = { ...process.env, SOURCE_DATE_EPOCH: `${EPOCH}`, ...options?.env };
    return (await promisify(execFile)(file, args, { ...options, env })).stdout;
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ENOENT"
      ? new Error(`${file} is needed, and is not installed`)
      : error;
  }
}

/** The regular files below `directory`, by relative path. */
export const listFiles = (directory: string): string[] =>
  readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(directory.length + 1))
    .sort();

export class Tree {
  constructor(readonly directory: string) {}

  /** Returns the full path, after making its parent directories. */
  #prepare(path: string): string {
    mkdirSync(dirname(join(this.directory, path)), { recursive: true });
    return join(this.directory, path);
  }

  /** A script is made executable. */
  write(path: string, content: string | Buffer): void {
    writeFileSync(this.#prepare(path), content);
    chmodSync(join(this.directory, path), content.slice(0, 2) === "#!" ? 0o755 : 0o644);
  }

  /** Copies a file, or the files of a directory. */
  copy(path: string, source: string): void {
    const status = statSync(source);
    if (status.isDirectory())
      for (const file of listFiles(source)) this.copy(join(path, file), join(source, file));
    else {
      copyFileSync(source, this.#prepare(path));
      chmodSync(join(this.directory, path), status.mode & 0o100 ? 0o755 : 0o644);
    }
  }

  link(path: string, target: string): void {
    symlinkSync(target, this.#prepare(path));
  }

  /** The manual, and the rules and dashboard for Prometheus. */
  addDocs(share: string): void {
    for (const name of ["README.md", "CONTRIBUTING.md", "docs"])
      this.copy(`${share}/doc/ntpkit/${name}`, join(ROOT, name));
    this.copy(`${share}/doc/ntpkit/apps/ntpkit/prometheus`, join(ROOT, "apps/ntpkit/prometheus"));
  }

  setDates(): void {
    for (const path of ["", ...readdirSync(this.directory, { recursive: true, encoding: "utf8" })])
      lutimesSync(join(this.directory, path), EPOCH, EPOCH);
  }
}
