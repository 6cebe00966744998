import { type Setting, UsageError } from "./arguments.js";
import { InvalidArgumentError, type Option } from "./option.js";

export const conflicts = (a: Option, b: Option): boolean => a.conflictsWith.includes(b.attributeName());

/** The option's new value, given its previous one. */
function parseValue({ option, value }: Setting, previous: unknown): unknown {
  if (option.negate) return false;
  try {
    return option.parseArg ? option.parseArg(value as string, previous) : (value ?? true);
  } catch (error) {
    if (!(error instanceof InvalidArgumentError)) throw error;
    throw new UsageError(`option '${option.flags}' argument '${value}' is invalid. ${error.message}`);
  }
}

/** Returns each option's value, keyed by `attributeName`. Throws a `UsageError` for a bad value or a conflict. */
export function applySettings(options: readonly Option[], settings: readonly Setting[]): object {
  const defaults = new Map<string, unknown>();
  for (const option of options) {
    const name = option.attributeName();
    // --no-NAME makes NAME default to true, unless --NAME also exists.
    const hasNoCounterpart = options.every((other) => other === option || other.attributeName() !== name);
    const value: unknown = option.defaultValue ?? (option.negate && hasNoCounterpart ? true : undefined);
    if (value !== undefined) defaults.set(name, value);
  }
  const given = new Map<string, unknown>();
  for (const setting of settings) {
    const name = setting.option.attributeName();
    given.set(name, parseValue(setting, given.get(name) ?? defaults.get(name)));
  }
  // An error names the option that was given, and not one that it implies.
  const impliedBy = new Map<string, Option>();
  for (const { option } of settings)
    for (const [name, value] of Object.entries(option.implied)) {
      if (given.has(name)) continue;
      given.set(name, value);
      impliedBy.set(name, option);
    }
  const describe = (option: Option): string =>
    `option '${(impliedBy.get(option.attributeName()) ?? option).flags}'`;

  const used = options.filter((option) => given.has(option.attributeName()));
  for (const option of used) {
    const conflicting = used.find((other) => conflicts(option, other));
    if (conflicting) throw new UsageError(`${describe(option)} cannot be used with ${describe(conflicting)}`);
  }
  return Object.fromEntries([...defaults, ...given]);
}
