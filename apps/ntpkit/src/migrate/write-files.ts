import { lstatSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { createFile, fileSystem } from "@ntpkit/system";
import { describeError, InputError } from "@ntpkit/text";
import type { OutputFile } from "./plan.js";

/** Writes all of the files or none, and replaces nothing. Returns warnings of secrets that others can read. */
export function writeFiles(directory: string, files: readonly OutputFile[]): string[] {
  const entries = [...new Set(files.map(({ name }) => join(directory, name.replace(/\/.*/, ""))))];
  const created: string[] = [];
  try {
    const taken = entries.filter((path) => lstatSync(path, { throwIfNoEntry: false }));
    if (taken.length > 0)
      throw new InputError(
        taken.map((file) => ({ file, message: "already exists; move it away, or give another --dir" })),
      );
    for (const file of files) {
      const path = join(directory, file.name);
      const newDirectory = mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
      if (newDirectory) created.push(newDirectory);
      if ("linkTo" in file) symlinkSync(file.linkTo, path);
      else createFile(path, file.content, file.isSecret ? 0o600 : 0o644);
      created.push(path);
    }
  } catch (error) {
    for (const path of created) rmSync(path, { recursive: true, force: true });
    if (error instanceof InputError) throw error;
    throw new InputError([{ file: directory, message: `cannot be written: ${describeError(error)}` }]);
  }
  const secrets = files.filter((file) => "isSecret" in file && file.isSecret);
  return secrets.flatMap(({ name }) => fileSystem.checkSecret(join(directory, name)) ?? []);
}
