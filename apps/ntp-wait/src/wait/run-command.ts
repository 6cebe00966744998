import type { ChildProcess } from "node:child_process";
import { inheritedDescriptors, loadLibc, replaceProcess, systemShell } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";

type Warn = (message: string) => void;

const FORWARDED_SIGNALS = ["SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT", "SIGUSR1", "SIGUSR2"] as const;

/** Prints the error, and returns the exit status that a shell would use. */
function reportExecFailure(file: string, error: unknown, warn: Warn): number {
  warn(`cannot run ${file}: ${describeError(error)}`);
  return errorCode(error) === "ENOENT" ? 127 : 126;
}

function runAsChild(command: readonly string[], descriptors: readonly number[], warn: Warn): Promise<number> {
  const { spawn } = process.getBuiltinModule("node:child_process");
  const { signals } = process.getBuiltinModule("node:os").constants;
  const stdio = Array.from({ length: Math.max(...descriptors) + 1 }, (_, fd) =>
    descriptors.includes(fd) ? fd : "ignore",
  );
  return new Promise<number>((resolve, reject) => {
    const { file, args, ...options } = systemShell.prepareLaunch(command);
    let child: ChildProcess | undefined;
    // Install the handlers before spawning, or a signal could kill this process and orphan the command.
    for (const signal of FORWARDED_SIGNALS) {
      const arrivesTwice = systemShell.reachesChildren(signal);
      process.on(signal, () => arrivesTwice || child?.kill(signal));
    }
    child = spawn(file, args, { ...options, stdio });
    child.on("error", reject);
    child.on("exit", (status, signal) => resolve(status ?? 128 + (signal ? signals[signal] : 0)));
  }).catch((error: unknown) => reportExecFailure(command[0] ?? "", error, warn));
}

/**
 * Returns a function that execs the command, without a shell. Where exec is unavailable, it runs the command
 * as a child and returns its exit status. Call this before opening anything: it records the inherited descriptors.
 */
export function prepareCommand(command: readonly string[], warn: Warn): () => Promise<number> | number {
  const descriptors = inheritedDescriptors();
  return () => {
    const libc = process.env.NTPKIT_PORTABLE ? undefined : loadLibc();
    return typeof libc === "object"
      ? reportExecFailure(command[0] ?? "", replaceProcess(libc, command, descriptors), warn)
      : runAsChild(command, descriptors, warn);
  };
}
