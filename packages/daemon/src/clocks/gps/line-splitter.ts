/** Splits a stream into lines. Only the end of a line that is too long is kept. */
export class LineSplitter {
  #rest = "";

  constructor(private readonly maxLength: number) {}

  /** Returns the lines that this text completes. */
  push(text: string): string[] {
    const lines = (this.#rest + text).split(/[\r\n]/).map((line) => line.slice(-this.maxLength));
    this.#rest = lines.pop() ?? "";
    return lines.filter((line) => line !== "");
  }
}
