import { nearestWords } from "@ntpkit/text";
import type { Option } from "./option.js";

/** One use of an option, from the command line or a preset. */
export interface Setting {
  readonly option: Option;
  readonly value: string | undefined;
}

export interface Arguments {
  readonly settings: readonly Setting[];
  readonly operands: readonly string[];
  /** The arguments after `--`. Undefined if there is no `--`. */
  readonly trailing: readonly string[] | undefined;
}

/** The command line is wrong. */
export class UsageError extends Error {
  override readonly name = "UsageError";
}

/** The end of a message about an unknown word. It is empty if nothing is similar. */
export const formatSuggestions = (words: readonly string[]): string =>
  words.length > 0 ? ` (did you mean ${words.join(" or ")}?)` : "";

const addedInRelease = new WeakMap<Option, number>();

/**
 * Records the minor version of the release that added these options. An ambiguous abbreviation
 * resolves to the oldest option, so that a new option does not break existing scripts.
 */
export function addedInMinorVersion(release: number, ...options: Option[]): Option[] {
  for (const option of options) addedInRelease.set(option, release);
  return options;
}

function keepOldest(options: readonly Option[]): Option[] {
  const getRelease = (option: Option): number => addedInRelease.get(option) ?? 1;
  const oldest = Math.min(...options.map(getRelease));
  return options.filter((option) => getRelease(option) === oldest);
}

/** Finds a long option by its name or a unique prefix. As in classic NTP, case is ignored and `_` equals `-`. */
export function findLongOption(options: readonly Option[], name: string): Option {
  const wanted = `--${name.toLowerCase().replaceAll("_", "-")}`;
  const exact = options.find(({ long }) => long === wanted);
  const matches = exact
    ? [exact]
    : keepOldest(options.filter(({ long }) => name !== "" && long?.startsWith(wanted)));
  if (matches.length > 1)
    throw new UsageError(`--${name} could be ${matches.map(({ long }) => long).join(" or ")}`);
  if (matches[0]) return matches[0];
  const names = options.flatMap(({ long }) => long?.slice("--".length) ?? []);
  const similar = nearestWords(name, names).map((each) => `--${each}`);
  throw new UsageError(`unknown option --${name}${formatSuggestions(similar)}`);
}

/** Splits a command line into settings, so that they can be merged with presets and saved. */
export function scanArguments(
  options: readonly Option[],
  argv: readonly string[],
  aliases: Readonly<Record<string, string>> = {},
): Arguments {
  const settings: Setting[] = [];
  const operands: string[] = [];
  const rest = [...argv];

  function add(option: Option, attached: string | undefined): void {
    const value = attached ?? (option.required ? rest.shift() : undefined);
    if (option.required && value === undefined) throw new UsageError(`${option.flags} needs a value`);
    if (!option.required && !option.optional && value !== undefined)
      throw new UsageError(`${option.long} takes no value`);
    settings.push({ option, value });
  }

  function addShort(letters: string): void {
    const option = options.find(
      ({ short, long = "" }) => short === `-${letters[0]}` || long === aliases[letters[0] ?? ""],
    );
    if (!option) throw new UsageError(`unknown option -${letters[0]}`);
    const takesValue = option.required || option.optional;
    add(option, (takesValue && letters.slice(1)) || undefined);
    if (!takesValue && letters.length > 1) addShort(letters.slice(1));
  }

  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, name, value] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (word === "--") return { settings, operands, trailing: rest };
    if (name !== undefined) add(findLongOption(options, name), value);
    else if (word.length > 1 && word.startsWith("-")) addShort(word.slice(1));
    else operands.push(word);
  }
  return { settings, operands, trailing: undefined };
}
