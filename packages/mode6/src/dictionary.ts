import type { Healthy, Kind, Row, Table } from "./kinds.js";
import { CLOCK_TABLE, PEER_TABLE } from "./source-variables.js";
import { SYSTEM_TABLE } from "./system-variables.js";
import type { Variable } from "./variables.js";

const TABLES = { system: SYSTEM_TABLE, peer: PEER_TABLE, clock: CLOCK_TABLE };
export type Scope = keyof typeof TABLES;

type NamesIn<Groups> = Groups extends unknown ? keyof Groups : never;
type ValueIn<Groups, Name extends PropertyKey> =
  Groups extends Record<Name, readonly [Kind<infer T>, ...unknown[]]> ? T : never;
type GroupsOf<S extends Scope> = (typeof TABLES)[S][keyof (typeof TABLES)[S]];

/** The typed values of a scope's variables. A daemon may lack any of them. */
export type Values<S extends Scope> = {
  readonly [Name in NamesIn<GroupsOf<S>>]?: ValueIn<GroupsOf<S>, Name> | undefined;
};
export type SystemValues = Values<"system">;
export type PeerValues = Values<"peer">;
export type ClockValues = Values<"clock">;

export interface Description {
  readonly name: string;
  readonly group: string;
  readonly meaning: string;
  readonly unit: string | undefined;
  readonly healthy: Healthy | undefined;
}

function rowOf(scope: Scope, name: string): Row | undefined {
  const table: Table = TABLES[scope];
  for (const title in table) if (table[title] && Object.hasOwn(table[title], name)) return table[title][name];
  return undefined;
}

export const kindOf = (scope: Scope, name: string): Kind<unknown> | undefined => rowOf(scope, name)?.[0];
export const healthyRangeOf = (scope: Scope, name: string): Healthy | undefined => rowOf(scope, name)?.[2];

/** In the order in which they are shown. */
export const describeVariables = (scope: Scope): Description[] =>
  Object.entries<Table[string]>(TABLES[scope]).flatMap(([group, rows]) =>
    Object.entries(rows).map(([name, [{ unit }, meaning, healthy]]) => ({
      name,
      group,
      meaning,
      unit,
      healthy,
    })),
  );

export const variableNames = (scope: Scope): string[] => describeVariables(scope).map(({ name }) => name);

/** The variables that the dictionary knows, as typed values. An unreadable one is undefined. */
export function decodeValues<S extends Scope>(scope: S, variables: readonly Variable[]): Values<S> {
  const values: Record<string, unknown> = {};
  for (const { name, value } of variables) {
    const kind = kindOf(scope, name);
    if (kind) values[name] = kind.parse(value);
  }
  return values as Values<S>;
}

/** The reverse of {@link decodeValues}. An undefined value is left out. */
export function formatValues(scope: Scope, values: object): Variable[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : [{ name, value: kindOf(scope, name)?.format(value) ?? "" }],
  );
}
