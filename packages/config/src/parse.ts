import { InputError, type Problem, readTextFile, splitLines } from "@ntpkit/text";
import { DIRECTIVES, type Directive, type Statement } from "./directives.js";
import { StatementError, Words } from "./words.js";

export interface Config {
  readonly statements: readonly Statement[];
}

function tokenize(line: string): string[] {
  const tokens = line.match(/"[^"]*"|#.*|[^\s#]+/gs) ?? [];
  return tokens.filter((token) => !token.startsWith("#")).map((token) => token.replace(/^"(.*)"$/s, "$1"));
}

function parseStatement(words: Words, file: string, line: number): Statement {
  const keyword = words.take("a line");
  const directive = keyword.toLowerCase() as Directive;
  if (!Object.hasOwn(DIRECTIVES, directive)) {
    throw new StatementError(
      `"${keyword}" is not a directive of this daemon; it has ${Object.keys(DIRECTIVES).join(", ")}`,
    );
  }
  const statement = { directive, file, line, ...DIRECTIVES[directive](words) } as Statement;
  if (!words.done)
    throw new StatementError(
      `${directive} is followed by "${words.take(directive)}", which it does not take`,
    );
  return statement;
}

/** Throws an {@link InputError} that lists every bad line. */
export function parseConfig(text: string, file: string): Config {
  const statements: Statement[] = [];
  const problems: Problem[] = [];
  for (const [index, content] of splitLines(text).entries()) {
    const words = new Words(tokenize(content));
    try {
      if (!words.done) statements.push(parseStatement(words, file, index + 1));
    } catch (error) {
      if (!(error instanceof StatementError)) throw error;
      problems.push({ file, line: index + 1, message: error.message });
    }
  }
  if (problems.length > 0) throw new InputError(problems);
  return { statements };
}

export function readConfig(path: string): Config {
  return parseConfig(readTextFile(path).text, path);
}
