import { createInterface, emitKeypressEvents, type Interface, type Key } from "node:readline";
import { PassThrough, Writable } from "node:stream";
import { MAX_HISTORY_LINES } from "./history.js";
import { HistorySearch } from "./history-search.js";

export interface EditorHooks {
  complete(line: string): Promise<[candidates: string[], stem: string]>;
  /** The part of a line that is safe to keep in the history, if any. */
  redact(line: string): string | undefined;
  onChange(): void;
  onInterrupt(): void;
  onClearScreen(): void;
  onSuspend(): void;
}

/** Returns true if it has consumed the key. */
export type KeyHandler = (text: string | undefined, key: Key) => boolean;

/**
 * Node.js's readline does the editing, with its Emacs key bindings. This class feeds it the keys and
 * discards its output, because Ink draws the line. Lines typed or pasted ahead wait in a queue.
 */
export class LineEditor {
  readonly #readline: Interface;
  /** Newest first. readline has a copy, to which it adds each line as typed. */
  #history: readonly string[];
  readonly #readlineHistory: string[];
  readonly #queue: string[] = [];
  /** Keys that arrived while a Tab completion was in progress. */
  #deferredKeys: Parameters<KeyHandler>[] | undefined;
  #completion: [string[], string] = [[], ""];
  #wake: (() => void) | undefined;
  #ended = false;
  /** The candidates of the last Tab, if it was ambiguous. */
  candidates: readonly string[] = [];
  /** Whether Tab and Ctrl-R work. They are off while the user answers a prompt. */
  isCompletionEnabled = true;
  search: HistorySearch | undefined;
  /** Receives each key before the editor does. `watch` sets this. */
  keyInterceptor: KeyHandler | undefined;

  constructor(
    private readonly input: NodeJS.ReadStream,
    history: readonly string[],
    private readonly hooks: EditorHooks,
  ) {
    this.#history = history;
    this.#readlineHistory = [...history];
    this.#readline = createInterface({
      input: new PassThrough(),
      output: new Writable({ write: (_chunk, _encoding, done) => done() }),
      terminal: true,
      history: this.#readlineHistory,
      historySize: MAX_HISTORY_LINES,
      completer: () => this.#completion,
    });
    this.#readline.on("history", () => this.#resetReadlineHistory());
    this.#readline.on("line", (line) => {
      this.#queue.push(line);
      this.#wake?.();
    });
    this.#readline.on("close", this.#end).on("SIGINT", hooks.onInterrupt).on("SIGTSTP", hooks.onSuspend);
    emitKeypressEvents(input);
    input.on("keypress", this.#onKey).on("end", this.#end).on("error", this.#end);
    this.startListening();
  }

  /** Reads keys, in raw mode. */
  startListening(): void {
    if (this.input.destroyed) return;
    this.input.setRawMode(true);
    this.input.resume();
  }

  /** Leaves the terminal to another program. */
  async stopListening(): Promise<void> {
    this.input.pause();
    // Node.js stops reading on the next tick. Before then, leaving raw mode makes Windows start to read a line.
    await new Promise((resolve) => process.nextTick(resolve));
    if (!this.input.destroyed) this.input.setRawMode(false);
  }

  /** Adds the safe part of a command line to the history. Returns it, unless nothing was added. */
  addToHistory(line: string): string | undefined {
    const safe = this.hooks.redact(line);
    if (safe === undefined || safe === this.#history[0]) return undefined;
    this.#history = [safe, ...this.#history].slice(0, MAX_HISTORY_LINES);
    this.#resetReadlineHistory();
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

  #resetReadlineHistory(): void {
    this.#readlineHistory.splice(0, this.#readlineHistory.length, ...this.#history);
  }

  readonly #end = (): void => {
    this.#ended = true;
    this.#wake?.();
  };

  readonly #onKey = (text: string | undefined, key: Key = {}): void => {
    if (this.#deferredKeys) return void this.#deferredKeys.push([text, key]);
    if (this.#ended || this.keyInterceptor?.(text, key)) return;
    this.candidates = [];
    if (key.ctrl && key.name === "l") this.hooks.onClearScreen();
    else if (this.search) this.#onSearchKey(this.search, text, key);
    else if (key.ctrl && key.name === "r")
      this.search = this.isCompletionEnabled ? new HistorySearch(this.#history) : undefined;
    else if (key.name === "tab" && this.isCompletionEnabled) void this.#complete(key);
    else if (key.name !== "tab") this.#readline.write(text ?? "", key);
    this.hooks.onChange();
  };

  #onSearchKey(search: HistorySearch, text: string | undefined, key: Key): void {
    if (search.handleKey(text, key)) return;
    this.search = undefined;
    if (key.ctrl && (key.name === "g" || key.name === "c")) return;
    if (search.match !== undefined) this.#setLine(search.match);
    if (key.name !== "escape" && key.name !== "tab") this.#readline.write(text ?? "", key);
  }

  async #complete(key: Key): Promise<void> {
    const deferredKeys: Parameters<KeyHandler>[] = [];
    const line = this.line.slice(0, this.cursor);
    this.#deferredKeys = deferredKeys;
    const [candidates, stem] = await this.hooks.complete(line);
    this.candidates = candidates.length > 1 ? candidates : [];
    // Add a space after a command or a host, but not after a variable name, which a comma may follow.
    const addsSpace =
      candidates.length === 1 && (stem === line.trimStart() || /[.:]/.test(candidates[0] ?? ""));
    this.#completion = [addsSpace ? [`${candidates[0]} `] : candidates, stem];
    this.#deferredKeys = undefined;
    if (!this.#ended) this.#readline.write("\t", key);
    this.hooks.onChange();
    for (const each of deferredKeys) this.#onKey(...each);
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
    // Ctrl-E and then Ctrl-U clear readline's line.
    for (const name of ["e", "u"]) this.#readline.write("", { ctrl: true, name });
    if (line !== "") this.#readline.write(line);
  }

  /** Discards the current line and any lines typed ahead. */
  discard(): void {
    this.#queue.length = 0;
    this.#setLine("");
  }

  async close(): Promise<void> {
    this.input.off("keypress", this.#onKey);
    await this.stopListening();
    this.#readline.close();
  }
}
