import { setImmediate as nextTurn } from "node:timers/promises";
import type { Line } from "@ntpkit/format";
import { CommandError, type Console, type Interpreter, type Screen } from "@ntpkit/interpreter";
import { describeError, printable } from "@ntpkit/text";
import { CapturedConsole, toLines } from "./captured-console.js";
import { type Display, terminalSize, wrapToTerminal } from "./display.js";
import { runExternal, stopJob } from "./external.js";
import { History } from "./history.js";
import { LineEditor } from "./line-editor.js";
import { paint } from "./paint.js";
import { watch } from "./watch.js";

export interface ShellOptions {
  readonly interpreter: Pick<
    Interpreter,
    "execute" | "complete" | "findSecretStart" | "redactForHistory" | "findPipeStart"
  >;
  readonly historyFile: string | undefined;
  /** The command that shows long output, if there is one. */
  readonly pager: string | undefined;
  /** The environment of the pager, and of a command after `|`. */
  readonly environment: NodeJS.ProcessEnv;
  prompt(): string;
  /** Called after each command. The shell exits when it returns true. */
  finished(): boolean;
}

/**
 * While "suspended", `watch` or another program controls the screen. The state is an object while
 * a command waits for the answer to a prompt.
 */
type State = "command" | "busy" | "suspended" | { readonly prompt: string; readonly hidden: boolean };

const CLEAR = "\x1b[H\x1b[2J";
/** Wide enough that piped tables keep every column. */
const PIPE_WIDTH = 250;
/** Another pager may show colour codes as text. */
const COLOUR_PAGER = /^(?:\S*\/)?less(?:\s|$)/;

/** The shell's read-run loop, and the console that its commands see. */
export class ShellConsole implements Console {
  readonly isTerminal = true;
  readonly #history: History;
  readonly #editor: LineEditor;
  #commandAbort = new AbortController();
  #state: State = "command";
  #progress = "";
  /** The running command's output, buffered until it is known whether the pager is needed. */
  #output: Line[] = [];

  readonly screen: Screen = {
    clear: () => this.display.write(CLEAR),
    watch: (line, seconds) => this.#watch(line, seconds),
  };

