import { wrapText } from "@ntpkit/text";
import type { Option } from "./option.js";

const DEFAULT_WIDTH = 80;
/** Longer lines are hard to read, however wide the terminal is. */
const MAX_WIDTH = 120;
/** With less room than this beside the terms, each description goes below its term. */
const MIN_DESCRIPTION_WIDTH = 30;

/** Each key is a heading, and its value names the options or commands under it, in order. */
export type Groups = Readonly<Record<string, readonly string[]>>;

/** What a command with many options adds to its help and its manual page. */
export interface Help {
  /** Each key describes an example, and its value is the command lines. The most common task is first. */
  readonly examples: Readonly<Record<string, string>>;
  /** Options, by their long names. Any that are left out are listed last. */
  readonly optionGroups: Groups;
  /** The commands of ntpq or ntpdc. Any that are left out are listed last. */
  readonly commandGroups?: Groups;
}

/** One command of ntpq or ntpdc, with the fields that help, the manual page and shell completion need. */
interface TableRow {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly summary: string;
  readonly shellOnly?: boolean;
}

export interface Usage {
  readonly name: string;
  readonly summary: string;
  /** What follows the options in the usage line. */
  readonly operands: string;
  readonly options: readonly Option[];
  /** Additional short options. Maps each letter to the long option that it stands for. */
  readonly shortAliases?: Readonly<Record<string, string>>;
  /** Subcommands, for `--help` to list. */
  readonly commands?: readonly { readonly name: string; readonly summary: string }[];
  /** The commands that `-c` accepts. */
  readonly table?: readonly TableRow[];
  /** The last paragraph of `--help`. */
  readonly notes?: string;
}

export type Definition = readonly [term: string, description: string];

/** Sorts items under their headings. Those in no group go under `otherTitle`, and empty groups are dropped. */
export function groupItems<Item>(
  items: readonly Item[],
  getName: (item: Item) => string | undefined,
  groups: Groups,
  otherTitle: string,
): [title: string, items: Item[]][] {
  const grouped = Object.entries(groups).map(([title, names]): [string, Item[]] => [
    title,
    names.flatMap((name) => items.filter((item) => getName(item) === name)),
  ]);
  const others = items.filter((item) => !grouped.some(([, members]) => members.includes(item)));
  grouped.push([otherTitle, others]);
  return grouped.filter(([, members]) => members.length > 0);
}

/** Lays out terms beside their descriptions. The terms of `alignWith` set the width of the first column. */
export function formatDefinitions(
  rows: readonly Definition[],
  width: number,
  alignWith: readonly Definition[] = rows,
): string[] {
  const termWidth = Math.max(...alignWith.map(([term]) => term.length));
  return rows.flatMap(([term, description]) => {
    const prefix = `  ${term.padEnd(termWidth)}  `;
    if (width - prefix.length >= MIN_DESCRIPTION_WIDTH) return wrapText(description, width, prefix);
    return [`  ${term}`, ...wrapText(description, width, "      ")];
  });
}

function describeOption({ description, argChoices, defaultValue }: Option): string {
  const details: string[] = [];
  if (argChoices) details.push(`choices: ${argChoices.map((choice) => `"${choice}"`).join(", ")}`);
  if (defaultValue !== undefined) details.push(`default: ${JSON.stringify(defaultValue)}`);
  return details.length > 0 ? `${description} (${details.join(", ")})` : description;
}

/** Descriptions are comments and command lines are never wrapped, so that an example can be pasted whole. */
function formatExamples(examples: Help["examples"], width: number): string[] {
  return Object.entries(examples).flatMap(([description, commands], index) => [
    index === 0 ? "Examples:" : "",
    ...wrapText(description, width - "  # ".length).map((line) => `  # ${line}`),
    ...commands.split("\n").map((line) => `  ${line}`),
  ]);
}

/** Lists only the names: `help` has the summaries. */
function formatTable(table: readonly TableRow[], groups: Groups, width: number): string[] {
  const label = ({ name, aliases = [], shellOnly }: TableRow): string =>
    `${[name, ...aliases].join("/")}${shellOnly ? " (shell only)" : ""}`;
  const rows = groupItems(table, ({ name }) => name, groups, "Other commands").map(
    ([title, commands]): Definition => [title, commands.map(label).join(", ")],
  );
  return rows.length > 0 ? ["Commands, for -c or the shell:", ...formatDefinitions(rows, width)] : [];
}

/** The text of `--help`. */
export function formatHelp(usage: Usage, help: Help | undefined, columns = DEFAULT_WIDTH): string {
  const { name, summary, operands, options, shortAliases = {}, commands = [], table = [], notes } = usage;
  const width = Math.min(columns, MAX_WIDTH);
  const formatParagraph = (text: string): string[] =>
    text.split("\n").flatMap((line) => wrapText(line, width));
  const defineOption = (option: Option): Definition => {
    const aliases = Object.keys(shortAliases).filter((letter) => shortAliases[letter] === option.long);
    return [[...aliases.map((letter) => `-${letter}`), option.flags].join(", "), describeOption(option)];
  };
  const commandRows = commands.map((command): Definition => [command.name, command.summary]);
  const optionGroups = groupItems(
    options,
    ({ long }) => long,
    help?.optionGroups ?? {},
    help ? "Other options" : "Options",
  );

  const sections = [
    wrapText(`${name} [options] ${operands}`, width, "Usage: "),
    formatParagraph(summary),
    formatExamples(help?.examples ?? {}, width),
    commandRows.length > 0 ? ["Commands:", ...formatDefinitions(commandRows, width)] : [],
    formatTable(table, help?.commandGroups ?? {}, width),
    ...optionGroups.map(([title, members]) => [
      ...formatParagraph(`${title}:`),
      ...formatDefinitions(members.map(defineOption), width, options.map(defineOption)),
    ]),
    notes ? formatParagraph(notes) : [],
    // The start of a long help has scrolled off the screen by now.
    help ? formatParagraph(`Examples are at the top. "${name} --more-help" shows this text in a pager.`) : [],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join("\n")}\n`)
    .join("\n");
}
