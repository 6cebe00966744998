import { spawn } from "@lydell/node-pty";
import xterm from "@xterm/headless";
import { atEnd, environment, until } from "./process.js";

/** A program on a real pseudo-terminal, and the screen that a person would see. */
export function inTerminal(file, args, { columns = 80, env = {}, cwd = undefined } = {}) {
  const screen = new xterm.Terminal({
    cols: columns,
    rows: 24,
    allowProposedApi: true,
    reflowCursorLine: true,
  });
  const pty = spawn(file, args, {
    name: "xterm-256color",
    cols: columns,
    rows: 24,
    env: environment({ LANG: "C.UTF-8", ...env }),
    cwd,
  });
  const buffer = () => screen.buffer.active;
  const lines = () =>
    Array.from({ length: buffer().length }, (_, row) =>
      buffer().getLine(row).translateToString(true).trimEnd(),
    );
  const terminal = {
    /** Every byte that the program wrote. */
    raw: "",
    pid: pty.pid,
    exited: new Promise((resolve) =>
      pty.onExit(({ exitCode, signal }) => resolve(signal ? 128 + signal : exitCode)),
    ),
    type: (keys) => pty.write(keys),
    /** The screen and its scrollback. */
    text: () => lines().join("\n").trimEnd(),
    cursorLine: () => lines()[buffer().baseY + buffer().cursorY],
    cursorColumn: () => buffer().cursorX,
    styleOf(start) {
      const cell = buffer()
        .getLine(lines().findLastIndex((line) => line.startsWith(start)))
        .getCell(1);
      return `colour ${cell.getFgColor()}${cell.isDim() ? " dim" : ""}${cell.isBold() ? " bold" : ""}`;
    },
    resize(width, height = 24) {
      screen.resize(width, height);
      pty.resize(width, height);
    },
    shows: (pattern) =>
      until(
        () => pattern.test(terminal.text()),
        () => `${pattern} in:\n${terminal.text()}`,
        30,
      ),
    waitsAt: (line) =>
      until(
        () => terminal.cursorLine() === line,
        () => `the cursor on "${line}" in:\n${terminal.text()}`,
        30,
      ),
  };
  pty.onData((data) => {
    terminal.raw += data;
    screen.write(data);
  });
  let running = true;
  void terminal.exited.then(() => {
    running = false;
  });
  atEnd(() => running && pty.kill());
  return terminal;
}
