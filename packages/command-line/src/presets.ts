import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { homeFolder, replaceFile } from "@ntpkit/system";
import { describeError, formatProblem, InputError, Problems, readTextFile, splitLines } from "@ntpkit/text";
import type { Option } from "commander";
import { findLongOption, type Setting, scanArguments, UsageError } from "./arguments.js";

// Option presets in the format of GNU AutoOpts, which classic NTP uses: docs/options.md.

export interface PresetScope {
  readonly program: string;
  readonly options: readonly Option[];
  warn(message: string): void;
}

const FILE_NAME = ".ntprc";

const variableName = (name: string): string => name.toUpperCase().replaceAll("-", "_");

/** The program whose section this line opens, if it opens one. */
function sectionOf(line: string): string | undefined {
  const [, bracketed, directive] =
    /^\s*(?:\[\s*([\w-]+)\s*\]|<\?program\s+([\w-]+)\s*\??>)\s*$/i.exec(line) ?? [];
  const name = bracketed ?? directive;
  return name && variableName(name);
}

const ENTITIES: Readonly<Record<string, string>> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

function parseEntry(line: string): { name: string; value: string } {
  const element = /^<([\w-]+)(?:\s*\/>|>(.*)<\/\1>)$/s.exec(line);
  if (element) {
    const value = (element[2] ?? "").replace(
      /&(lt|gt|amp|quot|apos);/g,
      (_, name: string) => ENTITIES[name] ?? "",
    );
    return { name: element[1] ?? "", value };
  }
  const [, name, value = ""] = /^(?:--)?([\w-]+)(?:\s*[=:]\s*|\s+|$)(.*)$/s.exec(line) ?? [];
  if (name === undefined) throw new UsageError('a line must be "name" or "name = value"');
  return { name, value: value.replace(/^(["'])(.*)\1$/s, "$2") };
}

function toSettings(option: Option, value: string): Setting[] {
  if (option.required && value === "") throw new UsageError(`${option.long} needs a value`);
  if (option.required || option.optional) return [{ option, value: value || undefined }];
  return /^(?:0|no|off|false)$/i.test(value) ? [] : [{ option, value: undefined }];
}

export function parsePresets(text: string, file: string, scope: PresetScope): Setting[] {
  const settings: Setting[] = [];
  const problems = new Problems();
  const lines = splitLines(text);
  let section: string | undefined;
  for (let index = 0; index < lines.length; index += 1) {
    const line = index + 1;
    const pieces = [(lines[index] ?? "").trim()];
    while (pieces.at(-1)?.endsWith("\\") && !pieces[0]?.startsWith("#"))
      pieces.push(pieces.pop()?.slice(0, -1) ?? "", (lines[++index] ?? "").trimEnd());
    const content = pieces.join("");
    section = sectionOf(content) ?? section;
    if (content === "" || content.startsWith("#") || sectionOf(content)) continue;
    if (section !== undefined && section !== variableName(scope.program)) continue;
    try {
      const { name, value } = parseEntry(content);
      // Lines above the first section are for every program, so some are not for this one.
      const ours = scope.options.some(({ long }) => variableName(long ?? "") === variableName(`--${name}`));
      if (ours || section !== undefined)
        settings.push(...toSettings(findLongOption(scope.options, name), value));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      problems.add({ file, line, message: error.message });
    }
  }
  problems.check();
  return settings;
}

function readPresets(file: string, scope: PresetScope): Setting[] {
  return parsePresets(readTextFile(file).text, file, scope);
}

export class UnloadablePresets extends InputError {}

/** For `--load-opts`. */
export function loadPresets(file: string, scope: PresetScope): Setting[] {
  try {
    return readPresets(file, scope);
  } catch (error) {
    throw error instanceof InputError ? new UnloadablePresets(error.problems) : error;
  }
}

/** A preset can name a file to write or a server to believe, so root takes only its own. */
function isTrusted(file: string, scope: PresetScope): boolean {
  const { uid, mode } = statSync(file);
  if (process.geteuid?.() !== 0 || (uid === 0 && (mode & 0o022) === 0)) return true;
  scope.warn(formatProblem({ file, message: "ignored, because someone other than root can change it" }));
  return false;
}

/** In the home folder and the current one. A bare machine may have neither. */
function standingFiles(): string[] {
  const files = [homeFolder(), "."].flatMap((folder) => {
    const file = folder && join(folder, FILE_NAME);
    return file && existsSync(file) ? resolve(file) : [];
  });
  return [...new Set(files)];
}

function homeFile(): string {
  const home = homeFolder();
  if (!home)
    throw new UsageError("this user has no home folder; set HOME, or name a file as --save-opts=FILE");
  return join(home, FILE_NAME);
}

function environmentPresets({ program, options }: PresetScope): Setting[][] {
  const within = (variable: string, read: (value: string) => readonly Setting[]): Setting[] => {
    const value = process.env[variable];
    try {
      return value === undefined ? [] : [...read(value)];
    } catch (error) {
      throw error instanceof UsageError ? new UsageError(`$${variable}: ${error.message}`) : error;
    }
  };
  const words = (value: string): string[] =>
    (value.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) => word.replace(/(["'])(.*?)\1/g, "$2"));
  return [
    within(variableName(program), (value) => scanArguments(options, words(value)).settings),
    options.flatMap((option) =>
      within(variableName(`${program}${option.long?.slice(1)}`), (value) => toSettings(option, value)),
    ),
  ];
}

/** The presets that apply without being named, weakest first. */
export function standingPresets(scope: PresetScope, withFiles: boolean): Setting[][] {
  const usable = withFiles ? standingFiles().filter((file) => isTrusted(file, scope)) : [];
  return [...usable.map((file) => readPresets(file, scope)), ...environmentPresets(scope)];
}

/** Rewrites this program's section of the file, and keeps every other line. Returns the file's name. */
export function savePresets(program: string, settings: readonly Setting[], file = homeFile()): string {
  const kept: string[] = [];
  let section: string | undefined;
  for (const line of existsSync(file) ? splitLines(readTextFile(file).text) : []) {
    section = sectionOf(line) ?? section;
    if (section !== variableName(program)) kept.push(line);
  }
  const header = kept.some((line) => /^\s*<\?program/i.test(line))
    ? `<?program ${program}>`
    : `[${variableName(program)}]`;
  const entries = settings.map(({ option, value }) => {
    if (value === undefined) return option.name();
    if (/[\r\n]/.test(value))
      throw new UsageError(`${option.long} cannot be saved: its value has a line break`);
    return `${option.name()} = ${/^["'\s]|[\\\s]$/.test(value) ? `"${value}"` : value}`;
  });
  const others = kept.join("\n").trimEnd();
  try {
    replaceFile(file, `${[...(others ? [others, ""] : []), header, ...entries].join("\n")}\n`, 0o600);
  } catch (error) {
    throw new InputError([{ file, message: `cannot be written: ${describeError(error)}` }]);
  }
  return file;
}
