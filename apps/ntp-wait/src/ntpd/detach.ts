import type { LogLevel } from "@ntpkit/daemon";
import type { Seconds } from "@ntpkit/packet";

// Node.js cannot fork, so the daemon is a second run of this command. It reports to the first until
// that leaves, which is how a failed start still gets its message and its exit status.

export type Report = { readonly level: LogLevel; readonly line: string } | "ready" | "synchronised";

const MARK = "NTPKIT_DETACHED";
/** What classic ntpd exits with when `-w` runs out: EX_PROTOCOL. */
const WAIT_EXPIRED = 76;

/** In the second run, a function that reports to the first. */
export function reporter(): ((report: Report) => void) | undefined {
  if (!process.env[MARK] || !process.send) return undefined;
  return (report) => void (process.connected && process.send?.(report, () => {}));
}

/** Starts the daemon. Gives the exit status once it is ready, or with `wait`, once it has set the clock. */
export function detach(wait: Seconds | undefined, warn: (message: string) => void): Promise<number> {
  const { spawn } = process.getBuiltinModule("node:child_process");
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    env: { ...process.env, [MARK]: "1" },
  });
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const leave = (status: number): void => {
      clearTimeout(timer);
      if (child.connected) child.disconnect();
      child.unref();
      resolve(status);
    };
    const giveUp = (): void => {
      warn(`not synchronised after ${wait} s; the daemon goes on trying`);
      leave(WAIT_EXPIRED);
    };
    child.on("error", reject).on("close", (status) => leave(status || 1));
    child.on("message", (report: Report) => {
      if (typeof report === "object") {
        if (report.level === "error" || report.level === "warning") warn(report.line);
      } else if (report === "synchronised" || !wait) leave(0);
      else timer = setTimeout(giveUp, wait * 1000);
    });
  });
}
