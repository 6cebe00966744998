import { type Command, CommandError, type Param } from "./command.js";

export interface Word {
  readonly text: string;
  readonly start: number;
}

/** Splits at white space outside double quotes. Quotes are removed only when they enclose a whole word. */
export function splitWords(line: string): Word[] {
  return [...line.matchAll(/(?:"[^"]*"|\S)+/g)].map((match) => ({
    text: dequote(match[0]),
    start: match.index,
  }));
}

function dequote(text: string): string {
  return text.replace(/^"([^"]*)"$/, "$1");
}

/** The command's name and its aliases. */
export function commandNames<S>(command: Command<S>): string[] {
  return [command.name, ...(command.aliases ?? [])];
}

/** The commands that a name or prefix matches. Of several matches, only those from the oldest release count. */
export function matchCommands<S>(commands: readonly Command<S>[], typed: string): Command<S>[] {
  const word = isQuiet(typed) ? typed.slice(1) : typed;
  const exact = commands.find((command) => commandNames(command).includes(word));
  if (exact) return [exact];
  const prefixMatches = commands.filter((command) =>
    commandNames(command).some((name) => name.startsWith(word)),
  );
  const oldest = Math.min(...prefixMatches.map(({ addedInMinorVersion = 1 }) => addedInMinorVersion));
  return prefixMatches.filter(({ addedInMinorVersion = 1 }) => addedInMinorVersion === oldest);
}

/** Whether a command's name has the prefix that discards its output. */
export const isQuiet = (word: string): boolean => word.startsWith("~");

/** Throws a `CommandError` unless exactly one command matches. */
export function findCommand<S>(commands: readonly Command<S>[], word: string): Command<S> {
  const [command, secondMatch] = matchCommands(commands, word);
  if (!command || secondMatch)
    throw new CommandError(`Command \`${word}' ${command ? "ambiguous" : "unknown"}`);
  return command;
}

export function findParam<S>({ params = [] }: Command<S>, index: number): Param<S> | undefined {
  return params[index] ?? (params.at(-1)?.repeats ? params.at(-1) : undefined);
}

export function formatUsage<S>(command: Command<S>, name = command.name): string {
  const params = (command.params ?? []).map((param) => {
    const text = param.repeats ? `${param.name} ...` : param.name;
    return param.optional ? `[ ${text} ]` : text;
  });
  return ["usage:", name, ...params].join(" ");
}

export interface Call {
  readonly args: readonly string[];
  /** Words beyond the command's parameters. */
  readonly extra: readonly string[];
  readonly redirect: string | undefined;
}

/** Parses the words after the command's name into arguments and a `> file` redirection. */
export function parseCall<S>(command: Command<S>, line: string): Call {
  const words = splitWords(line).slice(1).reverse();
  const args: string[] = [];
  const extra: string[] = [];
  let redirect: string | undefined;
  for (let word = words.pop(); word; word = words.pop()) {
    const param = redirect === undefined ? findParam(command, args.length) : undefined;
    if (param?.rest) {
      args.push(dequote(line.slice(word.start).trimEnd()));
      break;
    }
    if (line[word.start] === ">" && redirect === undefined)
      redirect = dequote(word.text.slice(1)) || (words.pop()?.text ?? "");
    else if (param) args.push(word.text);
    else extra.push(word.text);
  }
  return { args, extra, redirect };
}
