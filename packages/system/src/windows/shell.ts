import { statSync } from "node:fs";
import { win32 } from "node:path";
import { printable } from "@ntpkit/text";
import type { Launch, Shell } from "../shell.js";

const DEFAULT_PATHEXT = ".COM;.EXE;.BAT;.CMD";
/** Windows starts these itself. cmd.exe starts every other kind of file. */
const BINARY = /\.(?:exe|com)$/i;
const PLAIN_WORD = /^[\w+:./\\-]+$/;
/** Even between quotes, cmd.exe expands % and ends a command at a line break. A quote would end the quoting. */
const UNQUOTABLE = /["%\r\n]/;
const MAX_COMMAND_LINE_LENGTH = 8191;

/** A program reads backslashes before a quote as escapes, so those are doubled. */
const inQuotes = (text: string): string => `"${text.replace(/\\+$/, "$&$&")}"`;

const systemProgram = (name: string): string =>
  win32.join(process.env.SystemRoot ?? "C:\\Windows", "System32", name);

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Searches as cmd.exe does. A file with no extension, such as the sh script beside npm.cmd, is not a program. */
function findProgram(name: string): string | undefined {
  const { PATH = "", PATHEXT, NoDefaultCurrentDirectoryInExePath } = process.env;
  const extensions = (PATHEXT || DEFAULT_PATHEXT).toLowerCase().split(";").filter(Boolean);
  const hasExtension = [...extensions, ".exe", ".com", ".bat", ".cmd"].includes(
    win32.extname(name).toLowerCase(),
  );
  const names = [...(hasExtension ? [name] : []), ...extensions.map((extension) => name + extension)];
  const searchPath = PATH.replaceAll('"', "").split(";").filter(Boolean);
  if (NoDefaultCurrentDirectoryInExePath === undefined) searchPath.unshift(".");
  const directories = /[\\/:]/.test(name) ? ["."] : searchPath;
  return directories.flatMap((directory) => names.map((each) => win32.resolve(directory, each))).find(isFile);
}

function prepareLaunch([name = "", ...args]: readonly string[]): Launch {
  const file = findProgram(name);
  if (!file) throw Object.assign(new Error("no such file or directory"), { code: "ENOENT" });
  if (BINARY.test(file)) return { file, args };
  const words = [file, ...args];
  const unsafe = words.findIndex((word) => UNQUOTABLE.test(word));
  // The argument itself is not shown, since it may be a secret.
  if (unsafe >= 0)
    throw new Error(
      `${unsafe === 0 ? "its path" : `argument ${unsafe}`} contains a double quote, a percent sign or a line break, which cmd.exe cannot pass to ${win32.basename(file)} as text; run an .exe file instead, or use an environment variable`,
    );
  const line = words.map((word) => (PLAIN_WORD.test(word) ? word : inQuotes(word))).join(" ");
  if (line.length > MAX_COMMAND_LINE_LENGTH)
    throw new Error(`cmd.exe accepts at most ${MAX_COMMAND_LINE_LENGTH} characters; shorten the arguments`);
  // /d skips AutoRun commands, /v:off leaves "!" alone, and /s removes only the outer quotes.
  return {
    file: systemProgram("cmd.exe"),
    args: ["/d", "/v:off", "/s", "/c", `"${line}"`],
    windowsVerbatimArguments: true,
  };
}

/** cmd.exe, and the console. */
export const WINDOWS_SHELL: Shell = {
  quote(word) {
    if (PLAIN_WORD.test(word)) return word;
    // A percent sign can be escaped only outside the quotes.
    return printable(word)
      .replace(/(\\*)"/g, '$1$1""')
      .split("%")
      .map(inQuotes)
      .join("^%");
  },
  commands: { makeDirectories: "mkdir", printFile: "type", removeFile: "del" },
  prepareLaunch,
  // The only signals are console events, which go to every process on the console.
  reachesChildren: () => true,
  // The full path, so that cmd.exe does not run a more.cmd in the current directory.
  findDefaultPager: () => inQuotes(systemProgram("more.com")),
  waitOnInterrupt: (commandLine) => commandLine,
  saveTerminalModes: () => () => {},
  stopJob() {},
  hasUnicode: () => true,
};
