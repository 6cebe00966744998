import type { Description, Kind } from "./kinds.js";
import { CLOCK_VARIABLES, PEER_VARIABLES } from "./source-variables.js";
import { SYSTEM_VARIABLES } from "./system-variables.js";
import type { Variable } from "./variables.js";

export const DICTIONARIES = { system: SYSTEM_VARIABLES, peer: PEER_VARIABLES, clock: CLOCK_VARIABLES };
export type Scope = keyof typeof DICTIONARIES;

/** The typed values of a dictionary's variables. A daemon may lack any of them. */
export type Values<Dictionary> = {
  readonly [Name in keyof Dictionary]?: Dictionary[Name] extends Kind<infer T> ? T | undefined : never;
};
export type SystemValues = Values<typeof SYSTEM_VARIABLES>;
export type PeerValues = Values<typeof PEER_VARIABLES>;

export function kindOf(scope: Scope, name: string): (Kind<unknown> & Description) | undefined {
  const dictionary: Record<string, Kind<unknown> & Description> = DICTIONARIES[scope];
  return Object.hasOwn(dictionary, name) ? dictionary[name] : undefined;
}

/** The variables that the dictionary knows, as typed values. An unreadable one is undefined. */
export function decodeValues<S extends Scope>(
  scope: S,
  variables: readonly Variable[],
): Values<(typeof DICTIONARIES)[S]> {
  const values: Record<string, unknown> = {};
  for (const { name, value } of variables) {
    const kind = kindOf(scope, name);
    if (kind) values[name] = kind.parse(value);
  }
  return values as Values<(typeof DICTIONARIES)[S]>;
}

/** The reverse of {@link decodeValues}. An undefined value is left out. */
export function formatValues(scope: Scope, values: object): Variable[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : [{ name, value: kindOf(scope, name)?.format(value) ?? "" }],
  );
}
