import { basename, dirname, isAbsolute, join, normalize } from "node:path";
import {
  DISK,
  InputError,
  isMissingFile,
  type Problem,
  Problems,
  splitLines,
  type TextFiles,
} from "@ntpkit/text";
import { DIRECTIVE_NAMES, DIRECTIVES, type Directive, type Statement } from "./directives.js";
import { type ConfigLineError, toLineError } from "./line-error.js";
import { StatementError, Words } from "./words.js";

/** The statements in order, with each `includefile` replaced by the statements of its file. */
export type Config = readonly Statement[];

type Location = Omit<Problem, "message">;

/** The same limit as in classic ntpd. It also stops a file that includes itself. */
const MAX_INCLUDE_DEPTH = 5;
const MAX_INCLUDED_FILES = 1000;
/** How many characters of an unknown directive an error message quotes. */
const MAX_QUOTED_LENGTH = 40;

/** Hints for directives that users copy from chrony.conf, NTPv3's ntp.conf or a hardening guide. */
const FOREIGN_DIRECTIVE_HINTS = new Map([
  ["authenticate", 'from NTPv3; write "enable auth" or "disable auth" instead'],
  ["monitor", 'from NTPv3; write "enable monitor" or "disable monitor" instead'],
  ["allow", "one of chrony's directives; ntpd serves time to every host unless a restrict line forbids it"],
  ["makestep", 'one of chrony\'s directives; use "tinker step", or the -g option'],
  ["maxpoll", "an option, not a directive; add it to each server or pool line"],
  ["minpoll", "an option, not a directive; add it to each server or pool line"],
]);

function parseStatement(words: Words, location: Location): Statement {
  const directive = words.accept(...DIRECTIVE_NAMES);
  if (!directive) {
    const word = words.next("a line");
    const hint = FOREIGN_DIRECTIVE_HINTS.get(word.toLowerCase());
    throw new StatementError(
      hint ? `"${word}" is ${hint}` : `"${word.slice(0, MAX_QUOTED_LENGTH)}" is not a directive`,
    );
  }
  const body = DIRECTIVES[directive](words, directive);
  if (!words.atEnd)
    throw new StatementError(`${directive} has an unexpected argument, "${words.next(directive)}"`);
  return { directive, ...location, text: words.toString(), warnings: words.warnings, ...body } as Statement;
}

/** Returns undefined for a blank line or a comment. Throws an {@link InputError} for an invalid line. */
export function parseLine(line: string, location: Location): Statement | undefined {
  try {
    const words = new Words(line);
    return words.atEnd ? undefined : parseStatement(words, location);
  } catch (error) {
    throw error instanceof StatementError ? new InputError([{ ...location, message: error.message }]) : error;
  }
}

/** Returns the statement that an invalid line would complete, if it is the wrapped end of `previous`. */
function joinLines(previous: Statement, line: string): Statement | undefined {
  // These take any words, so every line would seem to continue them.
  if (previous.directive === "setvar" || previous.directive === "phone") return undefined;
  try {
    return parseLine(`${previous.text} ${line}`, previous);
  } catch {
    return undefined;
  }
}

/** Whether `line`, if joined to the end of an unauthenticated source's line, would make that source authenticated. */
function wouldAddAuthentication(source: Statement, line: string): boolean {
  const isAuthenticated = (text = ""): boolean => / (key|nts|autokey)( |$)/.test(text);
  if (!("host" in source) || isAuthenticated(source.text)) return false;
  return isAuthenticated(joinLines(source, line)?.text) || /^\s*key\s+\S+\s*$/i.test(line);
}

/** A configuration's valid statements, and the errors of the lines that were skipped. */
export interface ParsedConfig {
  readonly statements: Config;
  readonly errors: readonly ConfigLineError[];
}

class ConfigReader {
  readonly #statements: Statement[] = [];
  readonly #lineErrors: ConfigLineError[] = [];
  /** Throws once there are too many errors, which ends the reading of a file that is not a configuration. */
  readonly #errorLimit = new Problems();
  readonly #filesRead = new Set<string>();
  #includedFileCount = 0;

  constructor(private readonly files: TextFiles) {}

  /** As in NTPsec, a file called ntp.conf is followed by the *.conf files of the directory ntp.d beside it. */
  readAll(file: string): ParsedConfig {
    this.#readLines(file, this.files.read(file).text, 0);
    const dropIns = basename(file) === "ntp.conf" ? this.#listConfFiles(join(dirname(file), "ntp.d")) : [];
    for (const path of dropIns ?? [])
      if (!this.#filesRead.has(path)) this.#readIncludedFile(path, { file }, 1);
    return { statements: this.#statements, errors: this.#lineErrors };
  }

  /** Returns undefined if the path is not a directory. */
  #listConfFiles(directory: string): string[] | undefined {
    const names = this.files.list(directory)?.filter((name) => name.endsWith(".conf"));
    return names?.sort().map((name) => join(directory, name));
  }

  #addError(problem: Problem, line: string, continued?: Directive): void {
    this.#errorLimit.add(problem);
    this.#lineErrors.push(toLineError(problem, line, continued));
  }

