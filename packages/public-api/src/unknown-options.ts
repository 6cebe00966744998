import { nearestWords } from "@ntpkit/text";

/** Each name that an object of options may have, and the names inside those that are objects too. */
export interface Names {
  readonly [name: string]: true | Names;
}

/** Makes the compiler hold a list of names to the type `T`. */
export type NamesOf<T> = { readonly [Name in keyof T]-?: true | Names };

const pathsOf = (names: Names, prefix = ""): string[] =>
  Object.entries(names).flatMap(([name, inner]) => [
    prefix + name,
    ...(inner === true ? [] : pathsOf(inner, `${prefix}${name}.`)),
  ]);

const lastPart = (path: string): string => path.slice(path.lastIndexOf(".") + 1);

/** A slip of the pen, an option at the wrong depth, or part of a longer name. */
function meantBy(name: string, paths: readonly string[]): string[] {
  const near = nearestWords(name, paths.map(lastPart));
  const overlaps = (known: string): boolean =>
    name.length > 2 && (known.includes(name.toLowerCase()) || name.toLowerCase().includes(known));
  return paths.filter((path) =>
    near.length > 0 ? near.includes(lastPart(path)) : overlaps(lastPart(path).toLowerCase()),
  );
}

function unknownIn(given: unknown, names: Names, prefix = ""): string[] {
  if (typeof given !== "object" || given === null) return [];
  return Object.entries(given).flatMap(([name, value]) => {
    const inner = Object.hasOwn(names, name) ? names[name] : undefined;
    if (inner === undefined) return value === undefined ? [] : prefix + name;
    return inner === true ? [] : unknownIn(value, inner, `${prefix}${name}.`);
  });
}

/** A sentence for each option that `names` lacks. It never shows a value, which may be a secret. */
export function unknownOptions(given: unknown, names: Names, noun = "option"): string[] {
  return unknownIn(given, names).map((path) => {
    const meant = meantBy(lastPart(path), pathsOf(names)).map((each) => `"${each}"`);
    return `unknown ${noun} ${JSON.stringify(path)}${meant.length > 0 ? `; did you mean ${meant.join(" or ")}?` : ""}`;
  });
}

const warned = new Set<string>();

/** Once for each text, through Node.js's warnings or a browser's console. */
export function warnOnce(text: string): void {
  if (warned.has(text)) return;
  warned.add(text);
  if (typeof globalThis.process?.emitWarning === "function")
    globalThis.process.emitWarning(text, "NtpkitWarning");
  else console.warn(text);
}

/** It does not throw, since a program that passes more than is needed must keep working. */
export function warnOfUnknown(caller: string, given: unknown, names: Names): void {
  if (typeof given !== "object" || Array.isArray(given))
    warnOnce(`${caller} ignores its options, which must be an object`);
  else for (const sentence of unknownOptions(given, names)) warnOnce(`${caller} ignores the ${sentence}`);
}
