// Preloaded into a command that is run with --help: prints its ProgramDescription as JSON, and exits.

/** @param {import("../packages/command-line/src/options/option.js").Option} option */
function describeOption({ short, long, flags, description, required, argChoices, completion, defaultValue }) {
  return {
    short,
    long,
    description,
    value: /[<[](.*)[>\]]$/.exec(flags.replace(/^-[<>]/, ""))?.[1],
    required,
    choices: argChoices,
    offer: (typeof completion === "function" ? completion() : completion) ?? argChoices,
    defaultValue,
  };
}

/** @param {import("../packages/command-line/src/program.js").ProgramSpec} spec */
function describeProgram({ options, table = [], commands = [], ...rest }) {
  const aliases = Object.entries(rest.shortAliases ?? {});
  const described = options.map((option) => ({
    ...describeOption(option),
    aliases: aliases.filter(([, long]) => long === option.long).map(([letter]) => `-${letter}`),
  }));
  const description = { ...rest, table, commands, options: described };
  require("node:fs").writeFileSync(1, JSON.stringify(description));
  process.exit();
}

Reflect.set(globalThis, Symbol.for("ntpkit.describe"), describeProgram);
