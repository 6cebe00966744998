/** The arguments of `spawn` that run a command. */
export interface Launch {
  readonly file: string;
  readonly args: readonly string[];
  readonly windowsVerbatimArguments?: boolean;
}

/** The system's command interpreter and terminal. */
export interface Shell {
  /** Quotes a word of a command that is printed for the user. Control characters are written as escapes. */
  quote(word: string): string;
  /** Commands to advise. Each takes a quoted path. */
  readonly commands: Readonly<Record<"makeDirectories" | "printFile" | "removeFile", string>>;
  /** Says how to run a program so that each argument reaches it as text. Throws if that is not possible. */
  prepareLaunch(command: readonly string[]): Launch;
  /** Whether a signal that this process receives also reaches its children. */
  reachesChildren(signal: NodeJS.Signals): boolean;
  /** The pager to use if `PAGER` is not set. */
  findDefaultPager(): string | undefined;
  /** Makes the interpreter wait for a command that handles Ctrl-C itself, as less does. */
  waitOnInterrupt(commandLine: string): string;
  /** Returns a function that restores the terminal's modes, which a command that crashes may leave changed. */
  saveTerminalModes(): () => void;
  /** Suspends the process group, as Ctrl-Z does, and returns when it resumes. Does nothing without job control. */
  stopJob(): void;
  hasUnicode(): boolean;
}
