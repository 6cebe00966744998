import type { Line } from "@ntpkit/format";

/** How a running command interacts with the user. */
export interface Context {
  /** Aborts on Ctrl-C. */
  readonly signal: AbortSignal;
  /** Prints a message on standard error. */
  note(text: string): void;
  /** Replaces the progress message. It is shown only on a terminal. */
  progress(text: string): void;
  ask(prompt: string, options?: { hidden?: boolean }): Promise<string>;
  /** Whether a person reads the output. If so, errors have hints that the classic tools do not give. */
  readonly isTerminal?: boolean;
  /** Defined only in the interactive shell. */
  readonly screen?: Screen | undefined;
}

/** Operations that need the interactive shell's terminal. */
export interface Screen {
  clear(): void;
  /** Runs a command line repeatedly and redraws its output in place, until the user stops it. */
  watch(line: string, seconds: number): Promise<void>;
}

/** The input and output of commands: the standard streams in a script, or the interactive shell. */
export interface Console extends Context {
  print(text: string): void;
  /** Only the interactive shell defines `width`. */
  readonly width?: number;
  show?(lines: readonly Line[]): void;
  /** Outside the shell, the width of standard output, if that is a terminal. */
  readonly terminalWidth?: number | undefined;
}

/** One parameter of a command. */
export interface Param<Session = unknown> {
  /** The name in the usage line. */
  readonly name: string;
  readonly optional?: boolean;
  readonly repeats?: boolean;
  /** Takes the rest of the line verbatim. */
  readonly rest?: boolean;
  /** Never shown, and never kept in the history. */
  readonly secret?: boolean;
  /** The Tab completions. A function receives the preceding arguments. */
  readonly choices?:
    | readonly string[]
    | ((earlier: readonly string[], session: Session) => readonly string[] | Promise<readonly string[]>);
}

type View = readonly Line[] | undefined;

/** One row of a command table. It drives help, completion, prefix matching and every output format. */
export interface Command<Session, Result = unknown> {
  readonly name: string;
  readonly aliases?: readonly string[];
  readonly summary: string;
  /** The minor version that added it, if not the first. An ambiguous prefix resolves to the oldest command. */
  readonly addedInMinorVersion?: number;
  /** Not available in scripts, where its name is treated as a prefix of other commands. */
  readonly shellOnly?: boolean;
  readonly params?: readonly Param<Session>[];
  /** Whether these arguments contain a secret, although no parameter is marked `secret`. */
  sensitive?(args: readonly string[]): boolean;
  run(session: Session, args: readonly string[], context: Context): Result | Promise<Result>;
  /** Whether the result counts as a failure. It is printed either way. */
  failed?(result: Result): boolean;
  /** Formats the result as the classic tool does. */
  text(result: Result, session: Session): string;
  /** The value for JSON output. Default: the result itself. */
  json?(result: Result): unknown;
  /** Formats the result for the interactive shell. If it is absent or returns undefined, `text` is used. */
  view?(result: Result, session: Session, width: number): View | Promise<View>;
  /** Whether `view` is also used outside the shell, when standard output is a terminal. */
  readonly showsViewOnTerminal?: boolean;
}

/** `defineCommand<Session>()` returns a function that infers each row's result from its `run`. */
export function defineCommand<Session>(): <Result>(command: Command<Session, Result>) => Command<Session> {
  return (command) => command;
}

/** The user's command is invalid or cannot be run. */
export class CommandError extends Error {
  override readonly name = "CommandError";
}
