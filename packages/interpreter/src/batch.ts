import { isStdoutOpen, printError } from "@ntpkit/command-line";
import { BatchConsole } from "./batch-console.js";
import type { Interpreter, Outcome } from "./interpreter.js";

/** The part of a command session that a batch run uses. */
export interface HostSession {
  readonly finished: boolean;
  open(host: string): Promise<void>;
}

/** 128 + SIGINT, as shells report it. */
const EXIT_INTERRUPTED = 130;

/** A non-interactive run. It continues after a failure, and records the failure in the exit status. */
export class Batch {
  readonly console = new BatchConsole();
  #failed = false;

  constructor(
    private readonly session: HostSession,
    private readonly interpreter: Pick<Interpreter, "execute" | "report">,
  ) {}

  get stopped(): boolean {
    return this.session.finished || this.console.signal.aborted;
  }

  get status(): number {
    return this.console.signal.aborted ? EXIT_INTERRUPTED : Number(this.#failed);
  }

  async open(host: string): Promise<boolean> {
    try {
      await this.session.open(host);
      return true;
    } catch (error) {
      this.#failed = true;
      await this.interpreter.report(error, this.console);
      return false;
    }
  }

  async execute(line: string): Promise<Outcome["destination"]> {
    const { ok, destination } = await this.console.interruptibly(() =>
      this.interpreter.execute(line, this.console),
    );
    this.#failed ||= !ok;
    return destination;
  }

  /**
   * Runs every command on every host. Classic ntpq separates the outputs with an empty line, unless the
   * previous command wrote to a file. Classic ntpdc prints the host's name before each output.
   */
  async runOnHosts(
    hosts: readonly string[],
    commands: readonly string[],
    divider: "blank" | "host" | undefined,
  ): Promise<void> {
    let lastDestination: string | undefined;
    for (const host of hosts) {
      if (this.stopped || !(await this.open(host))) continue;
      for (const command of commands) {
        if (this.stopped) return;
        if (divider === "blank" && lastDestination === "console") this.console.print("\n");
        if (divider === "host" && hosts.length > 1) this.console.print(`--- ${host} ---\n`);
        lastDestination = (await this.execute(command)) ?? lastDestination;
      }
    }
  }

  /** Runs commands from standard input until it ends. */
  async runInput(prompt: string): Promise<void> {
    while (!this.stopped && isStdoutOpen()) {
      printError(prompt);
      const line = await this.console.readLine().catch(async (error: unknown) => {
        this.#failed = true;
        await this.interpreter.report(error, this.console);
        return undefined;
      });
      if (line === undefined) return;
      await this.execute(line);
    }
  }
}
