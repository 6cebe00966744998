import type { Key } from "node:readline";

/** Ctrl-R, as in bash. */
export class HistorySearch {
  #query = "";
  #place = -1;
  #hasFailed = false;

  /** Newest first. */
  constructor(private readonly history: readonly string[]) {}

  get match(): string | undefined {
    return this.history[this.#place];
  }

  get prompt(): string {
    return `(${this.#hasFailed ? "failed " : ""}reverse-i-search)\`${this.#query}': `;
  }

  get cursor(): number {
    return Math.max(this.match?.indexOf(this.#query) ?? 0, 0);
  }

  /** False for a key that ends the search. */
  take(text: string | undefined, { name, ctrl, meta }: Key): boolean {
    if (ctrl && name === "r") this.#find(this.#query, this.#place + 1, this.match);
    else if (name === "backspace") this.#find(this.#query.slice(0, -1), 0);
    else if (text && !ctrl && !meta && !/\p{Cc}/u.test(text)) this.#find(this.#query + text, this.#place);
    else return false;
    return true;
  }

  #find(query: string, from: number, skipped?: string): void {
    const place = this.history.findIndex(
      (line, index) => index >= from && line !== skipped && line.includes(query),
    );
    [this.#query, this.#hasFailed] = [query, place < 0];
    if (place >= 0) this.#place = place;
  }
}
