import { dirname, isAbsolute, join } from "node:path";
import { DISK, InputError, type Problem, Problems, splitLines, type TextFiles } from "@ntpkit/text";
import { DIRECTIVE_NAMES, DIRECTIVES, type Statement } from "./directives.js";
import { StatementError, Words } from "./words.js";

/** The statements in order, with included files in their place. */
export type Config = readonly Statement[];

type Place = Omit<Problem, "message">;

/** As in classic ntpd. It also ends a file that includes itself. */
const MOST_NESTING = 5;
const MOST_FILES = 1000;

/** NTPsec's and chrony's words, which people bring along. */
const FOREIGN = new Map([
  ["refclock", "NTPsec's and chrony's; write server 127.127.DRIVER.UNIT"],
  ["allow", "chrony's; time is served to all unless restrict says otherwise"],
  ["makestep", "chrony's; see tinker step, and the -g option"],
]);

function toStatement(words: Words, place: Place): Statement {
  const directive = words.accept(...DIRECTIVE_NAMES);
  if (!directive) {
    const word = words.take("a line");
    const hint = FOREIGN.get(word.toLowerCase());
    throw new StatementError(hint ? `"${word}" is ${hint}` : `"${word.slice(0, 40)}" is not a directive`);
  }
  const body = DIRECTIVES[directive](words, directive);
  if (!words.done)
    throw new StatementError(
      `${directive} is followed by "${words.take(directive)}", which it does not take`,
    );
  return { directive, ...place, text: words.toString(), warnings: words.warnings, ...body } as Statement;
}

/** One line, which may be empty. Throws an {@link InputError}. */
export function parseLine(line: string, place: Place): Statement | undefined {
  try {
    const words = new Words(line);
    return words.done ? undefined : toStatement(words, place);
  } catch (error) {
    throw error instanceof StatementError ? new InputError([{ ...place, message: error.message }]) : error;
  }
}

class ConfigReader {
  readonly statements: Statement[] = [];
  readonly problems = new Problems();
  #included = 0;

  constructor(private readonly files: TextFiles) {}

  read(file: string, depth: number): void {
    const lines = splitLines(this.files.read(file).text);
    for (let index = 0; index < lines.length; index += 1) {
      const place = { file, line: index + 1 };
      try {
        const statement = parseLine(lines[index] ?? "", place);
        if (statement?.directive === "end") return;
        if (statement?.directive === "simulate") index = endOfBlock(lines, index, place);
        if (statement?.directive === "includefile") this.#include(statement.value, place, depth);
        else if (statement) this.statements.push(statement);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        for (const problem of error.problems) {
          this.problems.add(
            problem.line ? problem : { ...place, message: `${problem.file} ${problem.message}` },
          );
        }
      }
    }
  }

  /** Classic ntpd looks in the current folder. Beside the including file is what people expect, so that comes next. */
  #include(name: string, place: Place, depth: number): void {
    if (depth >= MOST_NESTING || ++this.#included > MOST_FILES) {
      const message = `includefile goes more than ${MOST_NESTING} deep, or past ${MOST_FILES} files; does a file include itself?`;
      throw new InputError([{ ...place, message }]);
    }
    this.read(
      isAbsolute(name) || this.files.exists(name) ? name : join(dirname(place.file), name),
      depth + 1,
    );
  }
}

/** The line that closes the braces of a `simulate` block. */
function endOfBlock(lines: readonly string[], start: number, place: Place): number {
  let depth = 0;
  for (let index = start; index < lines.length; index += 1) {
    for (const [brace] of (lines[index] ?? "").replace(/#.*/, "").matchAll(/[{}]/g))
      depth += brace === "{" ? 1 : -1;
    if (depth <= 0) return index;
  }
  throw new InputError([{ ...place, message: "the { of simulate is not closed" }]);
}

/** Throws an {@link InputError} that lists every bad line. */
export function readConfig(path: string, files: TextFiles = DISK): Config {
  const reader = new ConfigReader(files);
  reader.read(path, 0);
  reader.problems.check();
  return reader.statements;
}

/** The lines that are right, of a file that another daemon may be running on. */
export function readSoundLines(path: string): Config {
  const reader = new ConfigReader(DISK);
  reader.read(path, 0);
  return reader.statements;
}

export function formatConfig(config: Config): string {
  return config.flatMap(({ directive, text }) => (directive === "simulate" ? [] : [`${text}\n`])).join("");
}
