import { lstatSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { BatchConsole, isTerminal, STDERR, UsageError } from "@ntpkit/command-line";
import { DecodeError } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { InputError, readTextFile, splitLines } from "@ntpkit/text";
import type { Options } from "./options.js";

/** What each job gets. */
export interface Run {
  options: Options;
  host: string;
  group: string | undefined;
  /** Undefined if none was given. */
  password: string | undefined;
  exportPassword: string | undefined;
  warn(message: string): void;
}

function nonEmpty(password: string | undefined): string | undefined {
  if (password === "") throw new UsageError("the password is empty");
  return password;
}

const firstLine = (file: string | undefined): string | undefined =>
  file && splitLines(readTextFile(file).text)[0];

async function askPassword(confirms: boolean): Promise<string> {
  const console = new BatchConsole();
  try {
    const password = await console.ask("Password: ", { hidden: true });
    if (confirms && isTerminal(STDERR) && password !== (await console.ask("Again: ", { hidden: true })))
      throw new Error("the passwords differ");
    return password;
  } finally {
    console.close();
  }
}

export async function prepare(options: Options, warn: Run["warn"]): Promise<Run> {
  const [host, group = options.ident] = options.subjectName?.split("@") ?? [];
  const password = options.askPassword
    ? await askPassword(!options.inspect)
    : (options.password ?? firstLine(options.passwordFile));
  return {
    options,
    warn,
    group,
    host: host || hostname().replace(/[^\w.-]/g, "_"),
    password: nonEmpty(password),
    exportPassword: nonEmpty(options.exportPasswd ?? firstLine(options.exportPasswdFile)),
  };
}

/** Reads a file if its name is there, even as a dangling link. Throws an {@link InputError}. */
export function readIfPresent<T>({ options }: Run, name: string, read: (text: string) => T): T | undefined {
  const file = join(options.dir, name);
  try {
    return lstatSync(file, { throwIfNoEntry: false }) && read(readTextFile(file).text);
  } catch (error) {
    throw error instanceof DecodeError
      ? new InputError([{ file, message: `${error.message}; nothing was changed` }])
      : error;
  }
}

/** On a terminal, a live line shows while `work` runs. */
export async function withProgress<T>(what: string, work: Promise<T>): Promise<T> {
  const [console, start] = [new BatchConsole(), monotonicTime()];
  const timer = setInterval(
    () => console.progress(`Generating ${what}: ${(monotonicTime() - start).toFixed(1)} s`),
    100,
  );
  try {
    return await work;
  } finally {
    clearInterval(timer);
    console.progress("");
  }
}

const STRONG_BITS = 2048;

export function warnIfSmall({ warn }: Run, option: string, bits: number | undefined): void {
  if (bits !== undefined && bits < STRONG_BITS)
    warn(`${option} ${bits} is weak; ${STRONG_BITS} bits is the least that is thought safe`);
}
