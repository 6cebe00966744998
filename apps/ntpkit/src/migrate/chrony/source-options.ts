import type { Plan } from "../plan.js";
import type { Line } from "./read-config.js";

export type Options = Map<string, string>;

export const toList = (names: string): string[] => names.split(" ");

/** ntp.conf's names for chrony's options. */
export const SELECTION_NAMES = { noselect: "noselect", prefer: "prefer", trust: "true" };

export const CONSEQUENCES: Readonly<Record<string, string>> = {
  maxsources: 'a pool supplies servers up to "tos maxclock"',
  offline: "the source is polled from the start",
  port: "the key exchange names the port of an NTS server",
  require: "the clock can be set while this source is unreachable",
  version: "a long digest is sent in NTPv4, cut to 160 bits, which chrony accepts since 3.0",
};

/** Why a source cannot be carried. */
export class SourceError extends Error {}

/** Removes an option, and returns its value. */
export function take(options: Options, name: string): string | undefined {
  const value = options.get(name);
  options.delete(name);
  return value;
}

/** Translates the options that have a name in ntp.conf, and tells the user of the others. */
export function translateOptions(
  line: Line,
  options: Options,
  names: Record<string, string>,
  plan: Plan,
): string[] {
  if (options.has("trust"))
    plan.note(
      line,
      '"trust" becomes "true": the source is never a falseticker, but does not overrule the others',
    );
  return [...options].flatMap(([name, value]) => {
    if (value.includes("#")) throw new SourceError(`its ${name} is not valid`);
    if (names[name]) return `${names[name]} ${value}`.trim();
    plan.note(
      line,
      `the option ${name} is not carried: ${CONSEQUENCES[name] ?? "ntpd polls and filters by its own rules"}`,
    );
    return [];
  });
}
