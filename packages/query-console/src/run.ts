import {
  findPager,
  type Invocation,
  isTerminal,
  pagerEnvironment,
  STDERR,
  STDOUT,
  UsageError,
} from "@ntpkit/command-line";
import { Batch, type Command, type Failure, Interpreter } from "@ntpkit/interpreter";
import { parseDaemonTarget } from "@ntpkit/ntp-client";
import { exitNow } from "@ntpkit/system";
import { printable } from "@ntpkit/text";
import { pointFromChronyc } from "./chronyc-commands.js";
import type { ConsoleOptions } from "./options.js";
import type { ConsoleSession } from "./session.js";

export interface ConsoleSpec<Session> {
  readonly name: string;
  readonly schema: number;
  readonly commands: readonly Command<Session>[];
  /** Maps a long option, such as `--peers`, to the command that it runs. */
  readonly shortcuts: Readonly<Record<string, string>>;
  /** What separates the output of commands: an empty line, or the host's name if there are several hosts. */
  readonly divider: "blank" | "host";
  createSession(hosts: readonly string[]): Session;
  explain(error: unknown, session: Session): Promise<Failure | undefined>;
}

const STDIN = 0;

/** Runs commands from the options, a pipe or the interactive shell. Returns the exit status. */
export async function runConsole<Session extends ConsoleSession>(
  spec: ConsoleSpec<Session>,
  { options, settings, operands, trailing = [] }: Invocation<ConsoleOptions>,
): Promise<number> {
  const [first = "localhost", ...others] = [...operands, ...trailing];
  const hosts = [first, ...others];
  // Reject a malformed host before any command runs.
  for (const host of hosts) parseDaemonTarget(host);
  const commands = settings.flatMap(
    ({ option: { long = "" }, value }) => (long === "--command" ? value : spec.shortcuts[long]) ?? [],
  );
  if (commands.length === 0 && others.length > 0)
    throw new UsageError('several hosts need -c or -p; in the shell, use the "host" command to change hosts');

  const session = spec.createSession(hosts);
  const interpreter = new Interpreter({
    commands: spec.commands,
    session,
    envelope: options.json ? () => ({ schema: spec.schema, host: session.hostName }) : undefined,
    isDebugging: () => session.debug > 0,
    hint: (word) =>
      pointFromChronyc(
        word,
        spec.commands.map(({ name }) => name),
      ),
    explain: (error) => spec.explain(error, session),
  });
  const batch = new Batch(session, interpreter);
  const prompt = `${spec.name}> `;
  try {
    if (commands.length > 0) {
      await batch.runOnHosts(hosts, commands, options.json ? undefined : spec.divider);
      // All output has been written, and a normal Node.js shutdown would add about 5% to the run time.
      exitNow(batch.status);
    }
    await batch.open(first);
    if (isTerminal(STDIN) && isTerminal(STDOUT) && process.env.TERM !== "dumb") {
      const { historyFile, runShell } = await import("@ntpkit/interactive-shell");
      await runShell({
        interpreter,
        prompt: () => (session.remoteName ? `${spec.name} ${printable(session.remoteName)}> ` : prompt),
        pager: findPager(),
        environment: pagerEnvironment(),
        historyFile: historyFile(spec.name),
        finished: () => session.finished,
      });
      return 0;
    }
    await batch.runInput(options.interactive || (isTerminal(STDIN) && isTerminal(STDERR)) ? prompt : "");
    return batch.status;
  } finally {
    batch.console.close();
    session.close();
  }
}
