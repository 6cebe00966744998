import { appendFileSync, existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { homeFolder, replaceFile } from "@ntpkit/system";
import { describeError, printable, readTextFile, splitLines } from "@ntpkit/text";

export const HISTORY_LINES = 1000;

/** Where the XDG base directory specification puts it. A user without a home folder has none. */
export function historyFile(program: string): string | undefined {
  const home = homeFolder();
  const state = process.env.XDG_STATE_HOME || (home && join(home, ".local", "state"));
  return state && join(state, "ntpkit", `${program}_history`);
}

/** One command to a line, appended as it is entered, so that shells open side by side lose nothing. */
export class History {
  #usable = true;

  /** A history that cannot be kept is reported once, and the shell goes on without it. */
  constructor(
    private readonly file: string | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  /** Newest first. */
  load(): string[] {
    let lines: string[] = [];
    this.#attempt((file) => {
      if (!existsSync(file)) return;
      const all = splitLines(readTextFile(file).text).filter(Boolean);
      lines = all.slice(-HISTORY_LINES);
      if (all.length > 2 * HISTORY_LINES) replaceFile(file, `${lines.join("\n")}\n`, 0o600);
    });
    return lines.map(printable).reverse();
  }

  append(line: string): void {
    this.#attempt((file) => {
      mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
      appendFileSync(file, `${line}\n`, { mode: 0o600 });
    });
  }

  #attempt(work: (file: string) => void): void {
    try {
      if (this.#usable && this.file) work(this.file);
    } catch (error) {
      this.#usable = false;
      this.warn(printable(`history is not being saved in ${this.file}: ${describeError(error)}`));
    }
  }
}
