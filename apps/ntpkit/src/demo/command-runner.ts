import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { print } from "@ntpkit/command-line";

/** Runs the demo's commands in a temporary directory. On exit it stops them and removes the directory. */
export class CommandRunner {
  readonly directory = mkdtempSync(join(tmpdir(), "ntpkit-demo-"));
  readonly #bin = dirname(realpathSync(process.argv[1] ?? ""));
  readonly #running = new Set<ChildProcess>();

  constructor() {
    process.on("exit", () => {
      for (const child of this.#running) child.kill();
      // Windows keeps a directory until the processes that run in it have ended.
      rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
    });
    for (const [signal, status] of Object.entries({ SIGHUP: 129, SIGINT: 130, SIGTERM: 143 })) {
      process.on(signal, () => process.exit(status));
    }
  }

  printStep(text: string): void {
    print(`\n# ${text}\n`);
  }

  /** Prints the command line, then starts the command from this installation. */
  start(command: string, args: readonly string[], stdio: SpawnOptions["stdio"]): ChildProcess {
    print(`$ ${[command, ...args].join(" ")}\n`);
    // The user's own presets, in .ntprc or the environment, must not affect the demo.
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(?:NTP|SNTP|XDG_STATE_HOME)/.test(name),
    );
    const env = { ...Object.fromEntries(inherited), HOME: this.directory };
    const child = spawn(process.execPath, [join(this.#bin, command), ...args], {
      cwd: this.directory,
      env,
      stdio,
    });
    this.#running.add(child);
    child.on("exit", () => this.#running.delete(child));
    return child;
  }

  async run(command: string, ...args: string[]): Promise<void> {
    const [status] = await once(this.start(command, args, "inherit"), "exit");
    if (status !== 0) throw new Error(`${command} failed`);
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.#running].map((child) => child.kill() && once(child, "exit")));
  }
}
