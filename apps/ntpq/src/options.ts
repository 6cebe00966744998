import { InvalidArgumentError, Option, Program, protocolOption } from "@ntpkit/cli";
import type { Protocol } from "@ntpkit/client";
import { type ConsoleOptions, consoleOptions } from "@ntpkit/console";

export type RefidStyle = "hash" | "ipv4";
export const REFID_STYLES: readonly RefidStyle[] = ["hash", "ipv4"];

export interface Options extends ConsoleOptions {
  readonly oldRv?: boolean;
  readonly refid?: RefidStyle;
  readonly wide?: boolean;
  readonly protocol?: Protocol;
}

function refidOption(text: string): RefidStyle {
  const style = REFID_STYLES.find(
    (name, index) => (text !== "" && name.startsWith(text)) || text === `${index}`,
  );
  if (!style) throw new InvalidArgumentError("It must be hash or ipv4.");
  return style;
}

export const program = new Program<Options>({
  name: "ntpq",
  summary: "Query and configure NTP daemons. With no -c or -p, commands come from the terminal or a pipe.",
  operands: "[host[:port] ...]",
  presets: true,
  options: consoleOptions(
    [new Option("-p, --peers", "list the time sources, as -c peers does")],
    [
      new Option("-w, --wide", "show long names whole, on a line of their own"),
      new Option("-r, --refid <style>", "show reference IDs as hash or ipv4").argParser(refidOption),
      protocolOption(),
      new Option("--old-rv", "show the status line even when variables are named"),
    ],
  ),
  notes: 'Run "ntpq -c help" for the commands.',
});
