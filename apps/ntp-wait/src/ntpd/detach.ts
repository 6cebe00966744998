import type { LogLevel } from "@ntpkit/daemon";
import type { Seconds } from "@ntpkit/packet";

// Node.js cannot fork, so the daemon is a child process that runs this command again. It reports to its
// parent until the parent exits, so a failed start still prints its message and sets the exit status.

export type ChildReport = { readonly level: LogLevel; readonly line: string } | "ready" | "synchronised";

const DETACHED_VARIABLE = "NTPKIT_DETACHED";
/** Classic ntpd's exit status when `-w` times out: EX_PROTOCOL. */
const EXIT_WAIT_TIMEOUT = 76;

/** Returns a function that reports to the parent, or undefined if this process is not the detached child. */
export function connectToParent(): ((report: ChildReport) => void) | undefined {
  if (!process.env[DETACHED_VARIABLE] || !process.send) return undefined;
  return (report) => void (process.connected && process.send?.(report, () => {}));
}

/** Starts the daemon. Resolves to the exit status once it is ready, or with `wait`, once it has set the clock. */
export function detach(wait: Seconds | undefined, warn: (message: string) => void): Promise<number> {
  const { spawn } = process.getBuiltinModule("node:child_process");
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    windowsHide: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    // Some versions of libuv would start an io_uring thread, whose user `-u` cannot change.
    env: { ...process.env, [DETACHED_VARIABLE]: "1", UV_USE_IO_URING: "0" },
  });
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const finish = (status: number): void => {
      clearTimeout(timer);
      if (child.connected) child.disconnect();
      child.unref();
      resolve(status);
    };
    const onTimeout = (): void => {
      warn(`not synchronised after ${wait} s; the daemon continues in the background`);
      finish(EXIT_WAIT_TIMEOUT);
    };
    child.on("error", reject).on("close", (status) => finish(status || 1));
    child.on("message", (report: ChildReport) => {
      if (typeof report === "object") {
        if (report.level === "error" || report.level === "warning") warn(report.line);
      } else if (report === "synchronised" || !wait) finish(0);
      else timer = setTimeout(onTimeout, wait * 1000);
    });
  });
}
