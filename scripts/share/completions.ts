// A command's tables as completions for bash, zsh and fish. Each file stands alone.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Completion, DocumentedProgram, OptionDescription } from "./description.js";

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
const fishQuoted = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
/** A shell would take -?, -!, -< and -> for its own syntax, so only their long names are offered. */
const optionNames = ({ aliases, short = "", long = "" }: OptionDescription): string[] =>
  [...aliases, short, long].filter((name) => /^-[\w-]+$/.test(name));
const isLong = (name: string): boolean => name.startsWith("--");

/** Replaces "table" by the names of the program's commands. */
function expandTable(offer: Completion | undefined, { table }: DocumentedProgram): Completion | undefined {
  if (offer !== "table") return offer;
  return table
    .flatMap(({ name, aliases = [] }) => [name, ...aliases])
    .filter((name) => /^[\w-]+$/.test(name));
}

const BASH_FUNCTIONS = readFileSync(join(import.meta.dirname, "completion.bash"), "utf8");

function bashCases(
  scope: string,
  program: DocumentedProgram,
  operandCompletion = program.operandCompletion,
): string[] {
  function formatCase(keys: readonly string[], declared?: Completion): string {
    const offer = expandTable(declared, program) ?? "";
    const patterns = keys.map((key) => quoted(`${scope} ${key}`.trim())).join(" | ");
    return `    ${patterns}) offer=(${Array.isArray(offer) ? `words ${quoted(offer.join(" "))}` : offer}) ;;`;
  }
  return [
    formatCase([""], operandCompletion),
    formatCase(["-"], program.options.flatMap(optionNames)),
    ...(program.runsCommand ? [formatCase(["--"])] : []),
    ...program.options
      .filter(({ value }) => value !== undefined)
      .map((option) => formatCase(option.required ? optionNames(option) : [`${option.long}=`], option.offer)),
  ];
}

export function bash(program: DocumentedProgram, subcommands: readonly DocumentedProgram[]): string {
  const name = `_ntpkit_${program.name.replace("-", "_")}`;
  return [
    BASH_FUNCTIONS,
    `${name}_offer() {`,
    "  case $1 in",
    ...bashCases(
      program.name,
      program,
      subcommands.length > 0 ? subcommands.map(({ word }) => word) : undefined,
    ),
    ...subcommands.flatMap((subcommand) => bashCases(`${program.name} ${subcommand.word}`, subcommand)),
    "    *) return 1 ;;",
    "  esac",
    "}",
    `${name}() { _ntpkit_complete ${name}_offer ${program.name} "$2"; }`,
    `complete -F ${name} ${program.name}\n`,
  ].join("\n");
}

const ZSH_ACTIONS: Readonly<Record<string, string>> = {
  file: "_files",
  directory: "_files -/",
  host: "_hosts",
  interface: "_net_interfaces",
  user: "_users",
  owner: '{if compset -P "*\\:"; then _groups; else _users; fi}',
};

/** `_normal` completes a command line of any command. */
const ZSH_TRAILING_COMMAND = `local dashes=\${words[(i)--]}
    if (( dashes < CURRENT )); then shift $dashes words; (( CURRENT -= dashes )); _normal; return; fi
    `;

function zshArguments(program: DocumentedProgram, more: readonly string[] = []): string {
  const escapeSpec = (text: string): string => text.replace(/[[\]:\\]/g, "\\$&");
  function action(declared: Completion | undefined): string {
    const offer = expandTable(declared, program);
    return typeof offer === "object" ? `(${offer.join(" ")})` : (ZSH_ACTIONS[offer ?? ""] ?? " ");
  }
  const specs = program.options.flatMap((option) =>
    optionNames(option).map((name) => {
      const { description, value, required, offer } = option;
      if (value === undefined || !(required || isLong(name))) return `*${name}[${escapeSpec(description)}]`;
      const requiredSeparator = isLong(name) ? "=" : "+";
      const separator = required ? requiredSeparator : "=-";
      const colons = required ? ":" : "::";
      return `*${name}${separator}[${escapeSpec(description)}]${colons}${escapeSpec(value)}:${action(offer)}`;
    }),
  );
  if (program.operandCompletion) specs.push(`*:operand:${action(program.operandCompletion)}`);
  const call = ["_arguments -s -S", ...[...specs, ...more].map(quoted)].join(" \\\n      ");
  return (program.runsCommand ? ZSH_TRAILING_COMMAND : "") + call;
}

