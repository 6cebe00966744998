import { runConsole } from "@ntpkit/console";
import { COMMANDS } from "./commands/index.js";
import { explainFailure } from "./failures.js";
import { JSON_SCHEMA } from "./format/json.js";
import { program } from "./options.js";
import { Session } from "./session.js";

await program.run((invocation) =>
  runConsole(
    {
      name: "ntpq",
      schema: JSON_SCHEMA,
      commands: COMMANDS,
      shortcuts: { "--peers": "peers" },
      divider: "blank",
      newSession: (hosts) => new Session(invocation.options, hosts),
      explain: explainFailure,
    },
    invocation,
  ),
);
