/** How an administrator stops and reloads a daemon on this system. */
export interface DaemonControl {
  readonly stopSignals: readonly NodeJS.Signals[];
  readonly reloadSignal: NodeJS.Signals | undefined;
  /** The named pipe that takes the place of that signal, for the daemon on this NTP port. */
  reloadPipe?(port: number): string;
}

/**
 * On Windows, SIGHUP means that the console is closing, and SIGBREAK is Ctrl-Break. Only a pipe's creator and
 * the administrators may write to it.
 */
export const DAEMON_CONTROL: DaemonControl =
  process.platform === "win32"
    ? {
        stopSignals: ["SIGINT", "SIGBREAK", "SIGHUP"],
        reloadSignal: undefined,
        reloadPipe: (port) => `\\\\.\\pipe\\ntpkit-ntpd-reload-${port}`,
      }
    : { stopSignals: ["SIGTERM", "SIGINT", "SIGQUIT"], reloadSignal: "SIGHUP" };