export function zsh(program: DocumentedProgram, subcommands: readonly DocumentedProgram[]): string {
  const start = `#compdef ${program.name}`;
  if (subcommands.length === 0) return `${start}\n${zshArguments(program)}\n`;
  return [
    start,
    `local -a subcommands=(${subcommands.map(({ word, manual }) => `\n  ${quoted(`${word}:${manual.purpose}`)}`).join("")}\n)`,
    "case $CURRENT:$words[2] in",
    ...subcommands.map(
      (subcommand) =>
        `  <3->:${subcommand.word})\n    shift words; (( CURRENT-- ))\n    ${zshArguments(subcommand)} ;;`,
    ),
    `  *) ${zshArguments(program, ["1:command:{_describe command subcommands}"])} ;;`,
    "esac\n",
  ].join("\n");
}

const FISH_LISTS: Readonly<Record<string, string>> = {
  directory: "(__fish_complete_directories (commandline -ct | string replace -r -- '^--[^=]*=' ''))",
  host: "(__fish_print_hostnames)",
  interface: "(__fish_print_interfaces)",
  user: "(__fish_complete_users)",
  owner: "(__ntpkit_owners)",
};

const FISH_FUNCTIONS = `function __ntpkit_first_word_is
    set -l words (commandline -opc)
    test "$words[2]" = "$argv[1]"
end

function __ntpkit_after_dashes
    contains -- -- (commandline -opc)
end

function __ntpkit_trailing_command
    set -l words (commandline -opc)
    set -e words[1..(contains -i -- -- $words)]
    set -l current (commandline -ct)
    complete -C (string join -- ' ' (string escape -- $words) "$current")
end

function __ntpkit_owners
    if set -l user (commandline -ct | string match -r -- '[^=]*:')
        printf '%s\\n' $user(__fish_complete_groups)
    else
        __fish_complete_users
    end
end
`;

function fishLines(command: string, program: DocumentedProgram, conditions: readonly string[]): string[] {
  const start = (...more: string[]): string =>
    [`complete -c ${command}`, ...[...conditions, ...more].map((each) => `-n ${fishQuoted(each)}`)].join(" ");
  function valueFlags(declared: Completion | undefined): string {
    const offer = expandTable(declared, program);
    if (offer === "file") return "-F";
    if (offer === undefined) return "-f";
    const words = typeof offer === "object" ? offer.join(" ") : FISH_LISTS[offer];
    return `-f -a ${fishQuoted(words ?? "")}`;
  }
  const own = program.runsCommand ? start("not __ntpkit_after_dashes") : start();
  return [
    ...program.options.map((option) => {
      const names = optionNames(option).map((name) =>
        isLong(name) ? `-l ${name.slice(2)}` : `-s ${name[1]}`,
      );
      const value = option.value === undefined ? [] : [option.required && "-r", valueFlags(option.offer)];
      return [own, ...names, ...value, `-d ${fishQuoted(option.description)}`].filter(Boolean).join(" ");
    }),
    // fish offers files unless it is told not to, and -F here would add them to every option's values.
    ...(program.operandCompletion === "file" ? [] : [`${own} ${valueFlags(program.operandCompletion)}`]),
    ...(program.runsCommand ? [`${start("__ntpkit_after_dashes")} -f -a '(__ntpkit_trailing_command)'`] : []),
  ];
}

export function fish(program: DocumentedProgram, subcommands: readonly DocumentedProgram[]): string {
  const { name } = program;
  const atStart = '__ntpkit_first_word_is ""';
  return `${[
    FISH_FUNCTIONS,
    ...fishLines(name, program, subcommands.length > 0 ? [atStart] : []),
    ...subcommands.flatMap((subcommand) => [
      `complete -c ${name} -n ${fishQuoted(atStart)} -a ${subcommand.word} -d ${fishQuoted(subcommand.manual.purpose)}`,
      ...fishLines(name, subcommand, [`__ntpkit_first_word_is ${subcommand.word}`]),
    ]),
  ].join("\n")}\n`;
}
