// The manual pages: of a program from its tables and its manual, and of a file from its manual.
import type { Manual } from "../../packages/command-line/src/manual.js";
import { type Groups, groupItems } from "../../packages/command-line/src/options/help.js";
import type {
  CommandDescription,
  DirectiveEntry,
  DocumentedProgram,
  Edition,
  FileManual,
  GlossaryEntry,
  OptionDescription,
} from "./description.js";
import { bold, example, indented, italic, item, paragraphs, prose, roff, section, syntax } from "./roff.js";

const sentence = (text: string): string =>
  text.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, ".");
const terms = (meanings: Readonly<Record<string, string>> = {}, font = bold): string[] =>
  Object.entries(meanings).map(([term, text]) => item(term.split(", ").map(font).join(", "), prose(text)));

function formatOptionValue({ value, required }: OptionDescription): string {
  if (value === undefined) return "";
  return required ? ` ${italic(value)}` : `[=${italic(value)}]`;
}

function optionItem(option: OptionDescription): string {
  const { aliases, short, long, offer, choices, defaultValue, description } = option;
  const names = [...aliases, short, long]
    .filter((name) => name !== undefined)
    .map(bold)
    .join(", ");
  const isListed = Array.isArray(offer) && offer.some((word) => !description.includes(word));
  return item(
    names + formatOptionValue(option),
    [
      roff(sentence(defaultValue === undefined ? description : `${description} (default: ${defaultValue})`)),
      ...(isListed ? [`${choices ? "One of" : "Values include"} ${offer.map(bold).join(", ")}.`] : []),
    ].join(" "),
  );
}

function commandItem({ name, aliases = [], params = [], summary }: CommandDescription): string {
  const words = params.map((param) => {
    const word = italic(param.name) + (param.repeats ? " ..." : "");
    return param.optional ? `[${word}]` : word;
  });
  return item([[name, ...aliases].map(bold).join(", "), ...words].join(" "), roff(summary));
}

/** A subsection for each of the groups that `--help` shows, or one list if there are none. */
function groupedItems<Item>(
  items: readonly Item[],
  getName: (item: Item) => string | undefined,
  groups: Groups | undefined,
  otherTitle: string,
  format: (item: Item) => string,
): string[] {
  if (!groups) return items.map(format);
  return groupItems(items, getName, groups, otherTitle).flatMap(([title, members]) => [
    `.SS "${roff(title)}"`,
    ...members.map(format),
  ]);
}

const subcommandItem = (subcommand: DocumentedProgram): string =>
  item(
    bold(subcommand.word),
    prose(`${sentence(subcommand.manual.purpose)} See ${pageName(subcommand)}(1).`),
  );

function glossarySections(entries: readonly GlossaryEntry[] = []): string[] {
  const text = ({ meaning, unit, healthy }: GlossaryEntry): string =>
    [meaning, unit && `Unit: ${unit}.`, healthy && `Healthy: ${healthy}.`].filter(Boolean).join(" ");
  return [...new Set(entries.map(({ kind }) => kind))].flatMap((kind) =>
    section(
      kind.replace(/^(kind)( of .*)|$/, "$1s$2"),
      entries
        .filter((entry) => entry.kind === kind)
        .map((entry) => item(bold(entry.name.trim() || "(space)"), roff(text(entry)))),
    ),
  );
}

/** Adds the exit status, variables and files of a command that takes presets. */
function withPresets(manual: Manual, name: string): Manual {
  const variable = name.toUpperCase().replaceAll("-", "_");
  return {
    ...manual,
    statuses: { ...manual.statuses, 66: "A file named with `--load-opts` cannot be used." },
    environment: {
      [variable]: "Options, as on the command line. They override those of .ntprc.",
      [`${variable}_OPTION`]:
        "The value of one option, whose long name stands for OPTION, in capitals and with underscores. `0`, `no`, `off` and `false` leave a flag unset.",
      ...manual.environment,
    },
    files: {
      ...manual.files,
      "~/.ntprc, ./.ntprc": `Preset options, a long name and any value to a line, under \`[${variable}]\` or above every section. The command line overrides them. Root ignores a file that someone else can change.`,
    },
  };
}

export const pageName = ({ name }: DocumentedProgram): string => name.replace(" ", "-");

function page(
  name: string,
  number: 1 | 5,
  manual: Manual | FileManual,
  body: readonly string[],
  { version, date = "" }: Edition,
): string {
  const { purpose, files, examples, seeAlso, guide } = manual;
  return `${[
    `.TH ${roff(name.toUpperCase())} ${number} "${date}" "ntpkit ${version}" "ntpkit manual"`,
    ".nh\n.ad l",
    ...section("Name", [`${roff(name)} \\- ${roff(purpose)}`]),
    ...body,
    ...section("Files", terms(files, italic)),
    ...section(
      "Examples",
      Object.entries(examples).map(
        ([what, lines], index) => `${index > 0 ? ".PP\n" : ""}${prose(what)}:\n${example(lines)}`,
      ),
    ),
    ...section(
      "See also",
      paragraphs([
        [...(name === "ntpkit" ? [] : ["ntpkit(1)"]), ...seeAlso].join(", "),
        `${guide} and the other guides, in /usr/share/doc/ntpkit or in the docs directory of the npm package.`,
      ]),
    ),
  ].join("\n")}\n`;
}

export function commandPage(
  program: DocumentedProgram,
  subcommands: readonly DocumentedProgram[],
  edition: Edition,
): string {
  const { name, operands, options, table, presets, glossary, help } = program;
  const manual = presets ? withPresets(program.manual, name) : program.manual;
  const usage =
    subcommands.length > 0
      ? `${italic("command")} [${italic("argument")} ...]`
      : `[${italic("options")}] ${roff(operands)}`;
  const body = [
    ...section("Synopsis", [`${bold(name)} ${usage}`.trim()]),
    ...section("Description", paragraphs(manual.description)),
    ...section(
      "Options",
      groupedItems(options, ({ long }) => long, help?.optionGroups, "Other options", optionItem),
    ),
    ...section("Commands", [
      ...subcommands.map(subcommandItem),
      ...groupedItems(table, (command) => command.name, help?.commandGroups, "Other commands", commandItem),
    ]),
    ...glossarySections(glossary),
    ...section("Exit status", terms(manual.statuses)),
    ...section("Signals", terms(manual.signals)),
    ...section("Environment", terms(manual.environment)),
  ];
  return page(pageName(program), 1, manual, body, edition);
}

const entryItems = (entries: Readonly<Record<string, DirectiveEntry>> = {}): string[] =>
  Object.entries(entries).flatMap(([name, entry]) => [
    item(`${bold(name)} ${syntax(entry.syntax ?? "")}`.trim(), prose(entry.text)),
    ...indented(entryItems(entry.words)),
  ]);

export function filePage(manual: FileManual, edition: Edition): string {
  const body = [
    ...section("Description", paragraphs(manual.description)),
    ...manual.sections.flatMap(({ title, text, entries }) =>
      section(title, [...paragraphs(text), ...entryItems(entries)]),
    ),
  ];
  return page(manual.name, 5, manual, body, edition);
}
