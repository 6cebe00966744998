import {
  collect,
  debugOptions,
  familyOptions,
  InvalidArgumentError,
  integerOption,
  Option,
  Program,
} from "@ntpkit/cli";
import { MAX_KEY_ID } from "@ntpkit/symmetric";

export type RefidStyle = "hash" | "ipv4";
export const REFID_STYLES: readonly RefidStyle[] = ["hash", "ipv4"];

export interface Options {
  readonly ipv4?: boolean;
  readonly ipv6?: boolean;
  readonly debugLevel?: number;
  readonly setDebugLevel?: number;
  readonly interactive?: boolean;
  readonly numeric?: boolean;
  readonly oldRv?: boolean;
  readonly refid?: RefidStyle;
  readonly wide?: boolean;
  readonly json?: boolean;
  readonly authentication?: number;
  readonly keyfile?: string;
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
  options: [
    ...familyOptions(),
    new Option("-c, --command <command>", "run a command and exit; may be repeated").argParser(collect),
    new Option("-p, --peers", "list the time sources, as -c peers does"),
    new Option("-i, --interactive", "prompt for commands even from a pipe").conflicts(["command", "peers"]),
    new Option("-n, --numeric", "show addresses, and look up no names"),
    new Option("-w, --wide", "show long names whole, on a line of their own"),
    new Option("-r, --refid <style>", "show reference IDs as hash or ipv4").argParser(refidOption),
    new Option("--old-rv", "show the status line even when variables are named"),
    new Option("--json", "print one JSON document for each command"),
    new Option("-a, --authentication <key>", "the key number for commands that need one").argParser(
      integerOption(1, MAX_KEY_ID),
    ),
    new Option("-k, --keyfile <file>", "take that key from a key file instead of asking"),
    ...debugOptions(),
  ],
  notes: 'Run "ntpq -c help" for the commands.',
});
