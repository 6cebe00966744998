import { CommandError, type Console, type Interpreter, type Line } from "@ntpkit/command-line";
import { printable } from "@ntpkit/text";
import { History } from "./history.js";
import { LineEditor } from "./line-editor.js";
import { paint } from "./paint.js";

export interface ShellOptions {
  readonly interpreter: Pick<Interpreter, "execute" | "complete" | "secretStart" | "forHistory">;
  readonly prompt: string;
  readonly historyFile: string | undefined;
  /** Asked after each command. */
  finished(): boolean;
}

/** What stands below the scrollback. */
export type Foot =
  | {
      readonly kind: "input";
      readonly prompt: string;
      readonly text: string;
      readonly cursor: number;
      readonly candidates: readonly string[];
    }
  | { readonly kind: "busy"; readonly progress: string };

/** How the console reaches the screen. */
export interface Screen {
  /** Adds to the scrollback. */
  write(text: string): void;
  draw(foot: Foot): void;
}

/** The shell's read-run loop, and the console that its commands see. */
export class ShellConsole implements Console {
  readonly #history: History;
  readonly #editor: LineEditor;
  #command = new AbortController();
  #state: "command" | "busy" | { readonly prompt: string; readonly hidden: boolean } = "command";
  #progress = "";

  constructor(
    private readonly options: ShellOptions,
    private readonly screen: Screen,
  ) {
    const { interpreter } = options;
    this.#history = new History(options.historyFile, (message) => this.note(message));
    this.#editor = new LineEditor(process.stdin, this.#history.load(), {
      complete: (line) => interpreter.complete(line),
      remember: (line) => interpreter.forHistory(line),
      onChange: () => this.#draw(),
      onInterrupt: () => this.#interrupt(),
      onClearScreen: () => screen.write("\x1b[H\x1b[2J"),
    });
  }

  get signal(): AbortSignal {
    return this.#command.signal;
  }

  get width(): number {
    // Node.js reads the size only on this signal, which may be late, and never reaches a job in the background.
    process.emit("SIGWINCH", "SIGWINCH");
    return process.stdout.columns || 80;
  }

  print(text: string): void {
    if (text !== "") this.screen.write(text.endsWith("\n") ? text : `${text}\n`);
  }

  show(lines: readonly Line[]): void {
    this.print(lines.map(paint).join("\n"));
  }

  note(text: string): void {
    this.show([{ text, tone: "warning" }]);
  }

  progress(text: string): void {
    this.#progress = text;
    this.#draw();
  }

  async ask(prompt: string, { hidden = false } = {}): Promise<string> {
    this.#enter({ prompt, hidden });
    const answer = await this.#editor.read(this.signal);
    this.#enter("busy");
    this.print(prompt + (hidden ? "" : printable(answer ?? "")));
    if (answer === undefined) throw new CommandError("No answer given");
    return answer;
  }

  async run(): Promise<void> {
    try {
      while (!this.options.finished()) {
        this.#enter("command");
        const line = await this.#editor.read();
        this.#enter("busy");
        this.print(this.options.prompt + this.#masked(line ?? ""));
        if (line === undefined) return;
        const safe = this.#editor.remember(line);
        if (safe !== undefined) this.#history.append(safe);
        this.#command = new AbortController();
        await this.options.interpreter.execute(line, this);
      }
    } finally {
      this.#editor.close();
    }
  }

  #enter(state: "command" | "busy" | { prompt: string; hidden: boolean }): void {
    this.#state = state;
    this.#editor.completing = state === "command";
    this.progress("");
  }

  #interrupt(): void {
    if (this.#state === "command") this.print(`${this.options.prompt}${this.#masked(this.#editor.line)}^C`);
    else this.#command.abort();
    this.#editor.discard();
  }

  #masked(line: string): string {
    const start = this.options.interpreter.secretStart(line) ?? line.length;
    return printable(line.slice(0, start).replaceAll("\t", " ")) + "*".repeat(line.length - start);
  }

  #draw(): void {
    const state = this.#state;
    if (state === "busy") {
      this.screen.draw({ kind: "busy", progress: this.#progress });
      return;
    }
    const { line, cursor, candidates } = this.#editor;
    const shown = (text: string): string =>
      state === "command" ? this.#masked(text) : state.hidden ? "" : printable(text);
    const prompt = state === "command" ? this.options.prompt : state.prompt;
    this.screen.draw({
      kind: "input",
      prompt,
      text: shown(line),
      cursor: shown(line.slice(0, cursor)).length,
      candidates,
    });
  }
}
