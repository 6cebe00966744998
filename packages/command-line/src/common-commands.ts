import { type Command, defineCommand } from "./command.js";
import { findCommand, namesOf, usageOf } from "./command-line.js";
import { layoutTable } from "./table.js";

/** The width within which classic NTP lists its commands. */
const LIST_WIDTH = 78;

function inColumns(names: readonly string[]): string {
  const width = Math.max(...names.map((name) => name.length)) + 1;
  const rows = Math.ceil(names.length / Math.floor(LIST_WIDTH / width));
  const row = (index: number): string[] => names.filter((_, place) => place % rows === index);
  return Array.from(
    { length: rows },
    (_, index) =>
      `${row(index)
        .map((name) => name.padEnd(width))
        .join("")}\n`,
  ).join("");
}

export function helpCommand<Session>(
  program: string,
  table: () => readonly Command<Session>[],
): Command<Session> {
  const listed = (command: Command<Session>): string[] => namesOf(command).filter((name) => name !== "?");
  return defineCommand<Session>()({
    name: "help",
    aliases: ["?"],
    summary: "List the commands, or explain one",
    params: [{ name: "command", optional: true, choices: () => table().flatMap(listed) }],
    run: (_, [word]) => ({ word, commands: word === undefined ? table() : [findCommand(table(), word)] }),
    text({ word, commands }) {
      if (word === undefined) return `${program} commands:\n${inColumns(commands.flatMap(listed).sort())}`;
      const named = (command: Command<Session>): string | undefined =>
        namesOf(command).find((name) => name === word);
      return commands
        .map((command) => `function: ${command.summary}\n${usageOf(command, named(command))}\n`)
        .join("");
    },
    json: ({ commands }) => ({
      commands: commands.map((command) => {
        const { name, aliases = [], summary } = command;
        return { name, aliases, summary, usage: usageOf(command) };
      }),
    }),
    view({ word, commands }, _, width) {
      if (word !== undefined) return undefined;
      const columns = [
        { title: "command", cell: (command: Command<Session>) => listed(command).join(", ") },
        { title: "purpose", cell: (command: Command<Session>) => command.summary, shrinksTo: 20 },
      ];
      return layoutTable(columns, commands, width);
    },
  });
}

export function quitCommand<Session extends { finished: boolean }>(): Command<Session> {
  return defineCommand<Session>()({
    name: "quit",
    aliases: ["exit"],
    summary: "Leave",
    run(session) {
      session.finished = true;
    },
    text: () => "",
  });
}
