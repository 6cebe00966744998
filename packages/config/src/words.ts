/** Something wrong within one statement. The parser adds the place. */
export class StatementError extends Error {
  override readonly name = "StatementError";
}

/** Reads one value from a statement. `what` names it in a message. */
export type Reader<T> = (words: Words, what: string) => T;

type OptionValues<Table> = {
  readonly [Name in keyof Table]?: Table[Name] extends Reader<infer T> ? T : never;
};

/** The words of one statement, taken from the front. */
export class Words {
  #next = 0;

  constructor(private readonly words: readonly string[]) {}

  get done(): boolean {
    return this.#next >= this.words.length;
  }

  take(what: string): string {
    const word = this.words[this.#next++];
    if (word === undefined) throw new StatementError(`${what} needs a value`);
    return word;
  }

  /** Takes the next word if it is one of these, in any case. */
  accept<const Keyword extends string>(...keywords: Keyword[]): Keyword | undefined {
    const found = keywords.find((keyword) => keyword === this.words[this.#next]?.toLowerCase());
    if (found !== undefined) this.#next += 1;
    return found;
  }

  /** One or more values, up to the end. */
  many<T>(read: Reader<T>, what: string): T[] {
    const values = [read(this, what)];
    while (!this.done) values.push(read(this, what));
    return values;
  }

  /** Named options, up to the end. */
  options<Table extends Record<string, Reader<unknown>>>(table: Table, what: string): OptionValues<Table> {
    const values: Record<string, unknown> = {};
    while (!this.done) {
      const word = this.take(what);
      const name = word.toLowerCase();
      const read = Object.hasOwn(table, name) ? table[name] : undefined;
      if (!read)
        throw new StatementError(
          `${what} has no option "${word}"; it takes ${Object.keys(table).join(", ")}`,
        );
      values[name] = read(this, name);
    }
    return values as OptionValues<Table>;
  }
}

export const flag: Reader<true> = () => true;
export const text: Reader<string> = (words, what) => words.take(what);

export function integer(least: number, most: number): Reader<number> {
  return (words, what) => {
    const word = words.take(what);
    if (/^[+-]?\d+$/.test(word) && Number(word) >= least && Number(word) <= most) return Number(word);
    throw new StatementError(`${what} must be a whole number from ${least} to ${most}, not "${word}"`);
  };
}
