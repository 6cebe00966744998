import { TargetError } from "@ntpkit/packet";
import { Problems, readTextFile, splitLines } from "@ntpkit/text";

/** Parses every word of a file, or of standard input for `-`. Commas, semicolons and quotes, which a spreadsheet adds, count as spaces. */
export function readHostList<T>(file: string, parse: (word: string) => T): T[] {
  const problems = new Problems();
  const items = splitLines(readTextFile(file === "-" ? 0 : file).text).flatMap((content, index) =>
    (content.replace(/#.*/s, "").match(/[^\s,;"'“”‘’\u200b-\u200d\u2060]+/g) ?? []).flatMap((word) => {
      try {
        return [parse(word)];
      } catch (error) {
        if (!(error instanceof TargetError)) throw error;
        problems.add({ file, line: index + 1, message: error.message });
        return [];
      }
    }),
  );
  problems.check();
  return items;
}