  constructor(
    private readonly options: ShellOptions,
    private readonly display: Display,
  ) {
    const { interpreter } = options;
    this.#history = new History(options.historyFile, (message) => this.note(message));
    this.#editor = new LineEditor(process.stdin, this.#history.load(), {
      complete: (line) => interpreter.complete(line),
      redact: (line) => interpreter.redactForHistory(line),
      onChange: () => this.#draw(),
      onInterrupt: () => this.#interrupt(),
      onClearScreen: this.screen.clear,
      onSuspend: () => void this.#releaseTerminal(stopJob),
    });
  }

  get signal(): AbortSignal {
    return this.#commandAbort.signal;
  }

  get width(): number {
    return terminalSize().columns;
  }

  print(text: string): void {
    this.show(toLines(text));
  }

  show(lines: readonly Line[]): void {
    this.#output = this.#output.concat(lines);
  }

  note(text: string): void {
    this.#write(wrapToTerminal(toLines(text).map((line) => ({ ...line, tone: "warning" }))).map(paint));
  }

  progress(text: string): void {
    this.#progress = text;
    this.#draw();
  }

  async ask(prompt: string, { hidden = false } = {}): Promise<string> {
    this.#setState({ prompt, hidden });
    const answer = await this.#editor.read(this.signal);
    this.#setState("busy");
    this.#write([prompt + (hidden ? "" : printable(answer ?? ""))]);
    if (answer === undefined) throw new CommandError("No answer given");
    return answer;
  }

  async run(): Promise<void> {
    try {
      while (!this.options.finished()) {
        this.#setState("command");
        const line = await this.#editor.read();
        this.#setState("busy");
        this.#write([this.options.prompt() + this.#maskSecret(line ?? "")]);
        if (line === undefined) return;
        const safe = this.#editor.addToHistory(line);
        if (safe !== undefined) this.#history.append(safe);
        this.#commandAbort = new AbortController();
        await this.#execute(line);
      }
    } finally {
      await this.#editor.close();
    }
  }

  async #execute(line: string): Promise<void> {
    const { interpreter } = this.options;
    const pipeIndex = interpreter.findPipeStart(line);
    if (pipeIndex === undefined) {
      await interpreter.execute(line, this);
      return this.#showOutput(wrapToTerminal(this.#output.splice(0)));
    }
    const pipeCommand = line.slice(pipeIndex + 1).trim();
    const console = new CapturedConsole(this, this.signal, PIPE_WIDTH, true);
    if (pipeCommand === "") return this.note("***No command after the |");
    const { ok } = await interpreter.execute(line.slice(0, pipeIndex), console);
    if (ok || console.lines.length > 0)
      await this.#pipe(
        pipeCommand,
        console.lines.map(({ text }) => text),
      );
  }

  /** Shows a command's output, in a pager if it is long. The pager is skipped if the user has typed ahead. */
  async #showOutput(lines: readonly Line[]): Promise<void> {
    const { pager } = this.options;
    if (pager && lines.length >= terminalSize().rows && !this.#editor.isTypedAhead) {
      const input = lines.map((line) => paint(COLOUR_PAGER.test(pager) ? line : { text: line.text }));
      if (await this.#pipe(pager, input)) return;
      this.#write(lines.map(paint));
      return this.note(printable(`***The pager '${pager}' failed; set PAGER to another, or to nothing`));
    }
    this.#write(lines.map(paint));
  }

  /** Returns false if the command failed. A command that a signal ended has not failed. */
  async #pipe(command: string, lines: readonly string[]): Promise<boolean> {
    let status: number | null = 1;
    await this.#releaseTerminal(async () => {
      status = await runExternal(
        command,
        lines.map((line) => `${line}\n`).join(""),
        this.options.environment,
      );
    }).catch((error: unknown) => this.note(printable(`***${command}: ${describeError(error)}`)));
    return !status;
  }

  /** Gives the terminal to `work`, with raw mode off. */
  async #releaseTerminal(work: () => Promise<void> | void): Promise<void> {
    const state = this.#state;
    this.#setState("suspended");
    await nextTurn();
    await this.#editor.stopListening();
    try {
      await this.display.suspend(work);
    } finally {
      this.#editor.startListening();
      // A command that was running may have ended meanwhile.
      if (this.#state === "suspended") this.#setState(state);
    }
  }

  /** Runs `watch`. Its last output stays in the scrollback. */
  async #watch(line: string, seconds: number): Promise<void> {
    const { interpreter, finished } = this.options;
    const title = printable(`Every ${seconds} s: ${line.slice(0, interpreter.findSecretStart(line))}`);
    if (interpreter.findPipeStart(line) !== undefined || /^(?:watch|clear)\b(?!v)/.test(line))
      throw new CommandError("watch cannot run a pipe, clear or another watch");
    this.#setState("suspended");
    const last = await watch({ title, seconds }, this.#editor, this.display, async (signal) => {
      const console = new CapturedConsole(this, signal, this.width, false);
      const { destination } = await interpreter.execute(line, console);
      return { lines: wrapToTerminal(console.lines), isLast: !destination || finished() };
    });
    this.#setState("busy");
    this.#write(last.map(paint));
  }

  #write(lines: readonly string[]): void {
    if (lines.length > 0) this.display.write(`${lines.join("\n")}\n`);
  }

  #setState(state: State): void {
    this.#state = state;
    this.#editor.isCompletionEnabled = state === "command";
    if (state === "suspended") this.display.draw({ kind: "lines", lines: [] });
    this.progress("");
  }

  #interrupt(): void {
    if (this.#state === "command")
      this.#write([`${this.options.prompt()}${this.#maskSecret(this.#editor.line)}^C`]);
    else this.#commandAbort.abort();
    this.#editor.discard();
  }

  #maskSecret(line: string): string {
    const start = this.options.interpreter.findSecretStart(line) ?? line.length;
    return printable(line.slice(0, start).replaceAll("\t", " ")) + "*".repeat(line.length - start);
  }

  #draw(): void {
    const state = this.#state;
    if (state === "suspended") return;
    if (state === "busy") {
      this.display.draw({ kind: "busy", progress: this.#progress });
      return;
    }
    const { search, candidates } = this.#editor;
    const { line, cursor } = search ? { line: search.match ?? "", cursor: search.cursor } : this.#editor;
    const toDisplayText = (text: string): string => {
      if (state === "command") return this.#maskSecret(text);
      return state.hidden ? "" : printable(text);
    };
    const prompt = search?.prompt ?? (state === "command" ? this.options.prompt() : state.prompt);
    this.display.draw({
      kind: "input",
      prompt,
      text: toDisplayText(line),
      cursor: toDisplayText(line.slice(0, cursor)).length,
      candidates,
    });
  }
}
