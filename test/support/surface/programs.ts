import { readFileSync } from "node:fs";
import { join } from "node:path";
import { bin, ROOT, run } from "../process.js";

/** Unlike scripts/describe.cjs, this keeps the options that the help hides. */
const HOOK = `globalThis[Symbol.for("ntpkit.describe")] = ({ name, options, table = [], commands = [] }) => {
  const flags = options.map(({ short, long, argChoices }) => ({ short, long, choices: argChoices }));
  const rows = table.map(({ name, aliases }) => ({ name, aliases }));
  process.getBuiltinModule("node:fs").writeFileSync(1, JSON.stringify({ name, flags, rows, commands }));
  process.exit();
}`;

async function describe(file, ...words) {
  const hook = `--import=data:text/javascript,${encodeURIComponent(HOOK)}`;
  const program = JSON.parse((await run(process.execPath, [hook, bin(file), ...words, "--help"])).stdout);
  // A subcommand that only runs another of our commands is described there.
  const own = program.commands.filter(({ name }) => !COMMANDS.includes(name));
  const parts = await Promise.all(own.map(({ name }) => describe(file, name)));
  return [{ ...program, name: [file, ...words].join(" "), commands: own }, ...parts.flat()];
}

const COMMANDS = Object.keys(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).bin);

/** Every command and subcommand, from its own tables. */
export const describePrograms = async () =>
  (await Promise.all(COMMANDS.map((name) => describe(name)))).flat();

export const namesOfProgram = ({ flags, rows, commands }) => [
  ...flags.flatMap(({ short, long, choices = [] }) => [
    `flag ${[long, short].filter(Boolean).join(" ")}`,
    ...choices.map((choice) => `flag ${long}=${choice}`),
  ]),
  ...[...rows, ...commands].flatMap(({ name, aliases = [] }) =>
    [name, ...aliases].map((each) => `command ${each}`),
  ),
];
