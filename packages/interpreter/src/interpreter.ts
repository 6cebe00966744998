import { writeFileSync } from "node:fs";
import {
  describeError,
  describeInternalError,
  isInternalError,
  nearestWords,
  printable,
  printableLines,
  toJson,
} from "@ntpkit/text";
import { type Command, CommandError, type Console } from "./command.js";
import {
  commandNames,
  findCommand,
  findParam,
  formatUsage,
  isQuiet,
  matchCommands,
  parseCall,
  splitWords,
} from "./parse-line.js";

/** A failed command, as it is reported to the user. */
export interface Failure {
  /** A stable error code for JSON output. */
  readonly code: string;
  readonly message: string;
  /** The host that failed, if it is not the current one. */
  readonly host?: string;
  /** The text for standard error. Default: the message, prefixed with `***`. */
  readonly text?: string;
}

export interface Outcome {
  readonly ok: boolean;
  /** Where the output went. Undefined when no command was started. */
  readonly destination?: "console" | "file" | "discarded";
}

export interface InterpreterSpec<Session> {
  readonly commands: readonly Command<Session>[];
  readonly session: Session;
  /** Set in JSON mode. Returns the members that start each document. */
  readonly envelope?: (() => object) | undefined;
  /** Whether the report of an internal error has a stack trace. */
  isDebugging(): boolean;
  /** Returns a hint for an unknown command that another tool has. */
  hint?(word: string): string | undefined;
  /** Converts the program's own error classes. Returns undefined for any other error. */
  explain(error: unknown): Promise<Failure | undefined>;
}

/** Runs command lines against a table of commands, for scripts and for the shell alike. */
export class Interpreter<Session = unknown> {
  constructor(private readonly spec: InterpreterSpec<Session>) {}

  async execute(line: string, console: Console): Promise<Outcome> {
    const [first] = splitWords(line);
    if (!first || first.text.startsWith("#")) return { ok: true };
    let command: Command<Session> | undefined;
    let started: Omit<Outcome, "ok"> = {};
    try {
      command = findCommand(this.#availableCommands(console), first.text);
      const { args, extra, redirect } = parseCall(command, line);
      if (redirect === "") throw new CommandError("No file for redirect");
      if (args.length < (command.params ?? []).filter(({ optional }) => !optional).length) {
        throw new CommandError(formatUsage(command));
      }
      for (const word of extra) console.note(`***Extra arg \`${printable(word)}' ignored`);

      const destination = redirect === undefined ? "console" : "file";
      started = { destination };
      const result = await command.run(this.spec.session, args, console);
      const ok = !command.failed?.(result);
      if (ok && isQuiet(first.text)) return { ok, destination: "discarded" };
      await this.#writeResult(command, result, ok, redirect, console);
      return { ok, ...started };
    } catch (error) {
      await this.report(error, console, command?.name);
      if (!command && console.isTerminal) this.#suggest(first.text, console);
      return { ok: false, ...started };
    }
  }

  #availableCommands({ screen }: Console): readonly Command<Session>[] {
    return this.spec.commands.filter(({ shellOnly }) => screen || !shellOnly);
  }

