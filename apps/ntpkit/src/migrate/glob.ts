import { existsSync, readdirSync } from "node:fs";
import { basename, join, parse, resolve, sep } from "node:path";
import { describeError, errorCode, InputError } from "@ntpkit/text";

export const hasWildcard = (pattern: string): boolean => /[*?[]/.test(pattern);

const POSIX_CLASSES: Readonly<Record<string, string>> = {
  alnum: "A-Za-z0-9",
  alpha: "A-Za-z",
  digit: "0-9",
  lower: "a-z",
  upper: "A-Z",
  xdigit: "0-9A-Fa-f",
};

/** Translates one component of a glob(7) pattern. A leading dot matches only itself. */
function toRegExp(component: string): RegExp {
  const source = component.replace(/\[[!^]?\]?(?:\[:\w+:\]|[^\]])*\]|\\?./gs, (token) => {
    if (token === "*") return ".*";
    if (token === "?") return ".";
    if (!/^\[./.test(token)) return token.slice(-1).replace(/\W/, "\\$&");
    return token
      .replace(/^\[!/, "[^")
      .replace(/^(\[\^?)\]/, "$1\\]")
      .replace(/\[:(\w+):\]/g, (_, name: string) => {
        if (!Object.hasOwn(POSIX_CLASSES, name)) throw new Error(`[:${name}:] is not supported`);
        return POSIX_CLASSES[name] as string;
      });
  });
  return new RegExp(`^${component.startsWith(".") ? "" : "(?!\\.)"}${source}$`, "s");
}

function listMatches(directory: string, component: string): string[] {
  try {
    const pattern = toRegExp(component);
    return readdirSync(directory).filter((name) => pattern.test(name));
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return [];
    throw new InputError([{ file: directory, message: `cannot be searched: ${describeError(error)}` }]);
  }
}

/** The paths that match, sorted. Throws an {@link InputError} if a directory exists but cannot be listed. */
export function glob(pattern: string): string[] {
  const absolute = resolve(pattern);
  const { root } = parse(absolute);
  let paths = [root];
  let isExpanded = false;
  for (const component of absolute.slice(root.length).split(sep)) {
    isExpanded ||= hasWildcard(component);
    paths = paths.flatMap((path) =>
      (isExpanded ? listMatches(path, component) : [component]).map((name) => join(path, name)),
    );
  }
  return isExpanded ? paths.sort() : paths.filter(existsSync);
}

/**
 * The files of several directories, in the order of their names. Of files with the same name, only the one in the
 * earliest directory counts. chrony and systemd share this rule.
 */
export function listDropIns(directories: readonly string[], suffix: string): string[] {
  const paths = directories.flatMap((directory) => glob(`${directory}/*${suffix}`));
  const names = [...new Set(paths.map((path) => basename(path)))].sort();
  return names.flatMap((name) => paths.find((path) => basename(path) === name) ?? []);
}