  #readLines(file: string, text: string, depth: number): void {
    const lines = splitLines(text);
    this.#filesRead.add(normalize(file));
    for (let index = 0; index < lines.length; index += 1) {
      const location = { file, line: index + 1 };
      const line = lines[index] ?? "";
      try {
        const statement = parseLine(line, location);
        if (statement?.directive === "simulate") index = findEndOfBlock(lines, index, location);
        if (statement?.directive === "end") return;
        if (statement?.directive === "includefile") this.#include(statement.value, location, depth);
        else if (statement) this.#statements.push(statement);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        for (const problem of error.problems) this.#skipLine(problem, line, lines[index - 1]);
      }
    }
  }

  /**
   * An invalid line may be the wrapped end of the previous line. If it may hold that source's key, the
   * source is skipped too. If it may hold a password, the error message does not quote it.
   */
  #skipLine(problem: Problem, line: string, previousLine = ""): void {
    const last = this.#statements.at(-1);
    const previous = last?.file === problem.file ? last : undefined;
    if (previous && wouldAddAuthentication(previous, line)) {
      const message =
        "this source is skipped, because the invalid line below may be its continuation, with its authentication options";
      this.#statements.pop();
      this.#addError({ file: previous.file, line: previous.line, message }, `${previous.text} ${line}`);
      this.#addError(problem, line, previous.directive);
      return;
    }
    const message = /^\s*crypto\b.*\bpw\s*$/i.test(previousLine)
      ? "this line is invalid, and may be the password of the crypto line above"
      : problem.message;
    this.#addError({ ...problem, message }, line, previous && joinLines(previous, line)?.directive);
  }

  /** A file that cannot be read is an error of the including line, and the other files of its directory are still read. */
  #readIncludedFile(file: string, location: Location, depth: number): void {
    let text: string;
    try {
      ({ text } = this.files.read(file));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      // A final backslash is a wrapped line: the file that was meant may well exist.
      const isMissingInclude = error.problems.every(isMissingFile) && !file.endsWith("\\");
      for (const { message } of error.problems) {
        const problem = { ...location, message: `${file} ${message}` };
        this.#errorLimit.add(problem);
        const words = ["includefile", file.toLowerCase()];
        this.#lineErrors.push({
          ...problem,
          directive: "includefile",
          words,
          isAccessLine: !isMissingInclude,
          isMissingInclude,
        });
      }
      return;
    }
    this.#readLines(file, text, depth);
  }

  /** A relative name is tried in the current directory, as in classic ntpd, and then beside the including file. */
  #include(name: string, location: Location, depth: number): void {
    const path = isAbsolute(name) || this.files.exists(name) ? name : join(dirname(location.file), name);
    for (const file of this.#listConfFiles(path) ?? [path]) {
      const isTooDeep = depth >= MAX_INCLUDE_DEPTH;
      if (!isTooDeep) this.#includedFileCount += 1;
      if (isTooDeep || this.#includedFileCount > MAX_INCLUDED_FILES) {
        const message = `includefile is nested more than ${MAX_INCLUDE_DEPTH} deep, or reads more than ${MAX_INCLUDED_FILES} files; does a file include itself?`;
        throw new InputError([{ ...location, message }]);
      }
      this.#readIncludedFile(file, location, depth + 1);
    }
  }
}

/** Returns the index of the line that closes the braces of a `simulate` block. */
function findEndOfBlock(lines: readonly string[], start: number, location: Location): number {
  let depth = 0;
  for (let index = start; index < lines.length; index += 1) {
    const withoutComment = (lines[index] ?? "").replace(/#.*/, "");
    for (const [brace] of withoutComment.matchAll(/[{}]/g)) depth += brace === "{" ? 1 : -1;
    if (depth <= 0) return index;
  }
  throw new InputError([{ ...location, message: "the simulate block has no closing }" }]);
}

/** Skips invalid lines. Throws an {@link InputError} only if the file cannot be read, or has too many errors. */
export const readConfigWithErrors = (path: string, files: TextFiles = DISK): ParsedConfig =>
  new ConfigReader(files).readAll(path);

/** Throws an {@link InputError} that lists every invalid line. */
export function readConfig(path: string, files: TextFiles = DISK): Config {
  const config = readConfigWithErrors(path, files);
  if (config.errors.length > 0) throw new InputError(config.errors);
  return config.statements;
}

export function formatConfig(config: Config): string {
  return config.flatMap(({ directive, text }) => (directive === "simulate" ? [] : [`${text}\n`])).join("");
}
