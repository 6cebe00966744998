// A command's tables as completions for bash, zsh and fish. Each file stands alone.
// `parts` are the programs that the command runs when its first word is their `word`.
import { readFileSync } from "node:fs";
import { join } from "node:path";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const fishQuoted = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;
/** A shell would take -?, -!, -< and -> for its own syntax, so only their long names are offered. */
const namesOf = ({ short, long }) => [short, long].filter((name) => /^-[\w-]+$/.test(name ?? ""));
const isLong = (name) => name.startsWith("--");

/** Words, or a kind that the shell lists. */
function resolved(offer, { table }) {
  if (offer !== "table") return offer;
  return table
    .flatMap(({ name, aliases = [] }) => [name, ...aliases])
    .filter((name) => /^[\w-]+$/.test(name));
}

const BASH_FUNCTIONS = readFileSync(join(import.meta.dirname, "completion.bash"), "utf8");

function bashArms(scope, program, operandOffer = program.operandOffer) {
  function arm(keys, declared) {
    const offer = resolved(declared, program) ?? "";
    const patterns = keys.map((key) => quoted(`${scope} ${key}`.trim())).join(" | ");
    return `    ${patterns}) offer=(${Array.isArray(offer) ? `words ${quoted(offer.join(" "))}` : offer}) ;;`;
  }
  return [
    arm([""], operandOffer),
    arm(["-"], program.options.flatMap(namesOf)),
    ...(program.runsCommand ? [arm(["--"])] : []),
    ...program.options
      .filter(({ value }) => value !== undefined)
      .map((option) => arm(option.required ? namesOf(option) : [`${option.long}=`], option.offer)),
  ];
}

export function bash(program, parts) {
  const name = `_ntpkit_${program.name.replace("-", "_")}`;
  return [
    BASH_FUNCTIONS,
    `${name}_offer() {`,
    "  case $1 in",
    ...bashArms(program.name, program, parts.length > 0 ? parts.map(({ word }) => word) : undefined),
    ...parts.flatMap((part) => bashArms(`${program.name} ${part.word}`, part)),
    "    *) return 1 ;;",
    "  esac",
    "}",
    `${name}() { _ntpkit_complete ${name}_offer ${program.name} "$2"; }`,
    `complete -F ${name} ${program.name}\n`,
  ].join("\n");
}

const ZSH_ACTIONS = {
  file: "_files",
  folder: "_files -/",
  host: "_hosts",
  interface: "_net_interfaces",
  user: "_users",
  owner: '{if compset -P "*\\:"; then _groups; else _users; fi}',
};

/** `_normal` completes a command line of any command. */
const ZSH_TRAILING_COMMAND = `local dashes=\${words[(i)--]}
    if (( dashes < CURRENT )); then shift $dashes words; (( CURRENT -= dashes )); _normal; return; fi
    `;

function zshArguments(program, more = []) {
  const plain = (text) => text.replace(/[[\]:\\]/g, "\\$&");
  function action(declared) {
    const offer = resolved(declared, program);
    return Array.isArray(offer) ? `(${offer.join(" ")})` : (ZSH_ACTIONS[offer] ?? " ");
  }
  const specs = program.options.flatMap((option) =>
    namesOf(option).map((name) => {
      const { description, value, required, offer } = option;
      if (value === undefined || !(required || isLong(name))) return `*${name}[${plain(description)}]`;
      const [joint, colons] = required ? [isLong(name) ? "=" : "+", ":"] : ["=-", "::"];
      return `*${name}${joint}[${plain(description)}]${colons}${plain(value)}:${action(offer)}`;
    }),
  );
  if (program.operandOffer) specs.push(`*:operand:${action(program.operandOffer)}`);
  const call = ["_arguments -s -S", ...[...specs, ...more].map(quoted)].join(" \\\n      ");
  return (program.runsCommand ? ZSH_TRAILING_COMMAND : "") + call;
}

export function zsh(program, parts) {
  const start = `#compdef ${program.name}`;
  if (parts.length === 0) return `${start}\n${zshArguments(program)}\n`;
  return [
    start,
    `local -a subcommands=(${parts.map(({ word, purpose }) => `\n  ${quoted(`${word}:${purpose}`)}`).join("")}\n)`,
    "case $CURRENT:$words[2] in",
    ...parts.map(
      (part) => `  <3->:${part.word})\n    shift words; (( CURRENT-- ))\n    ${zshArguments(part)} ;;`,
    ),
    `  *) ${zshArguments(program, ["1:command:{_describe command subcommands}"])} ;;`,
    "esac\n",
  ].join("\n");
}

const FISH_LISTS = {
  folder: "(__fish_complete_directories (commandline -ct | string replace -r -- '^--[^=]*=' ''))",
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

function fishLines(command, program, conditions) {
  const start = (...more) =>
    [`complete -c ${command}`, ...[...conditions, ...more].map((each) => `-n ${fishQuoted(each)}`)].join(" ");
  function offering(declared) {
    const offer = resolved(declared, program);
    if (offer === "file") return "-F";
    return offer ? `-f -a ${fishQuoted(Array.isArray(offer) ? offer.join(" ") : FISH_LISTS[offer])}` : "-f";
  }
  const own = program.runsCommand ? start("not __ntpkit_after_dashes") : start();
  return [
    ...program.options.map((option) => {
      const names = namesOf(option).map((name) => (isLong(name) ? `-l ${name.slice(2)}` : `-s ${name[1]}`));
      const value = option.value === undefined ? [] : [option.required && "-r", offering(option.offer)];
      return [own, ...names, ...value, `-d ${fishQuoted(option.description)}`].filter(Boolean).join(" ");
    }),
    // fish offers files unless it is told not to, and -F here would add them to every option's values.
    ...(program.operandOffer === "file" ? [] : [`${own} ${offering(program.operandOffer)}`]),
    ...(program.runsCommand ? [`${start("__ntpkit_after_dashes")} -f -a '(__ntpkit_trailing_command)'`] : []),
  ];
}

export function fish(program, parts) {
  const { name } = program;
  const atStart = '__ntpkit_first_word_is ""';
  return `${[
    FISH_FUNCTIONS,
    ...fishLines(name, program, parts.length > 0 ? [atStart] : []),
    ...parts.flatMap((part) => [
      `complete -c ${name} -n ${fishQuoted(atStart)} -a ${part.word} -d ${fishQuoted(part.purpose)}`,
      ...fishLines(name, part, [`__ntpkit_first_word_is ${part.word}`]),
    ]),
  ].join("\n")}\n`;
}
