import { closeSync, openSync, readFileSync, readSync, writeFileSync, writeSync } from "node:fs";
import { basename } from "node:path";

const NAME = "ntpd";
/** The index of `arg_start` among the fields of /proc/PID/stat that follow the command's name. */
const ARGUMENTS_START_FIELD = 45;

/** Removes the interpreter, its options and `ntpkit` from the command line that the kernel shows. */
function removeInterpreterFromCommandLine(): void {
  const commandLine = readFileSync("/proc/self/cmdline");
  const words = commandLine.toString("latin1").split("\0").slice(0, -1);
  const [program = "", ...args] = words.slice(1 - process.argv.length);
  const replacement = Buffer.alloc(commandLine.length);
  replacement.write([basename(program) === NAME ? program : NAME, ...args].join("\0"), "latin1");

  const status = readFileSync("/proc/self/stat", "latin1");
  const address = Number(status.slice(status.lastIndexOf(")") + 2).split(" ")[ARGUMENTS_START_FIELD]);
  const memory = openSync("/proc/self/mem", "r+");
  try {
    // An emulator may report an address that holds something else.
    const current = Buffer.alloc(commandLine.length);
    readSync(memory, current, 0, current.length, address);
    if (current.equals(commandLine)) writeSync(memory, replacement, 0, replacement.length, address);
  } finally {
    closeSync(memory);
  }
}

/**
 * Names this process as classic ntpd is named. pgrep, killall and start-stop-daemon read the name, and pidof
 * reads the first word of the command line. `process.title` would join the arguments into one, and ntp-wait
 * finds the configuration file among them.
 */
export function setProcessName(): void {
  try {
    writeFileSync("/proc/self/comm", NAME);
    removeInterpreterFromCommandLine();
  } catch {
    // Other systems have no such files.
  }
}
