import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { printable } from "@ntpkit/text";
import type { Shell } from "../shell.js";

const DEFAULT_PAGERS = ["less", "more"];

const toOctalEscapes = (text: string): string =>
  [...Buffer.from(text)].map((byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");

function stty(argument: string): string | undefined {
  const { spawnSync } = process.getBuiltinModule("node:child_process");
  return spawnSync("stty", [argument], {
    stdio: ["inherit", "pipe", "ignore"],
    encoding: "utf8",
  }).stdout?.trim();
}

export const POSIX_SHELL: Shell = {
  quote(word) {
    if (/^[\w@+=:,./-]+$/.test(word)) return word;
    if (printable(word) !== word) return `$'${word.replace(/[^\w ./-]+/gu, toOctalEscapes)}'`;
    return `'${word.replaceAll("'", "'\\''")}'`;
  },
  commands: { makeDirectories: "mkdir -p", printFile: "cat", removeFile: "rm" },
  prepareLaunch: ([file = "", ...args]) => ({ file, args }),
  // A terminal sends these two to the whole foreground group.
  reachesChildren: (signal) => (signal === "SIGINT" || signal === "SIGQUIT") && process.stdin.isTTY === true,
  findDefaultPager() {
    const directories = (process.env.PATH ?? "").split(delimiter).filter((directory) => directory !== "");
    return DEFAULT_PAGERS.find((name) => directories.some((directory) => existsSync(join(directory, name))));
  },
  waitOnInterrupt: (commandLine) => `trap 'exit 130' INT QUIT; ${commandLine}`,
  saveTerminalModes() {
    const modes = stty("-g");
    return () => void (modes && stty(modes));
  },
  stopJob: () => void process.kill(0, "SIGTSTP"),
  hasUnicode() {
    const { LC_ALL, LC_CTYPE, LANG } = process.env;
    return /utf-?8/i.test(LC_ALL || LC_CTYPE || LANG || "");
  },
};
