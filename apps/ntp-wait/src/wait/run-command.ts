import { spawn } from "node:child_process";
import { constants } from "node:os";
import { describeError, errorCode } from "@ntpkit/text";

const FORWARDED = ["SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT", "SIGUSR2"] as const;

/** Runs the command with no shell between, and returns the status that a shell would report. */
export function runCommand(
  [file = "", ...args]: readonly string[],
  warn: (message: string) => void,
): Promise<number> {
  return new Promise((resolve) => {
    // These come first, or a signal could end us and leave the command running.
    for (const signal of FORWARDED) {
      // A terminal sends these two to the whole foreground group, which includes the command.
      const arrivesTwice = process.stdin.isTTY && (signal === "SIGINT" || signal === "SIGQUIT");
      process.on(signal, () => arrivesTwice || child.kill(signal));
    }
    const child = spawn(file, args, { stdio: "inherit" });
    child.on("error", (error) => {
      warn(`cannot run ${file}: ${describeError(error)}`);
      resolve(errorCode(error) === "ENOENT" ? 127 : 126);
    });
    child.on("exit", (status, signal) => resolve(status ?? 128 + (signal ? constants.signals[signal] : 0)));
  });
}
