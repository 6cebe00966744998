import { RESTRICT_FLAGS } from "@ntpkit/mode6";
import { nearestWords, type Problem } from "@ntpkit/text";
import { DIRECTIVE_NAMES, type Directive } from "./directives.js";

// Says what kind of line was skipped, by the rules under "Configuration errors" in docs/ntp.conf.md.

/** The error of a line that was skipped. */
export interface ConfigLineError extends Problem {
  /** The directive that the line starts with, misspells, or continues from the line above. */
  readonly directive?: Directive | undefined;
  /** The line's words, in lower case. Any of them may be a secret. */
  readonly words: readonly string[];
  /** Whether skipping the line could let in a host that it was written to keep out. */
  readonly isAccessLine: boolean;
  /** The line is the wrapped end of the line above. */
  readonly isContinuation?: boolean;
  /** The line is valid, but includes a file that does not exist. */
  readonly isMissingInclude?: boolean;
}

const ACCESS_DIRECTIVES: readonly Directive[] = [
  "restrict",
  "unrestrict",
  "delrestrict",
  "interface",
  "nic",
  "untrustedkey",
  "includefile",
];
/** The directives with which chrony and OpenNTPD do the same. */
const FOREIGN_ACCESS_DIRECTIVES = ["allow", "deny", "bindaddress", "listen", "include", "confdir"];
/** `version` is left out, because it is also an option of `server`. */
const ACCESS_FLAGS: readonly string[] = [...RESTRICT_FLAGS.filter((flag) => flag !== "version"), "drop"];

/** Access directives come first, so that they win when a word is equally close to two directives. */
const SPELLINGS = [...ACCESS_DIRECTIVES, ...DIRECTIVE_NAMES];
const LONGEST_FIRST = DIRECTIVE_NAMES.toSorted((a, b) => b.length - a.length);

/** The directive that starts the line, allowing for a misspelling or for a space too many or too few. */
function findDirective(words: readonly string[]): Directive | undefined {
  const [first = "", second = ""] = words;
  const findNearest = (word: string) => nearestWords(word, SPELLINGS)[0] as Directive | undefined;
  const unspaced = words.join("");
  return (
    DIRECTIVE_NAMES.find((name) => name === first) ??
    findNearest(first + second) ??
    findNearest(first) ??
    LONGEST_FIRST.find((name) => unspaced.startsWith(name))
  );
}

/** `continued` is the directive of the line above, if this line is its wrapped end. */
export function toLineError(problem: Problem, line: string, continued?: Directive): ConfigLineError {
  const text = line.replace(/#.*/s, "").toLowerCase();
  const words: string[] = text.match(/[^\s,"“”]+/g) ?? [];
  const [first = ""] = words;
  const directive = continued ?? findDirective(words);
  const isAccessLine =
    ACCESS_DIRECTIVES.some((each) => each === directive) ||
    FOREIGN_ACCESS_DIRECTIVES.includes(first) ||
    // These find an access line that has lost its start, or has been joined to the line above.
    words.some((word) => ACCESS_FLAGS.includes(word) || word.endsWith("includefile")) ||
    (!directive && nearestWords(first, ACCESS_FLAGS).length > 0) ||
    // Bytes that are not text may have overwritten any line.
    /(?!\s)\p{Cc}/u.test(text);
  return { ...problem, directive, words, isAccessLine, isContinuation: continued !== undefined };
}
