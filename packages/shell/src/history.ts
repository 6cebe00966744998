import { appendFileSync, existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { replaceFile } from "@ntpkit/system";
import { describeError, printable, readTextFile, splitLines } from "@ntpkit/text";

export const HISTORY_LINES = 1000;

/** Where the XDG base directory specification puts it. */
export function historyFile(program: string): string {
  return join(
    process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"),
    "ntpkit",
    `${program}_history`,
  );
}

/** One command to a line, appended as it is entered, so that shells open side by side lose nothing. */
export class History {
  #usable = true;

  /** A history that cannot be kept is reported once, and the shell goes on without it. */
  constructor(
    private readonly file: string,
    private readonly warn: (message: string) => void,
  ) {}

  /** Newest first. */
  load(): string[] {
    let lines: string[] = [];
    this.#attempt(() => {
      if (!existsSync(this.file)) return;
      const all = splitLines(readTextFile(this.file).text).filter(Boolean);
      lines = all.slice(-HISTORY_LINES);
      if (all.length > 2 * HISTORY_LINES) replaceFile(this.file, `${lines.join("\n")}\n`, 0o600);
    });
    return lines.map(printable).reverse();
  }

  append(line: string): void {
    this.#attempt(() => {
      mkdirSync(dirname(this.file), { recursive: true, mode: 0o700 });
      appendFileSync(this.file, `${line}\n`, { mode: 0o600 });
    });
  }

  #attempt(work: () => void): void {
    try {
      if (this.#usable) work();
    } catch (error) {
      this.#usable = false;
      this.warn(printable(`history is not being saved in ${this.file}: ${describeError(error)}`));
    }
  }
}
