import { openSync } from "node:fs";
import { getTerminalWidth, isTerminal, print, printError, STDERR, STDOUT } from "@ntpkit/command-line";
import type { Line } from "@ntpkit/format";
import { DEFAULT_PATHS } from "@ntpkit/system";
import { streamLines } from "@ntpkit/text";
import { CommandError, type Console } from "./command.js";

/** Reads one line from the controlling terminal. Returns undefined if there is no terminal. */
function askTerminal(prompt: string, hidden: boolean, interrupt: () => void): Promise<string> | undefined {
  const { ReadStream } = process.getBuiltinModule("node:tty");
  let input: InstanceType<typeof ReadStream>;
  try {
    // Windows turns echo off only for a console that is open for writing too.
    input = new ReadStream(openSync(DEFAULT_PATHS.terminal, "r+"));
  } catch {
    return undefined;
  }
  // With no output, readline edits the line in raw mode and echoes nothing.
  const output = hidden ? undefined : process.stderr;
  const reader = process
    .getBuiltinModule("node:readline")
    .createInterface({ input, output, terminal: true, prompt });
  if (hidden) printError(prompt);
  else reader.prompt();
  return new Promise<string>((resolve) => {
    reader.once("line", resolve).once("close", () => resolve(""));
    reader.once("SIGINT", () => {
      interrupt();
      resolve("");
    });
  }).finally(() => {
    reader.close();
    input.destroy();
    if (hidden) printError("\n");
  });
}

/** The console for `-c` and piped commands. It prints plain text, and prompts on the terminal if there is one. */
export class BatchConsole implements Console {
  readonly #interrupted = new AbortController();
  readonly signal: AbortSignal = this.#interrupted.signal;
  #input: AsyncIterator<string> | undefined;
  #progressShown = false;

  get isTerminal(): boolean {
    return isTerminal(STDOUT) && isTerminal(STDERR);
  }

  get terminalWidth(): number | undefined {
    return getTerminalWidth();
  }

  show(lines: readonly Line[]): void {
    this.print(lines.map(({ text }) => `${text}\n`).join(""));
  }

  print(text: string): void {
    this.progress("");
    print(text);
  }

  note(text: string): void {
    this.progress("");
    printError(`${text}\n`);
  }

  progress(text: string): void {
    const needsUpdate = text === "" ? this.#progressShown : isTerminal(STDERR);
    if (!needsUpdate) return;
    this.#progressShown = text !== "";
    printError(`\r${text}\x1b[K`);
  }

  /** Reads the next line of standard input. A line that is too long throws an `InputError` and ends the input. */
  async readLine(): Promise<string | undefined> {
    this.#input ??= streamLines(process.stdin, "standard input");
    const next = await this.#input.next();
    return next.done ? undefined : next.value;
  }

  async ask(prompt: string, { hidden = false } = {}): Promise<string> {
    const answer = await (askTerminal(prompt, hidden, () => this.#interrupted.abort()) ?? this.readLine());
    this.signal.throwIfAborted();
    if (answer === undefined)
      throw new CommandError(
        `Cannot ask for "${prompt.replace(/: $/, "")}": there is no terminal and no more input`,
      );
    return answer;
  }

  /** While `work` runs, Ctrl-C aborts the signal instead of ending the process, so a partial result can be shown. */
  async interruptibly<T>(work: () => Promise<T>): Promise<T> {
    const interrupt = (): void => this.#interrupted.abort();
    process.once("SIGINT", interrupt);
    try {
      return await work();
    } finally {
      process.off("SIGINT", interrupt);
    }
  }

  /** Lets the process exit while standard input is still open. */
  close(): void {
    if (this.#input) process.stdin.destroy();
  }
}
