import { type Names, unknownOptions } from "../unknown-options.js";

// The layouts cut a value to its field's size. What a program passes is checked first.

export type Range = readonly [least: number, most: number];

export const unsigned = (bits: number): Range => [0, 2 ** bits - 1];

const shown = (value: unknown): string =>
  typeof value === "number" || value === undefined || value === null
    ? `${value}`
    : `a value of type ${typeof value}`;

/** Also takes an `ArrayBuffer`, and bytes from another realm. */
export function bytesOf(value: unknown, name: string): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  throw new TypeError(`${name} must be a Uint8Array, not ${shown(value)}`);
}

/** What is decoded must not change when the caller reuses its buffer. */
export const copyOf = (datagram: unknown): Uint8Array => bytesOf(datagram, "a datagram").slice();

export function checkInteger(value: unknown, name: string, [least, most]: Range): void {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return;
  throw new RangeError(`${name} must be a whole number from ${least} to ${most}, not ${shown(value)}`);
}

export function checkList(value: unknown, name: string): void {
  if (!Array.isArray(value)) throw new TypeError(`${name} must be an array, not ${shown(value)}`);
}

export function checkNames(given: unknown, names: readonly string[], what: string): void {
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw new TypeError(`${what} must be an object, not ${shown(given)}`);
  const known: Names = Object.fromEntries(names.map((name) => [name, true]));
  const [unknown] = unknownOptions(given, known, "field");
  if (unknown) throw new TypeError(`${what} has the ${unknown}`);
}

/** `given` over `defaults`, which also list the fields and show which are flags. */
export function checkedFields<T extends object>(
  what: string,
  given: { readonly [Name in keyof T]?: T[Name] | undefined },
  defaults: T,
  ranges: { readonly [Name in keyof T]?: Range },
): T {
  checkNames(given, Object.keys(defaults), what);
  const fields = { ...defaults };
  for (const name of Object.keys(defaults) as (keyof T & string)[]) {
    const [value = defaults[name], range] = [given[name], ranges[name]];
    if (range) checkInteger(value, name, range);
    if (typeof defaults[name] === "boolean" && typeof value !== "boolean")
      throw new TypeError(`${name} must be true or false, not ${shown(value)}`);
    fields[name] = value as T[typeof name];
  }
  return fields;
}
