import { appendFileSync, existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { DEFAULT_PATHS, replaceFile } from "@ntpkit/system";
import { describeError, printable, readTextFile, splitLines } from "@ntpkit/text";

export const MAX_HISTORY_LINES = 1000;

/** The history file. Undefined for a user with no home directory. */
export function historyFile(program: string): string | undefined {
  const state = DEFAULT_PATHS.findUserStateDirectory();
  return state && join(state, "ntpkit", `${program}_history`);
}

/** The history file has one command per line. Each is appended when it is entered, so concurrent shells lose nothing. */
export class History {
  #usable = true;

  /** A file error is reported once, and the shell then continues without the file. */
  constructor(
    private readonly file: string | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  /** Returns the saved lines, newest first. */
  load(): string[] {
    let lines: string[] = [];
    this.#withFile((file) => {
      if (!existsSync(file)) return;
      const all = splitLines(readTextFile(file).text).filter(Boolean);
      lines = all.slice(-MAX_HISTORY_LINES);
      if (all.length > 2 * MAX_HISTORY_LINES) replaceFile(file, `${lines.join("\n")}\n`, 0o600);
    });
    return lines.map(printable).reverse();
  }

  append(line: string): void {
    this.#withFile((file) => {
      mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
      appendFileSync(file, `${line}\n`, { mode: 0o600 });
    });
  }

  #withFile(work: (file: string) => void): void {
    try {
      if (this.#usable && this.file) work(this.file);
    } catch (error) {
      this.#usable = false;
      this.warn(printable(`history is not being saved in ${this.file}: ${describeError(error)}`));
    }
  }
}
