import { loadLibc } from "./linux/libc.js";

/** The signals that ask a process to end. Their numbers are the same on every Unix. */
const STOP_SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 } as const;
/** On our listeners, in every bundle. */
const OURS = Symbol.for("ntpkit.ending");

/** A name look-up cannot be cancelled, and Node.js waits for it even in `process.exit`. */
export const isLookingUp = (): boolean => process.getActiveResourcesInfo().includes("GetAddrInfoReqWrap");

/** As `process.exit`, without waiting for a name server. */
export function exitNow(status: number): never {
  const libc = isLookingUp() ? loadLibc() : undefined;
  if (typeof libc === "object")
    process.once("exit", () => libc.declare<[number], void>("void _exit(int)")(status));
  process.exit(status);
}

/**
 * Lets a stop signal that the program does not handle end it, after `tidy`. That also holds for a
 * container's first process, to which the kernel gives no default action.
 */
export function endOnSignals(tidy?: () => void): void {
  for (const [signal, number] of Object.entries(STOP_SIGNALS) as [NodeJS.Signals, number][]) {
    const end = (): void => {
      if (!process.listeners(signal).every((listener) => OURS in listener)) return;
      tidy?.();
      if (process.off(signal, end).listenerCount(signal) > 0) return;
      process.kill(process.pid, signal);
      exitNow(128 + number);
    };
    // First, so that it still sees a listener that is for one time only.
    process.prependListener(signal, Object.assign(end, { [OURS]: true }));
  }
}
