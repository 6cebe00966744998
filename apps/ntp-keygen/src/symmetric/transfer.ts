import { existsSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { print, printError } from "@ntpkit/command-line";
import {
  DAEMON_NAMES,
  findFormatProblem,
  formatKey,
  formatKeyAddresses,
  type Key,
  type KeyFile,
  type KeyFormat,
  readKeyFile,
  type Syntax,
} from "@ntpkit/symmetric";
import { formatProblem, InputError, type Problem } from "@ntpkit/text";
import type { Context } from "../context.js";
import { formatConfigAdvice } from "./config-advice.js";
import { defaultKeyFileName } from "./generate.js";

export const formatToSyntax = (format: KeyFormat | undefined): Syntax | undefined =>
  format === "ntpsec" ? "classic" : format;

/**
 * Returns the keys to extract or import. Throws if any of them is missing, invalid or ambiguous, so that a
 * copy is never incomplete, and never contains a secret whose syntax was guessed.
 */
export function selectKeys(
  file: KeyFile,
  fileName: string,
  wanted: readonly number[] | "all",
  { warn }: Context,
): Key[] {
  const ids = new Set(wanted === "all" ? file.lines.flatMap(({ id }) => id ?? []) : wanted);
  const getKeyId = ({ line = 0 }: Problem): number => file.lines[line - 1]?.id ?? 0;
  const problems = [...file.errors, ...file.warnings].filter(
    (problem) => wanted === "all" || ids.has(getKeyId(problem)),
  );
  if (ids.size === 0)
    throw new InputError([...problems, { file: fileName, message: "the file contains no keys" }]);

  const unusableIds = [...ids].filter((id) => !file.keys.has(id) || file.ambiguousIds.has(id));
  if (unusableIds.length > 0 || (wanted === "all" && file.errors.length > 0)) {
    const absentIds = unusableIds.filter((id) => !problems.some((problem) => getKeyId(problem) === id));
    const messages = [...absentIds.map((id) => `there is no key ${id}`), "no key was copied"];
    throw new InputError([...problems, ...messages.map((message) => ({ file: fileName, message }))]);
  }
  if (file.assumesHex)
    warn(
      `${fileName} is assumed to be in ntp.keys syntax, where long keys are hexadecimal; if it is a chrony key file, where they are text, use --import with --format chrony`,
    );
  for (const problem of problems) warn(formatProblem(problem));
  return [...ids].flatMap((id) => file.keys.get(id) ?? []);
}

const hasAddressList = (key: Key): boolean => key.addresses.length > 0;

/** Warns of each key whose address list would not be enforced by the daemon that reads `format`. */
export function warnOfIgnoredAddresses(keys: readonly Key[], format: KeyFormat, { warn }: Context): void {
  if (format === "classic") return;
  for (const { id } of keys.filter(hasAddressList))
    warn(`${DAEMON_NAMES[format]} cannot limit key ${id} to addresses, and will accept it from any host`);
}

/** Runs `--extract`. */
export function extractKeys(context: Context, wanted: readonly number[] | "all"): void {
  const { dir, format = "classic", for: addresses } = context.options;
  // --format is the syntax to print, so it does not choose between the two default files.
  const classicPath = join(dir, defaultKeyFileName("classic"));
  const defaultPath = [classicPath, join(dir, defaultKeyFileName("chrony"))].find(existsSync) ?? classicPath;
  const path = context.options.keys ?? defaultPath;
  if (context.options.keys === undefined && !lstatSync(path, { throwIfNoEntry: false }))
    throw new InputError([
      {
        file: path,
        message: "there is no such file; give its directory with --dir, or its path with --keys",
      },
    ]);
  const selected = selectKeys(readKeyFile(path), path, wanted, context);
  const keys = selected.map((key) => (addresses ? key.withAddresses(addresses) : key));
  const problems = keys.flatMap((key) => {
    const reason = findFormatProblem(key, format);
    return reason ? { file: path, message: `the ${format} format cannot hold key ${key.id}: ${reason}` } : [];
  });
  if (problems.length > 0) throw new InputError([...problems, { file: path, message: "no key was copied" }]);
  print(keys.map((key) => `${formatKey(key, format)}\n`).join(""));
  warnOfIgnoredAddresses(keys, format, context);
  if (format === "classic" && !addresses) {
    for (const key of keys.filter(hasAddressList))
      context.warn(
        `key ${key.id} is limited to ${formatKeyAddresses(key).join(",")}; if you are copying it to one of those hosts, use --for with this host's address, or --for any`,
      );
  }
  printError(formatConfigAdvice(keys, { syntax: format === "chrony" ? format : "classic" }));
}
