import { resolve } from "node:path";
import { printable } from "@ntpkit/text";
import type { Context } from "./context.js";

// Commands that ntp-keygen advises. Each has absolute paths, so it can be pasted in any directory.

const toOctalEscapes = (text: string): string =>
  [...Buffer.from(text)].map((byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");

/** Quotes a word for the shell. Control characters are written as escapes, so that it is safe to print. */
export function quoteForShell(word: string): string {
  if (/^[\w@+=:,./-]+$/.test(word)) return word;
  if (process.platform === "win32") return `"${word}"`;
  if (printable(word) !== word) return `$'${word.replace(/[^\w ./-]+/gu, toOctalEscapes)}'`;
  return `'${word.replaceAll("'", "'\\''")}'`;
}

export const quotePath = (...segments: string[]): string => quoteForShell(resolve(...segments));

export const formatCommand = (...args: string[]): string =>
  ["ntp-keygen", ...args.map(quoteForShell)].join(" ");

/** An `--nts` command for this run's directory and password. It never contains the password itself. */
export function formatNtsCommand({ options, password }: Context, ...args: string[]): string {
  const words = ["--nts", ...args, "--dir", resolve(options.dir)];
  if (options.passwordFile) words.push("--password-file", resolve(options.passwordFile));
  else if (password !== undefined) words.push("--ask-password");
  return formatCommand(...words);
}
