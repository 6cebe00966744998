import {
  addedInMinorVersion,
  InvalidArgumentError,
  integerOption,
  Option,
  Program,
  protocolOption,
} from "@ntpkit/command-line";
import { createConsoleOptions, loadEntries, runConsole } from "@ntpkit/query-console";
import { COMMANDS } from "./commands/index.js";
import { explainFailure } from "./failures.js";
import { JSON_SCHEMA } from "./format/json.js";
import { type Options, REFID_STYLES, type RefidStyle } from "./options.js";
import { Session } from "./session.js";

function parseRefidStyle(text: string): RefidStyle {
  const style = REFID_STYLES.find(
    (name, index) => (text !== "" && name.startsWith(text)) || text === `${index}`,
  );
  if (!style) throw new InvalidArgumentError("It must be hash or ipv4.");
  return style;
}

const program = new Program<Options>({
  name: "ntpq",
  summary:
    "Query and configure NTP daemons. With no -c or -p, commands are read from the terminal or a pipe.",
  operands: "[host[:port] ...]",
  operandCompletion: "host",
  presets: true,
  loadHelp: () => import("./help.js"),
  table: COMMANDS,
  glossary: loadEntries,
  shortAliases: { V: "--version" },
  options: createConsoleOptions(
    [new Option("-p, --peers", "list the time sources, as -c peers does")],
    [
      new Option("-w, --wide", "show a long name in full, on its own line"),
      new Option("-r, --refid <style>", "show reference IDs as hash or ipv4")
        .completeWith(REFID_STYLES)
        .argParser(parseRefidStyle),
      protocolOption(),
      new Option("--old-rv", "show the status line even when rv asks for specific variables"),
      ...addedInMinorVersion(
        2,
        new Option(
          "-W, --width <columns>",
          "widen the table of sources to this many columns, to fit longer names",
        ).argParser(integerOption(1, 10_000)),
        new Option("-u, --units", "show times with their units"),
        new Option("-l, --logfile <file>", "append the packet trace from -d to this file").completeWith(
          "file",
        ),
      ),
    ],
  ),
  notes: "Run \"ntpq -c 'help COMMAND'\" for what a command does, and its arguments.",
});

await program.run((invocation) =>
  runConsole(
    {
      name: "ntpq",
      schema: JSON_SCHEMA,
      commands: COMMANDS,
      shortcuts: { "--peers": "peers" },
      divider: "blank",
      createSession: (hosts) => new Session(invocation.options, hosts),
      explain: explainFailure,
    },
    invocation,
  ),
);
