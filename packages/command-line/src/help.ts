import { Command } from "commander";
import type { Option } from "./option.js";
import { wrapped } from "./table.js";

/** As commander has it off a terminal. */
const WIDTH = 80;

export interface Usage {
  readonly name: string;
  readonly summary: string;
  /** What follows the options in the usage line. */
  readonly operands: string;
  readonly options: readonly Option[];
  /** Subcommands, for `--help` to list. */
  readonly commands?: readonly { readonly name: string; readonly summary: string }[];
  /** Ends `--help`. */
  readonly notes?: string;
}

export function helpText({ name, summary, operands, options, commands = [], notes }: Usage): string {
  const command = new Command(name)
    .description(summary)
    .usage(`[options] ${operands}`.trim())
    .helpOption(false);
  for (const option of options) command.addOption(option);
  for (const each of commands) command.command(each.name).description(each.summary);
  return (
    command.helpCommand(false).helpInformation() +
    (notes
      ? `\n${notes
          .split("\n")
          .flatMap((line) => wrapped(line, WIDTH))
          .join("\n")}\n`
      : "")
  );
}
