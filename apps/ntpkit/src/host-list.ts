import { TargetError } from "@ntpkit/packet";
import { Problems, readTextFile, splitLines } from "@ntpkit/text";
import { hostColumn } from "./host-column.js";

/** Commas, semicolons and quotes, which a spreadsheet adds, count as spaces. */
const wordsOf = (text: string): string[] =>
  text.replace(/#.*/g, "").match(/[^\s,;"'“”‘’\u200b-\u200d\u2060]+/g) ?? [];

/** Parses the host column of a file, or every word if it has no header. `-` is standard input. */
export function readHostList<T>(file: string, parse: (word: string) => T): T[] {
  const problems = new Problems();
  const lines = splitLines(readTextFile(file === "-" ? 0 : file).text);
  const items: T[] = [];
  for (const piece of hostColumn(lines) ?? lines.map((text, index) => ({ line: index + 1, text }))) {
    const { line } = piece;
    if ("fault" in piece) problems.add({ file, line, message: piece.fault });
    else
      for (const word of wordsOf(piece.text)) {
        try {
          items.push(parse(word));
        } catch (error) {
          if (!(error instanceof TargetError)) throw error;
          problems.add({ file, line, message: error.message });
        }
      }
  }
  problems.check();
  return items;
}