  #suggest(word: string, console: Console): void {
    const hint = this.spec.hint?.(word);
    if (hint) {
      console.note(hint);
      return;
    }
    const commands = this.#availableCommands(console);
    const prefixMatches = matchCommands(commands, word).map(({ name }) => name);
    const suggestions =
      prefixMatches.length > 0 ? prefixMatches : nearestWords(word, commands.flatMap(commandNames));
    if (suggestions.length > 0) console.note(`Did you mean ${suggestions.join(" or ")}?`);
  }

  async #writeResult(
    command: Command<Session>,
    result: unknown,
    ok: boolean,
    file: string | undefined,
    console: Console,
  ): Promise<void> {
    const { session, envelope } = this.spec;
    const formatOutput = (): string => {
      if (!envelope) return command.text(result, session);
      const value = command.json ? command.json(result) : result;
      return `${toJson({ ...envelope(), command: command.name, ok, result: value ?? {} })}\n`;
    };
    if (file !== undefined) {
      // The file is opened only now, so a command that fails leaves it as it was.
      try {
        writeFileSync(file, formatOutput());
      } catch (error) {
        throw new CommandError(`Error opening ${file}: ${describeError(error)}`);
      }
      return;
    }
    const width = console.width ?? (command.showsViewOnTerminal ? console.terminalWidth : undefined);
    const view = width !== undefined && !envelope && (await command.view?.(result, session, width));
    if (view) console.show?.(view);
    else console.print(formatOutput());
  }

  async #toFailure(error: unknown, console: Console): Promise<Failure> {
    if (isInternalError(error)) {
      const message = describeInternalError(error, this.spec.isDebugging());
      return { code: "failed", message, text: `***${printableLines(message)}` };
    }
    if (console.signal.aborted) return { code: "cancelled", message: "cancelled", text: "cancelled" };
    const code = error instanceof CommandError ? "usage" : "failed";
    return (await this.spec.explain(error)) ?? { code, message: describeError(error) };
  }

  /** Reports a failure, as JSON or as text on standard error. */
  async report(error: unknown, console: Console, command?: string): Promise<void> {
    const failure = await this.#toFailure(error, console);
    const { code, message, host, text = `***${printable(message)}` } = failure;
    const { envelope } = this.spec;
    if (envelope)
      console.print(
        `${toJson({ ...envelope(), ...(host && { host }), command: command ?? null, ok: false, error: { code, message } })}\n`,
      );
    else console.note(text);
  }

  #findUniqueCommand(line: string): Command<Session> | undefined {
    const [command, secondMatch] = matchCommands(this.spec.commands, splitWords(line)[0]?.text ?? "");
    return secondMatch ? undefined : command;
  }

  /** Removes a leading `watch [seconds]` from the line. */
  #stripWatch(line: string): string {
    return this.#findUniqueCommand(line)?.name === "watch"
      ? line.replace(/^\s*\S+\s+(?:[\d.]+s?\s+)?/, "")
      : line;
  }

  /** The index of the `|` that starts a pipe. A `|` is literal in quotes and in a verbatim argument. */
  findPipeStart(line: string): number | undefined {
    if (line.trimStart().startsWith("#") || this.#findUniqueCommand(line)?.params?.some(({ rest }) => rest))
      return undefined;
    return [...line.matchAll(/"[^"]*"|\|/g)].find(([text]) => text === "|")?.index;
  }

  /** Returns the completions of the line's last word, and that word. Each item of a comma-separated list is a word. */
  async complete(fullLine: string): Promise<[candidates: string[], stem: string]> {
    const line = this.#stripWatch(fullLine);
    const stem = line.split(/[\s,]/).at(-1) ?? "";
    const earlier = splitWords(line.replace(/(?<!\S)\S*$/, "")).map(({ text }) => text);
    const command = this.#findUniqueCommand(line);
    const choices =
      earlier.length === 0
        ? this.spec.commands.flatMap(commandNames)
        : command && findParam(command, earlier.length - 1)?.choices;
    const all =
      typeof choices === "function"
        ? await Promise.resolve()
            .then(() => choices(earlier.slice(1), this.spec.session))
            .catch(() => [])
        : (choices ?? []);
    return [[...new Set(all)].filter((choice) => choice.startsWith(stem)).sort(), stem];
  }

  /** The index at which a secret starts in the line, even if the command is still ambiguous. */
  findSecretStart(fullLine: string): number | undefined {
    const line = this.#stripWatch(fullLine);
    const [first, second] = splitWords(line);
    const commands = first ? matchCommands(this.spec.commands, first.text) : [];
    return commands.some(({ params }) => params?.[0]?.secret) && second
      ? fullLine.length - line.length + second.start
      : undefined;
  }

  /** The part of the line that is safe to save. An unknown command or an extra argument may be a mistyped password. */
  redactForHistory(line: string): string | undefined {
    const commandLine = this.#stripWatch(line.slice(0, this.findPipeStart(line)));
    const command = this.#findUniqueCommand(commandLine);
    const call = command && parseCall(command, commandLine);
    if (!call || call.extra.length > 0 || command.sensitive?.(call.args)) return undefined;
    return line.slice(0, this.findSecretStart(line)).trim();
  }
}
