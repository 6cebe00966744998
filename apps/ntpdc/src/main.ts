import { Option, Program } from "@ntpkit/command-line";
import type { Command } from "@ntpkit/interpreter";
import {
  type ConsoleOptions,
  createCommonCommands,
  createConsoleOptions,
  runConsole,
} from "@ntpkit/query-console";
import { ADD_PEER_COMMANDS } from "./commands/add-peer.js";
import { CHANGE_COMMANDS } from "./commands/changes.js";
import { CLOCK_COMMANDS } from "./commands/clocks.js";
import { LIST_COMMANDS } from "./commands/lists.js";
import { PEER_COMMANDS } from "./commands/peers.js";
import { SUMMARY_COMMANDS } from "./commands/summaries.js";
import { explainFailure } from "./failures.js";
import { Session } from "./session.js";

const commands: readonly Command<Session>[] = [
  ...PEER_COMMANDS,
  ...SUMMARY_COMMANDS,
  ...LIST_COMMANDS,
  ...CLOCK_COMMANDS,
  ...ADD_PEER_COMMANDS,
  ...CHANGE_COMMANDS,
  ...createCommonCommands(
    "ntpdc",
    () => commands,
    () => import("./help.js"),
  ),
];

const program = new Program<ConsoleOptions>({
  name: "ntpdc",
  summary:
    "Query and configure NTP daemons with mode 7 requests. With no -c, commands are read from the terminal or a pipe.",
  operands: "[host[:port] ...]",
  operandCompletion: "host",
  presets: true,
  loadHelp: () => import("./help.js"),
  table: commands,
  options: createConsoleOptions([
    new Option("-l, --listpeers", "list the associations, as -c listpeers does"),
    new Option("-p, --peers", "list the time sources, as -c peers does"),
    new Option("-s, --showpeers", "list the time sources with their selection state, as -c dmpeers does"),
  ]),
  notes: "Run \"ntpdc -c 'help COMMAND'\" for what a command does, and its arguments.",
});

await program.run((invocation) =>
  runConsole(
    {
      name: "ntpdc",
      schema: 1,
      commands,
      shortcuts: { "--listpeers": "listpeers", "--peers": "peers", "--showpeers": "dmpeers" },
      divider: "host",
      createSession: (hosts) => new Session(invocation.options, hosts),
      explain: explainFailure,
    },
    invocation,
  ),
);
