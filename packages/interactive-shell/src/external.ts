import { spawn } from "node:child_process";
import { once } from "node:events";
import { systemShell } from "@ntpkit/system";

/**
 * Ignores SIGINT and SIGQUIT, as an interactive Unix shell does, until the returned function is called.
 * While an external command has the terminal, Ctrl-C and Ctrl-\ signal this process too. Node.js may
 * deliver that signal after the command's "exit" event, so ignoring it only until then is not enough.
 */
export function ignoreTerminalSignals(): () => void {
  const ignore = (): void => {};
  process.on("SIGINT", ignore).on("SIGQUIT", ignore);
  return () => void process.off("SIGINT", ignore).off("SIGQUIT", ignore);
}

/** A shell reports a command that a signal ended as this status plus the signal's number. */
const SIGNAL_STATUS = 128;

/** Runs a command in the system shell with `input` on its standard input. Returns its exit status, or null if a signal ended it. */
export async function runExternal(
  command: string,
  input: string,
  env: NodeJS.ProcessEnv,
): Promise<number | null> {
  const restoreModes = systemShell.saveTerminalModes();
  // If the system shell exited on Ctrl-C, both the command and the prompt would read keys.
  const child = spawn(systemShell.waitOnInterrupt(command), {
    shell: true,
    stdio: ["pipe", "inherit", "inherit"],
    env,
  });
  // The command may exit without reading all of its input.
  child.stdin.on("error", () => {}).end(input);
  const [status] = await once(child, "exit");
  restoreModes();
  return status > SIGNAL_STATUS ? null : status;
}

/** Suspends the process group, as Ctrl-Z does when the terminal is not in raw mode. Returns when the job resumes. */
export function stopJob(): void {
  systemShell.stopJob();
}
