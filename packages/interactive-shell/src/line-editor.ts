import { createInterface, emitKeypressEvents, type Interface, type Key } from "node:readline";
import { PassThrough, Writable } from "node:stream";
import { HISTORY_LINES } from "./history.js";
import { HistorySearch } from "./history-search.js";

export interface EditorHooks {
  complete(line: string): Promise<[candidates: string[], stem: string]>;
  /** What the history keeps of a line, if anything. */
  remember(line: string): string | undefined;
  onChange(): void;
  onInterrupt(): void;
  onClearScreen(): void;
  onSuspend(): void;
}

/** Says whether it has taken the key. */
export type KeyTaker = (text: string | undefined, key: Key) => boolean;

/**
 * Node.js's readline does the editing, with all its Emacs keys, but is handed the keys and draws into
 * nothing: Ink draws the state. Lines typed or pasted ahead wait in a queue.
 */
export class LineEditor {
  readonly #readline: Interface;
  /** Newest first. readline has a copy, to which it adds each line as typed. */
  #history: readonly string[];
  readonly #copy: string[];
  readonly #queue: string[] = [];
  /** Keys that have come while Tab is being answered. */
  #held: Parameters<KeyTaker>[] | undefined;
  #completion: [string[], string] = [[], ""];
  #wake: (() => void) | undefined;
  #ended = false;
  /** What the last Tab could not choose between. */
  candidates: readonly string[] = [];
  /** Whether Tab and Ctrl-R work. They do not while a question is being answered. */
  completing = true;
  search: HistorySearch | undefined;
  /** Sees each key first. */
  taker: KeyTaker | undefined;

  constructor(
    private readonly input: NodeJS.ReadStream,
    history: readonly string[],
    private readonly hooks: EditorHooks,
  ) {
    [this.#history, this.#copy] = [history, [...history]];
    this.#readline = createInterface({
      input: new PassThrough(),
      output: new Writable({ write: (_chunk, _encoding, done) => done() }),
      terminal: true,
      history: this.#copy,
      historySize: HISTORY_LINES,
      completer: () => this.#completion,
    });
    this.#readline.on("history", () => this.#restoreCopy());
    this.#readline.on("line", (line) => {
      this.#queue.push(line);
      this.#wake?.();
    });
    this.#readline.on("close", this.#end).on("SIGINT", hooks.onInterrupt).on("SIGTSTP", hooks.onSuspend);
    emitKeypressEvents(input);
    input.on("keypress", this.#onKey).on("end", this.#end).on("error", this.#end);
    this.listen(true);
  }

  /** Off while another program has the terminal. */
  listen(isOn: boolean): void {
    if (!this.input.destroyed) this.input.setRawMode(isOn)[isOn ? "resume" : "pause"]();
  }

  /** Adds what is safe of a command line to the history, and returns that. */
  remember(line: string): string | undefined {
    const safe = this.hooks.remember(line);
    if (safe === undefined || safe === this.#history[0]) return undefined;
    this.#history = [safe, ...this.#history].slice(0, HISTORY_LINES);
    this.#restoreCopy();
    return safe;
  }

  get line(): string {
    return this.#readline.line;
  }

  get cursor(): number {
    return this.#readline.cursor;
  }

  get isTypedAhead(): boolean {
    return this.#queue.length > 0 || this.line !== "" || this.#ended;
  }

  #restoreCopy(): void {
    this.#copy.splice(0, this.#copy.length, ...this.#history);
  }

  readonly #end = (): void => {
    this.#ended = true;
    this.#wake?.();
  };

  readonly #onKey = (text: string | undefined, key: Key = {}): void => {
    if (this.#held) return void this.#held.push([text, key]);
    if (this.#ended || this.taker?.(text, key)) return;
    this.candidates = [];
    if (key.ctrl && key.name === "l") this.hooks.onClearScreen();
    else if (this.search) this.#searchKey(this.search, text, key);
    else if (key.ctrl && key.name === "r")
      this.search = this.completing ? new HistorySearch(this.#history) : undefined;
    else if (key.name === "tab" && this.completing) void this.#complete(key);
    else if (key.name !== "tab") this.#readline.write(text ?? "", key);
    this.hooks.onChange();
  };

  #searchKey(search: HistorySearch, text: string | undefined, key: Key): void {
    if (search.take(text, key)) return;
    this.search = undefined;
    if (key.ctrl && (key.name === "g" || key.name === "c")) return;
    if (search.match !== undefined) this.#setLine(search.match);
    if (key.name !== "escape" && key.name !== "tab") this.#readline.write(text ?? "", key);
  }

  async #complete(key: Key): Promise<void> {
    const [held, line]: [Parameters<KeyTaker>[], string] = [[], this.line.slice(0, this.cursor)];
    this.#held = held;
    const [candidates, stem] = await this.hooks.complete(line);
    this.candidates = candidates.length > 1 ? candidates : [];
    // A name in a list may be followed by a comma; a command or a host is not.
    const isWhole =
      candidates.length === 1 && (stem === line.trimStart() || /[.:]/.test(candidates[0] ?? ""));
    this.#completion = [isWhole ? [`${candidates[0]} `] : candidates, stem];
    this.#held = undefined;
    if (!this.#ended) this.#readline.write("\t", key);
    this.hooks.onChange();
    for (const each of held) this.#onKey(...each);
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

  #setLine(line: string): void {
    for (const name of ["e", "u"]) this.#readline.write("", { ctrl: true, name });
    if (line !== "") this.#readline.write(line);
  }

  /** Forgets the line being typed and those typed ahead. */
  discard(): void {
    this.#queue.length = 0;
    this.#setLine("");
  }

  close(): void {
    this.input.off("keypress", this.#onKey);
    this.listen(false);
    this.#readline.close();
  }
}
