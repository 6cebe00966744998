import {
  Batch,
  chosenFamily,
  Interpreter,
  type Invocation,
  isTerminal,
  STDERR,
  UsageError,
} from "@ntpkit/cli";
import { parseTarget } from "@ntpkit/packet";
import { COMMANDS } from "./commands/index.js";
import { explainFailure } from "./failures.js";
import { JSON_SCHEMA } from "./format/json.js";
import { type Options, program } from "./options.js";
import { Session } from "./session.js";

const PROMPT = "ntpq> ";

async function main({ options, settings, operands, trailing = [] }: Invocation<Options>): Promise<number> {
  const [first = "localhost", ...others] = [...operands, ...trailing];
  const hosts = [first, ...others];
  for (const host of hosts) parseTarget(host);
  const commands = settings.flatMap(({ option, value }) =>
    option.long === "--peers" ? ["peers"] : option.long === "--command" ? [value ?? ""] : [],
  );
  if (commands.length === 0 && others.length > 0)
    throw new UsageError("several hosts need -c or -p; the host command moves between them");

  const session = new Session(options, chosenFamily(options), hosts);
  const interpreter = new Interpreter({
    commands: COMMANDS,
    session,
    envelope: options.json ? () => ({ schema: JSON_SCHEMA, host: session.hostName }) : undefined,
    explain: (error) => explainFailure(error, session),
  });
  const batch = new Batch(session, interpreter);
  try {
    if (commands.length > 0) {
      await batch.runOnEach(hosts, commands, !options.json);
      return batch.status;
    }
    await batch.open(first);
    if (process.stdin.isTTY && process.stdout.isTTY && process.env.TERM !== "dumb") {
      const { historyFile, runShell } = await import("@ntpkit/shell");
      await runShell({
        interpreter,
        prompt: PROMPT,
        historyFile: historyFile("ntpq"),
        finished: () => session.finished,
      });
      return 0;
    }
    const prompting = options.interactive || (process.stdin.isTTY && isTerminal(STDERR));
    await batch.runInput(prompting ? PROMPT : "");
    return batch.status;
  } finally {
    batch.console.close();
    session.close();
  }
}

await program.run(main);
