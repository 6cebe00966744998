/** An error within one statement. The parser adds the file and the line. */
export class StatementError extends Error {
  override readonly name = "StatementError";
}

/** Reads one value from a statement. `label` is the directive or option that an error message names. */
export type Reader<T> = (words: Words, label: string) => T;

type OptionValues<Table> = {
  readonly [Name in keyof Table]?: Table[Name] extends Reader<infer T> ? T : never;
};

const ZERO_WIDTH_CHARACTERS = /[\u200b-\u200d\u2060]/g;

/** A quoted word may contain spaces and "#". Curly quotes are accepted too, because word processors insert them. */
function tokenize(line: string): string[] {
  const tokens = line.replace(ZERO_WIDTH_CHARACTERS, "").match(/["“][^"”]*["”]?|#.*|[^\s#"“]+/gs) ?? [];
  if (tokens.some((token) => /^["“][^"”]*$/.test(token))) throw new StatementError("a quote is not closed");
  return tokens
    .filter((token) => !token.startsWith("#"))
    .map((token) => token.replace(/^["“](.*)["”]$/s, "$1"));
}

/** The words of one statement, consumed from left to right. Keywords are case-insensitive. */
export class Words {
  readonly #words: string[];
  #position = 0;
  /** Warnings about values that were accepted but adjusted. */
  readonly warnings: string[] = [];

  constructor(line: string) {
    this.#words = tokenize(line);
    // Comments are not checked: they may be in any code page, and some code pages decode to control characters.
    if (/\p{Cc}/u.test(this.#words.join("")))
      throw new StatementError("this line has a control character; is it a text file?");
    // Otherwise the backslash would pass for the name of an interface or a file.
    if (this.#words.at(-1) === "\\")
      throw new StatementError("a backslash does not continue a line; join it with the next one");
  }

  get atEnd(): boolean {
    return this.#position >= this.#words.length;
  }

  /** The statement with its keywords in lower case, single spaces and no comment. */
  toString(): string {
    return this.#words.map((word) => (/^[^\s#]+$/.test(word) ? word : `"${word}"`)).join(" ");
  }

  /** Consumes the next word. Throws if there is none. */
  next(label: string): string {
    const word = this.#words[this.#position];
    this.#position += 1;
    if (word === undefined) throw new StatementError(`${label} needs a value`);
    return word;
  }

  /** Consumes the next word if it is one of the keywords. */
  accept<const Keyword extends string>(...keywords: readonly Keyword[]): Keyword | undefined {
    const found = keywords.find((keyword) => keyword === this.#words[this.#position]?.toLowerCase());
    if (found === undefined) return undefined;
    this.#words[this.#position] = found;
    this.#position += 1;
    return found;
  }

  /** Consumes the next word, which must be one of the keywords. */
  expect<const Keyword extends string>(keywords: readonly Keyword[], label: string): Keyword {
    const found = this.accept(...keywords);
    if (found === undefined)
      throw new StatementError(
        `${label} has no option "${this.next(label)}"; it accepts ${keywords.join(", ")}`,
      );
    return found;
  }

  /** Consumes the rest of the line as one string, for statements whose punctuation need not be set off by spaces. */
  rest(label: string): string {
    return this.oneOrMore((words) => words.next(label), label).join(" ");
  }

  /** Reads one or more values, up to the end of the line. */
  oneOrMore<T>(read: Reader<T>, label: string): T[] {
    const values = [read(this, label)];
    while (!this.atEnd) values.push(read(this, label));
    return values;
  }

  /** Reads named options, up to the end of the line. */
  options<Table extends Record<string, Reader<unknown>>>(table: Table, label: string): OptionValues<Table> {
    const values: Record<string, unknown> = {};
    while (!this.atEnd) {
      const name = this.expect(Object.keys(table), label);
      values[name] = table[name]?.(this, name);
    }
    return values as OptionValues<Table>;
  }
}
