import { closeSync, fstatSync, openSync, readlinkSync, statSync, writeSync } from "node:fs";
import type { LogLevel, LogSink } from "@ntpkit/daemon";
import type { Kernel } from "@ntpkit/system";
import { describeError, errorCode, type Problem, printableLines } from "@ntpkit/text";

const SYSLOG_LEVELS: Readonly<Record<LogLevel, number>> = { error: 3, warning: 4, info: 6, debug: 7 };

/** If the disk is full or the pipe is closed, the line is lost, and the daemon continues. */
function writeIfPossible(descriptor: number, text: string): void {
  try {
    writeSync(descriptor, text);
  } catch {}
}

/** systemd.exec(5): JOURNAL_STREAM names the device and inode of the journal's pipe. */
function isJournal(): boolean {
  const { dev, ino } = fstatSync(2);
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

interface LogFile {
  readonly path: string;
  readonly descriptor: number;
  /** The kernel's name for the file when it was opened. */
  readonly name: string | undefined;
}

/** On Linux, this follows a rename, even in a directory that the daemon may not enter. */
function readOpenFileName(descriptor: number): string | undefined {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    return undefined;
  }
}

function openLogFile(path: string): LogFile {
  const descriptor = openSync(path, "a", 0o644);
  return { path, descriptor, name: readOpenFileName(descriptor) };
}

/** Whether the path no longer leads to the open file, as after logrotate or a chroot. */
function wasMoved({ path, descriptor, name }: LogFile): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.ino !== fstatSync(descriptor).ino;
  } catch {
    return readOpenFileName(descriptor) !== name;
  }
}

/** Sends lines to standard error in the foreground, and to the log file, or else to syslog when detached. */
export class Logger {
  readonly #prefixesLevel = isJournal();
  #file: LogFile | undefined;
  #configuredPath: string | undefined;
  #capturedWarnings: string[] | undefined;
  #syslog: ((level: number, message: string) => void) | undefined;

  /** `relay` replaces standard error in a detached daemon. */
  constructor(
    private debugLevel: number,
    private readonly relay: LogSink | undefined,
  ) {}

  /** Call before privileges are dropped, and after a reload. If a new file cannot be opened, the old one stays. */
  open(path: string | undefined, kernel: Kernel | undefined): void {
    const old = this.#file;
    this.#configuredPath = path;
    try {
      if (path !== old?.path || (old && wasMoved(old)))
        this.#file = path === undefined ? undefined : openLogFile(path);
      if (old && old !== this.#file) closeSync(old.descriptor);
    } catch (error) {
      this.write("warning", `cannot log to ${path}: ${describeError(error)}`);
    }
    this.#syslog =
      this.relay && !this.#file ? (this.#syslog ?? kernel?.process.openSyslog("ntpd")) : undefined;
    if (this.relay && !this.#file && !this.#syslog)
      this.write("warning", "syslog is not available, so nothing more is logged; name a log file with -l");
  }

  /** Finds why a reload could not log to `path`. */
  findReloadProblems(path: string | undefined, isChrooted: boolean): Problem[] {
    const file = this.#file;
    const isSamePath = path === this.#configuredPath;
    // A file that could not be opened at startup is no worse after a reload.
    if (path === undefined || (isSamePath && !(file && wasMoved(file)))) return [];
    try {
      closeSync(openLogFile(path).descriptor);
      return [];
    } catch (error) {
      // The open file is outside the chroot, where a rotation cannot be seen.
      if (isSamePath && isChrooted && errorCode(error) === "ENOENT") return [];
      const advice = `let the daemon's user write it, as with logrotate's "create 0644 USER GROUP", or restart the daemon`;
      return [{ file: path, message: `cannot be opened for logging: ${describeError(error)}; ${advice}` }];
    }
  }

  changeDebugLevel(change: 1 | -1): void {
    const before = this.debugLevel;
    this.debugLevel = Math.max(0, before + change);
    this.write("info", `debug level changed from ${before} to ${this.debugLevel}`);
  }

  /** Runs `work`, and returns the warnings and errors that it logged. */
  captureWarnings(work: () => void): string[] {
    const warnings: string[] = [];
    this.#capturedWarnings = warnings;
    work();
    this.#capturedWarnings = undefined;
    return warnings;
  }

  readonly write: LogSink = (level, message) => {
    if (level === "warning" || level === "error") this.#capturedWarnings?.push(message);
    if (level === "debug" && this.debugLevel === 0) return;
    for (const line of printableLines(message).split("\n")) {
      if (this.relay) this.relay(level, line);
      else writeIfPossible(2, this.#prefixesLevel ? `<${SYSLOG_LEVELS[level]}>${line}\n` : `ntpd: ${line}\n`);
      this.#syslog?.(SYSLOG_LEVELS[level], line);
      this.#append(`${new Date().toISOString()} ntpd[${process.pid}]: ${line}\n`);
    }
  };

  #append(text: string): void {
    const file = this.#file;
    if (!file) return;
    try {
      // If the new file cannot be created, logging continues in the old one.
      if (wasMoved(file)) {
        this.#file = openLogFile(file.path);
        closeSync(file.descriptor);
      }
    } catch {}
    writeIfPossible((this.#file ?? file).descriptor, text);
  }
}
