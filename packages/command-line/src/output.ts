import { fstatSync, writeSync } from "node:fs";
import { basename } from "node:path";
import { describeError, errorCode } from "@ntpkit/text";

// Output is written directly to the file descriptors, because process.stdout and process.stderr take
// longer to load than a one-shot command takes to run.

export const STDOUT = 1;
export const STDERR = 2;

let hasReader = true;

/** False once a write to standard output has failed with EPIPE. Open-ended loops stop then. */
export const isStdoutOpen = (): boolean => hasReader;

const EAGAIN_RETRY_MS = 5;

function sleepSync(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

function write(descriptor: number, text: string): void {
  for (let rest = Buffer.from(text); rest.length > 0; ) {
    try {
      rest = rest.subarray(writeSync(descriptor, rest));
    } catch (error) {
      if (errorCode(error) === "EAGAIN") sleepSync(EAGAIN_RETRY_MS);
      else if (descriptor === STDERR) return;
      else if (errorCode(error) === "EPIPE") {
        // A reader that exits early, such as `head`, must not abort the command or change its exit status.
        hasReader = false;
        return;
      } else {
        printError(`${basename(process.argv[1] ?? "")}: cannot write the output: ${describeError(error)}\n`);
        process.exit(1);
      }
    }
  }
}

export const print = (text: string): void => write(STDOUT, text);
export const printError = (text: string): void => write(STDERR, text);

export function isTerminal(descriptor: number): boolean {
  return (
    fstatSync(descriptor, { bigint: true }).isCharacterDevice() &&
    process.getBuiltinModule("node:tty").isatty(descriptor)
  );
}

/** Undefined unless standard output is a terminal that reports its size. */
export const getTerminalWidth = (): number | undefined =>
  (isTerminal(STDOUT) && process.stdout.columns) || undefined;
