import { fstatSync, writeSync } from "node:fs";
import { basename } from "node:path";
import { describeError, errorCode } from "@ntpkit/text";

// Node.js's own streams take longer to load than a one-shot command takes to run.

export const STDOUT = 1;
export const STDERR = 2;

let hasReader = true;

/** Whether anyone still reads standard output. Work that has no end of its own stops when none does. */
export const isRead = (): boolean => hasReader;

function write(descriptor: number, text: string): void {
  for (let rest = Buffer.from(text); rest.length > 0; ) {
    try {
      rest = rest.subarray(writeSync(descriptor, rest));
    } catch (error) {
      if (errorCode(error) === "EAGAIN") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
      else if (descriptor === STDERR) return;
      else if (errorCode(error) === "EPIPE") {
        // A reader that has seen enough, as `head` has, changes neither the work nor its status.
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
