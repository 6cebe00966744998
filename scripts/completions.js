// A command's tables as completions for bash, zsh and fish. `parts` are its subcommands' programs.

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const fishQuoted = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;
/** A shell would take -?, -!, -< and -> for its own syntax, so only their long names are offered. */
const namesOf = ({ short, long }) => [short, long].filter((name) => /^-[\w-]+$/.test(name ?? ""));
const subcommandOf = ({ name }) => name.split(" ")[1];

/** What follows an option: a list of words, "files", "folders", or nothing that can be offered. */
function offerFor({ long, value, choices }, { table }) {
  if (long === "--command" && table.length > 0)
    return table
      .flatMap(({ name, aliases = [] }) => [name, ...aliases])
      .filter((name) => /^[\w-]+$/.test(name));
  return choices ?? (/dir|folder/.test(value) ? "folders" : /file|path|socket/.test(value) ? "files" : []);
}

function bashCase(program) {
  const arms = program.options
    .filter(({ required }) => required)
    .map((option) => {
      const offer = offerFor(option, program);
      return `      ${namesOf(option).join("|")}) how=(${{ files: "-f", folders: "-d" }[offer] ?? `-W ${quoted(offer.join(" "))}`}) ;;`;
    });
  const operands =
    program.commands.length > 0
      ? `-W ${quoted(program.commands.map(({ name }) => name).join(" "))}`
      : /host|server/.test(program.operands)
        ? "-A hostname"
        : /file/.test(program.operands)
          ? "-f"
          : "-W ''";
  return [
    `  ${subcommandOf(program) ? `*" ${subcommandOf(program)} "*` : "*"})`,
    "    case $3 in",
    ...arms,
    `      *) if [[ $2 == -* ]]; then how=(-W ${quoted(program.options.flatMap(namesOf).join(" "))}); else how=(${operands}); fi ;;`,
    "    esac ;;",
  ];
}

export function bash(program, parts) {
  const name = `_ntpkit_${program.name.replace("-", "_")}`;
  return [
    `${name}() {`,
    "  local how",
    `  case "\${COMP_WORDS[*]:0:COMP_CWORD} " in`,
    ...[...parts, program].flatMap(bashCase),
    "  esac",
    `  [[ $how == -[fd] ]] && compopt -o filenames 2>/dev/null`,
    `  mapfile -t COMPREPLY < <(compgen "\${how[@]}" -- "$2")`,
    "}",
    `complete -F ${name} ${program.name}\n`,
  ].join("\n");
}

function zshArguments(program) {
  const plain = (text) => text.replace(/[[\]:\\]/g, "\\$&");
  const specs = program.options.flatMap((option) => {
    const offer = offerFor(option, program);
    const action =
      { files: "_files", folders: "_files -/" }[offer] ?? (offer.length > 0 ? `(${offer.join(" ")})` : " ");
    return namesOf(option).map(
      (name) =>
        `*${name}${option.required ? (name.startsWith("--") ? "=" : "+") : ""}[${plain(option.description)}]${option.required ? `:${plain(option.value)}:${action}` : ""}`,
    );
  });
  if (program.commands.length > 0)
    specs.push(`1:command:(${program.commands.map(({ name }) => name).join(" ")})`);
  else if (program.operands)
    specs.push(/host|server/.test(program.operands) ? "*:host:_hosts" : "*:operand:_files");
  return ["_arguments -s", ...specs.map(quoted)].join(" \\\n    ");
}

export function zsh(program, parts) {
  const arms = parts.map(
    (part) => `  ${subcommandOf(part)}) shift words; (( CURRENT-- )); ${zshArguments(part)} ;;`,
  );
  return [
    `#compdef ${program.name}`,
    `case \${\${words[1,CURRENT-1]}[2]} in`,
    ...arms,
    `  *) ${zshArguments(program)} ;;`,
    "esac\n",
  ].join("\n");
}

export function fish(program, parts) {
  const lines = [program, ...parts].flatMap((each) => {
    const when =
      parts.length === 0
        ? ""
        : ` -n ${each === program ? "__fish_use_subcommand" : `'__fish_seen_subcommand_from ${subcommandOf(each)}'`}`;
    const start = `complete -c ${program.name}${when}`;
    const options = each.options.map((option) => {
      const names = namesOf(option).map((name) =>
        name.startsWith("--") ? `-l ${name.slice(2)}` : `-s ${name[1]}`,
      );
      const offer = offerFor(option, each);
      const value = !option.required
        ? ""
        : typeof offer === "string"
          ? " -r -F"
          : ` -x -a ${fishQuoted(offer.join(" "))}`;
      return `${start} ${names.join(" ")}${value} -d ${fishQuoted(option.description)}`;
    });
    const hosts = /host|server/.test(each.operands) ? [`${start} -f -a '(__fish_print_hostnames)'`] : [];
    return [
      ...options,
      ...hosts,
      ...each.commands.map(({ name, summary }) => `${start} -f -a ${name} -d ${fishQuoted(summary)}`),
    ];
  });
  return `${lines.join("\n")}\n`;
}
