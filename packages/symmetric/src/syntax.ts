import { type DecodedText, STANDARD_INPUT } from "@ntpkit/text";
import { findAlgorithm } from "./algorithms.js";
import { isSameKey } from "./key.js";
import { chronyWords, isMarked, type LineReading, readChronyLine, readClassicLine } from "./key-line.js";

// The two syntaxes read some lines differently: a "#" inside a key, and more than 20 hex digits.

export type Syntax = "classic" | "chrony";

export interface Line extends Readonly<Record<Syntax, LineReading>> {
  readonly text: string;
}

export interface Verdict {
  readonly syntax: Syntax;
  /** The syntax for a new line. It is chrony's also where every line would do for chrony, and some only for it. */
  readonly style: Syntax;
  /** False where nothing speaks for the classic reading, which is then only the default. */
  readonly isSure: boolean;
  /** Whether hex digits were read as such only because that is usual. */
  readonly assumesHex?: boolean;
}

export const readLine = (text: string, encoding: DecodedText["encoding"]): Line => ({
  text,
  classic: readClassicLine(text, encoding),
  chrony: readChronyLine(text, encoding),
});

export const isContested = ({ classic, chrony }: Line): boolean =>
  Boolean(classic.key && chrony.key && !isSameKey(classic.key, chrony.key));

export function syntaxOfName(path: string): Syntax | undefined {
  if (path === STANDARD_INPUT) return undefined;
  const [name = "", folder = ""] = process
    .getBuiltinModule("node:path")
    .resolve(path)
    .split(/[\\/]/)
    .reverse();
  if (/^ntp\.keys(?:\.|$)|^ntpkey_/.test(name)) return "classic";
  if (/chrony/i.test(name)) return "chrony";
  if (name === "keys" && /^ntp(?:sec)?$/.test(folder)) return "classic";
  return /^chrony/.test(folder) ? "chrony" : undefined;
}

/** A type without a key, or a key with a wrong digit, is a damaged classic line as well as a good one of chrony's. */
export function isOnlyChrony({ text, classic, chrony }: Line): boolean {
  const words = chronyWords(text);
  const mayBeDamaged = words.length === 2 ? findAlgorithm(words[1] ?? "") : looksHex(words[2]);
  return Boolean(classic.fault && !chrony.fault && !mayBeDamaged);
}

const looksHex = (word = ""): boolean => word.length > 0 && word.replace(/[\da-f]/gi, "").length <= 2;

const leansToChrony = ({ text }: Line): boolean =>
  chronyWords(text).some((word) => isMarked(word) || /^AES(?:128|256)$/.test(word));

/** By the file's name, or else by lines that only one syntax can read. */
export function findSyntax(path: string, lines: readonly Line[], given?: Syntax): Verdict {
  const isClassic = lines.some(({ classic, chrony }) => classic.key && chrony.fault);
  const isCut = (line: Line): boolean => isContested(line) && line.text.includes("#");
  const isChrony = !isClassic && lines.some(isOnlyChrony);
  // One stray line must not turn a file's hexadecimal keys into text.
  const hasHex = lines.some((line) => isContested(line) && !isCut(line));
  const syntax = given ?? syntaxOfName(path) ?? (isChrony && !hasHex ? "chrony" : undefined);
  if (syntax === "chrony") return { syntax, style: syntax, isSure: true };
  const leans = !isClassic && lines.some(leansToChrony);
  return {
    syntax: "classic",
    assumesHex: hasHex && !syntax && !isClassic,
    style: leans && !lines.some(isContested) ? "chrony" : "classic",
    isSure: syntax !== undefined || isClassic || !(isChrony || leans || lines.some(isCut)),
  };
}
