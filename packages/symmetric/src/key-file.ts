import { parseSubnet } from "@ntpkit/packet";
import { type DecodedText, InputError, type Problem, Problems, readTextFile, splitLines } from "@ntpkit/text";
import type { Key } from "./key.js";
import { chronyWords, classicWords, type LineReading } from "./key-line.js";
import {
  findSyntax,
  isContested,
  isOnlyChrony,
  type Line,
  readLine,
  type Syntax,
  type Verdict,
} from "./syntax.js";

export interface KeyFile extends Verdict {
  readonly keys: ReadonlyMap<number, Key>;
  /** Each line, as it was read. */
  readonly lines: readonly LineReading[];
  /** Lines that were passed over, or read in a way that their author may not expect. */
  readonly warnings: readonly Problem[];
  /** Bad lines. Each costs its own key. */
  readonly faults: readonly Problem[];
  /** Keys that would be others in chrony's syntax, where the file does not show which it has. */
  readonly ambiguous: ReadonlySet<number>;
}

function readingOf(line: Line, { syntax, isSure }: Verdict): LineReading {
  const { text, classic, chrony } = line;
  const isCut = text.includes("#");
  if (syntax === "chrony") {
    const isClassic =
      chrony.fault && classic.key && (chronyWords(text).length > 3 || !/\sAES\d+\s/.test(text));
    if (isClassic) return { ...classic, warning: `chronyd cannot read this line: ${chrony.fault}` };
    return isContested(line) && !isCut
      ? { ...chrony, warning: `key ${chrony.id} is text, as chronyd reads it, because it lacks HEX:` }
      : chrony;
  }
  if (!isSure && isOnlyChrony(line)) return chrony;
  if (!isContested(line) || (isSure && !isCut)) return classic;
  const [ours, theirs] = isCut ? ['ends at its "#"', "goes on"] : ["is hexadecimal", "is text"];
  const warning = isSure
    ? `key ${classic.id} ${ours}, which starts a comment`
    : `key ${classic.id} is ambiguous: it ${ours} here, and ${theirs} for chronyd; a name such as ntp.keys or chrony.keys settles it`;
  return { ...classic, warning };
}

/** In both syntaxes. Gives up early on what neither can read. */
function readLines({ text, encoding }: DecodedText, file: string): Line[] {
  const [hopeless, blank] = [new Problems(), readLine("", encoding)];
  return splitLines(text).map((each, index) => {
    const line = each === "" ? blank : readLine(each, encoding);
    if (line.classic.fault && line.chrony.fault)
      hopeless.add({ file, line: index + 1, message: line.classic.fault });
    return line;
  });
}

/** Reads ntp.keys, or a chrony key file. Throws an {@link InputError} only if it is nothing but faults. */
export function parseKeyFile(text: DecodedText, file: string, syntax?: Syntax): KeyFile {
  const both = readLines(text, file);
  const verdict = findSyntax(file, both, syntax);
  const lines = both.map((line) => readingOf(line, verdict));
  const [keys, limit] = [new Map<number, Key>(), new Problems()];
  const [warnings, faults]: [Problem[], Problem[]] = [[], []];
  let above: number | undefined;
  for (const [index, { id, key, fault, warning }] of lines.entries()) {
    const at = (message: string): Problem => ({ file, line: index + 1, message });
    if (warning) warnings.push(at(warning));
    if (id !== undefined && keys.has(id) && !fault)
      warnings.push(
        at(key ? `key ${id} replaces an earlier line's` : `an earlier line's key ${id} stays in force`),
      );
    if (key) keys.set(key.id, key);
    if (fault) {
      limit.add(at(fault));
      faults.push(at(fault));
      // The key above must not outlive its wrapped list of addresses.
      if (id === undefined && hasAddress(both[index]?.text) && keys.delete(above ?? 0))
        warnings.push(at(`key ${above} is left out, because this line may be its addresses`));
      keys.delete(id ?? 0);
    }
    if (id !== undefined || fault) above = id;
  }
  const ambiguous = verdict.isSure ? [] : both.filter(isContested).map(({ classic }) => classic.id ?? 0);
  return { ...verdict, keys, lines, warnings, faults, ambiguous: new Set(ambiguous) };
}

const hasAddress = (line = ""): boolean =>
  classicWords(line).some((word) => word.split(",").some(parseSubnet));

export const readKeyFile = (path: string): KeyFile => parseKeyFile(readTextFile(path), path);

/** What the file says about one key's lines, and about lines that could be any key's. */
function problemsOf({ lines, faults, warnings }: KeyFile, id: number): Problem[] {
  return [...faults, ...warnings].filter(({ line = 0 }) => (lines[line - 1]?.id ?? id) === id);
}

/** One key of a file, for a client. Other keys' lines do not matter. */
export function readKey(path: string, id: number, warn?: (problem: Problem) => void): Key {
  const file = readKeyFile(path);
  const key = file.keys.get(id);
  if (!key) throw new InputError([...problemsOf(file, id), { file: path, message: `there is no key ${id}` }]);
  for (const problem of file.warnings) if (file.lines[(problem.line ?? 0) - 1]?.id === id) warn?.(problem);
  return key;
}
