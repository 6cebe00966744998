import { createInterface, type Interface, type Key } from "node:readline";
import { Writable } from "node:stream";
import { HISTORY_LINES } from "./history.js";

export interface EditorHooks {
  complete(line: string): [candidates: string[], stem: string];
  /** What the history keeps of a line, if anything. */
  remember(line: string): string | undefined;
  onChange(): void;
  onInterrupt(): void;
  onClearScreen(): void;
}

/**
 * Node.js's readline does the editing, with all its Emacs keys, but draws into nothing: Ink draws
 * the state. Lines typed or pasted ahead wait in a queue.
 */
export class LineEditor {
  readonly #readline: Interface;
  readonly #history: string[];
  readonly #queue: string[] = [];
  #wake: (() => void) | undefined;
  #ended = false;
  /** What the last Tab could not choose between. */
  candidates: readonly string[] = [];
  /** Off while a question is being answered. */
  completing = true;

  constructor(
    private readonly input: NodeJS.ReadStream,
    history: readonly string[],
    private readonly hooks: EditorHooks,
  ) {
    this.#history = [...history];
    this.#readline = createInterface({
      input,
      output: new Writable({ write: (_chunk, _encoding, done) => done() }),
      terminal: true,
      history: this.#history,
      historySize: HISTORY_LINES,
      completer: (line: string) => this.#complete(line),
    });
    // readline records each line as typed. Take it back: only `remember` adds to the history.
    let kept = [...history];
    this.#readline.on("history", () => this.#history.splice(0, this.#history.length, ...kept));
    this.remember = (line) => {
      const safe = hooks.remember(line);
      if (safe === undefined || safe === kept[0]) return undefined;
      kept = [safe, ...kept].slice(0, HISTORY_LINES);
      this.#history.splice(0, this.#history.length, ...kept);
      return safe;
    };
    this.#readline.on("line", (line) => {
      this.#queue.push(line);
      this.#wake?.();
    });
    this.#readline.on("close", () => {
      this.#ended = true;
      this.#wake?.();
    });
    this.#readline.on("SIGINT", hooks.onInterrupt);
    this.#readline.on("SIGCONT", () => this.#readline.resume());
    input.prependListener("keypress", this.#beforeKey).on("keypress", this.#onKey);
  }

  /** Adds what is safe of a command line to the history, and returns that. */
  readonly remember: (line: string) => string | undefined;

  get line(): string {
    return this.#readline.line;
  }

  get cursor(): number {
    return this.#readline.cursor;
  }

  /** When keys arrive together, as over a slow link, readline 20 would add them at the end and not at the cursor. */
  readonly #beforeKey = (): void => {
    Object.assign(this.#readline, { isCompletionEnabled: true });
  };

  readonly #onKey = (_: string | undefined, key: Key | undefined): void => {
    if (key?.name !== "tab") this.candidates = [];
    if (key?.ctrl && key.name === "l") this.hooks.onClearScreen();
    this.hooks.onChange();
  };

  #complete(line: string): [string[], string] {
    const [candidates, stem] = this.completing ? this.hooks.complete(line) : [[], ""];
    this.candidates = candidates.length > 1 ? candidates : [];
    const isCommand = candidates.length === 1 && stem === line.trimStart();
    return [isCommand ? [`${candidates[0]} `] : candidates, stem];
  }

  /** The next line. Undefined after Ctrl-D, or once `signal` aborts. */
  async read(signal?: AbortSignal): Promise<string | undefined> {
    while (this.#queue.length === 0 && !this.#ended && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        signal?.addEventListener("abort", () => resolve(), { once: true });
      });
    }
    return this.#queue.shift();
  }

  /** Forgets the line being typed and those typed ahead. */
  discard(): void {
    this.#queue.length = 0;
    this.#readline.write("", { ctrl: true, name: "e" });
    this.#readline.write("", { ctrl: true, name: "u" });
  }

  close(): void {
    this.input.off("keypress", this.#beforeKey).off("keypress", this.#onKey);
    this.#readline.close();
  }
}
