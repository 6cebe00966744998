import { type Definition, formatDefinitions, type Groups, groupItems, type Help } from "@ntpkit/command-line";
import type { Line } from "@ntpkit/format";
import { type Command, CommandError, defineCommand } from "./command.js";
import { commandNames, findCommand, formatUsage, matchCommands } from "./parse-line.js";

/** The width within which classic NTP lists its commands. */
const LIST_WIDTH = 78;

function formatColumns(names: readonly string[]): string {
  const width = Math.max(...names.map((name) => name.length)) + 1;
  const rowCount = Math.ceil(names.length / Math.floor(LIST_WIDTH / width));
  const formatRow = (row: number): string => {
    const cells = names.filter((_, index) => index % rowCount === row).map((name) => name.padEnd(width));
    return `${cells.join("")}\n`;
  };
  return Array.from({ length: rowCount }, (_, row) => formatRow(row)).join("");
}

export interface ConsoleHelp extends Help {
  /** The examples that `help` starts with. Each key is a command line, and its value says what it does. */
  readonly commonCommands: Readonly<Record<string, string>>;
  readonly commandGroups: Groups;
}

const listedNames = <Session>(command: Command<Session>): string[] =>
  commandNames(command).filter((name) => name !== "?");

function formatByTask<Session>(
  commands: readonly Command<Session>[],
  help: ConsoleHelp,
  width: number,
): Line[] {
  const define = (command: Command<Session>): Definition => [
    listedNames(command).join(", "),
    command.summary,
  ];
  const groups = groupItems(commands, ({ name }) => name, help.commandGroups, "Other commands");
  const sections: [string, Definition[]][] = [
    ["Examples", Object.entries(help.commonCommands)],
    ...groups.map(([title, members]): [string, Definition[]] => [title, members.map(define)]),
  ];
  const allRows = sections.flatMap(([, rows]) => rows);
  return sections.flatMap(([title, rows], index): Line[] => [
    ...(index > 0 ? [{ text: "" }] : []),
    { text: title, tone: "heading" },
    ...formatDefinitions(rows, width, allRows).map((text) => ({ text })),
  ]);
}

/** Builds the `help` command. A word that matches no command is passed to `fallback`. */
export function helpCommand<Session>(
  program: string,
  table: () => readonly Command<Session>[],
  loadHelp: () => Promise<{ HELP: ConsoleHelp }>,
  fallback?: Command<Session>,
): Command<Session> {
  return defineCommand<Session>()({
    name: "help",
    aliases: ["?"],
    summary: "List the commands, or explain one",
    params: [{ name: "command", optional: true, choices: () => table().flatMap(listedNames) }],
    async run(session, [word], context) {
      const commands = table().filter(({ shellOnly }) => context.screen || !shellOnly);
      if (word === undefined) return { word, commands };
      const [command, secondMatch] = matchCommands(commands, word);
      try {
        // "help st" explains the column, unless exactly one command starts with "st".
        if (fallback && (!command || secondMatch))
          return { word, commands: [], fallbackResult: await fallback.run(session, [word], context) };
      } catch {
        // The fallback does not know the word either, so findCommand reports it below.
      }
      return { word, commands: [findCommand(commands, word)] };
    },
    text({ word, commands, fallbackResult }, session) {
      if (fallbackResult && fallback) return fallback.text(fallbackResult, session);
      // A script gets the same list of commands as from the classic tool.
      const classic = commands.filter(({ addedInMinorVersion = 1 }) => addedInMinorVersion === 1);
      if (word === undefined)
        return `${program} commands:\n${formatColumns(classic.flatMap(listedNames).sort())}`;
      const findTypedName = (command: Command<Session>): string | undefined =>
        commandNames(command).find((name) => name === word);
      return commands
        .map((command) => `function: ${command.summary}\n${formatUsage(command, findTypedName(command))}\n`)
        .join("");
    },
    json: ({ commands, fallbackResult }) => ({
      ...(fallbackResult ? Object(fallback?.json?.(fallbackResult)) : {}),
      commands: commands.map((command) => {
        const { name, aliases = [], summary } = command;
        return { name, aliases, summary, usage: formatUsage(command) };
      }),
    }),
    showsViewOnTerminal: true,
    async view({ word, commands, fallbackResult }, session, width) {
      if (word !== undefined)
        return fallbackResult ? fallback?.view?.(fallbackResult, session, width) : undefined;
      return formatByTask(commands, (await loadHelp()).HELP, width);
    },
  });
}

const DEFAULT_WATCH_SECONDS = 2;
const MIN_WATCH_SECONDS = 0.1;
const MAX_WATCH_SECONDS = 86_400;

/** The commands that exist only in the interactive shell. */
export function shellCommands<Session>(): Command<Session>[] {
  const common = { addedInMinorVersion: 2, shellOnly: true, text: () => "" };
  return [
    {
      ...common,
      name: "clear",
      summary: "Clear the screen",
      run: (_session, _args, { screen }) => screen?.clear(),
    },
    {
      ...common,
      name: "watch",
      summary: "Repeat a command (default: every 2 s) and highlight changes",
      params: [{ name: "[seconds] command", rest: true }],
      run(_, [rest = ""], { screen }) {
        const [, interval = DEFAULT_WATCH_SECONDS, line = ""] =
          /^(?:(?:-n\s*)?(\d*\.?\d+)s?(?:\s+|$))?(.*)/s.exec(rest) ?? [];
        if (line === "") throw new CommandError("usage: watch [seconds] command");
        if (Number(interval) < MIN_WATCH_SECONDS || Number(interval) > MAX_WATCH_SECONDS)
          throw new CommandError(
            `The interval must be from ${MIN_WATCH_SECONDS} to ${MAX_WATCH_SECONDS} seconds`,
          );
        return screen?.watch(line, Number(interval));
      },
    },
  ];
}

export function quitCommand<Session extends { finished: boolean }>(): Command<Session> {
  return defineCommand<Session>()({
    name: "quit",
    aliases: ["exit"],
    summary: "Exit the program",
    run(session) {
      session.finished = true;
    },
    text: () => "",
  });
}
