import { loadLibc } from "./linux/libc.js";

/** The signals that ask a process to exit. Their numbers are the same on every Unix. */
const STOP_SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGTERM: 15 } as const;
/** Marks the signal listeners that this module adds. */
const OWN_LISTENER = Symbol("exit listener");

/**
 * Whether a DNS lookup is in progress. It cannot be cancelled, and Node.js waits for it even in
 * `process.exit`.
 */
export const hasPendingDnsLookup = (): boolean =>
  process.getActiveResourcesInfo().includes("GetAddrInfoReqWrap");

/** Like `process.exit`, but does not wait for a DNS lookup to finish. */
export function exitNow(status: number): never {
  const libc = hasPendingDnsLookup() ? loadLibc() : undefined;
  if (typeof libc === "object")
    process.once("exit", () => libc.bind<[number], void>("void _exit(int)")(status));
  process.exit(status);
}

/**
 * Calls `cleanUp` and exits on a stop signal, unless the program has its own handler for that signal. This
 * also works as PID 1 in a container, for which the kernel does not apply a signal's default action.
 */
export function exitOnSignals(cleanUp?: () => void): void {
  for (const [signal, signalNumber] of Object.entries(STOP_SIGNALS) as [NodeJS.Signals, number][]) {
    const onSignal = (): void => {
      if (!process.listeners(signal).every((listener) => OWN_LISTENER in listener)) return;
      cleanUp?.();
      process.off(signal, onSignal);
      // Each call to this function adds a listener, and only the last one to run exits.
      if (process.listenerCount(signal) > 0) return;
      // Windows has no signal to raise: it would refuse, or end the process with status 1.
      if (process.platform !== "win32") process.kill(process.pid, signal);
      exitNow(128 + signalNumber);
    };
    // This listener runs first, so that it can still see a listener that was added with `once`.
    process.prependListener(signal, Object.assign(onSignal, { [OWN_LISTENER]: true }));
  }
}
