import { inheritedDescriptors, loadLibc, replaceProcess } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";

type Warn = (message: string) => void;

const FORWARDED = ["SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT", "SIGUSR1", "SIGUSR2"] as const;

/** As a shell reports it. */
function failure(file: string, error: unknown, warn: Warn): number {
  warn(`cannot run ${file}: ${describeError(error)}`);
  return errorCode(error) === "ENOENT" ? 127 : 126;
}

function runAsChild(
  [file = "", ...args]: readonly string[],
  kept: readonly number[],
  warn: Warn,
): Promise<number> {
  const { spawn } = process.getBuiltinModule("node:child_process");
  const { signals } = process.getBuiltinModule("node:os").constants;
  const stdio = Array.from({ length: Math.max(...kept) + 1 }, (_, each) =>
    kept.includes(each) ? each : "ignore",
  );
  return new Promise((resolve) => {
    // These come first, or a signal could end us and leave the command running.
    for (const signal of FORWARDED) {
      // A terminal sends these two to the whole foreground group, which includes the command.
      const arrivesTwice = process.stdin.isTTY && (signal === "SIGINT" || signal === "SIGQUIT");
      process.on(signal, () => arrivesTwice || child.kill(signal));
    }
    const child = spawn(file, args, { stdio });
    child.on("error", (error) => resolve(failure(file, error, warn)));
    child.on("exit", (status, signal) => resolve(status ?? 128 + (signal ? signals[signal] : 0)));
  });
}

/**
 * Call before anything is opened. Gives a function that becomes the command, with no shell between.
 * Where that cannot be done, it runs the command as a child, and gives its status.
 */
export function prepareCommand(command: readonly string[], warn: Warn): () => Promise<number> | number {
  const kept = inheritedDescriptors();
  return () => {
    const libc = process.env.NTPKIT_PORTABLE ? undefined : loadLibc();
    return typeof libc === "object"
      ? failure(command[0] ?? "", replaceProcess(libc, command, kept), warn)
      : runAsChild(command, kept, warn);
  };
}
