import type { ConfigLineError, Directive, Statement } from "@ntpkit/config";
import { InputError, nearestWords } from "@ntpkit/text";
import type { Settings } from "../settings/settings.js";
import { isAuthenticated } from "../settings/sources.js";

// The daemon skips a line that has an error, and starts anyway. These are the precautions that it then takes,
// as "Configuration errors" in docs/ntp.conf.md states them.

const SOURCE_DIRECTIVES: readonly Directive[] = ["server", "pool", "peer", "manycastclient"];
const AUTHENTICATION_OPTIONS = ["key", "nts", "autokey"];

/** The directive with which another line would withdraw the access that this statement grants. */
function findOverridingDirective(statement: Statement): Directive | undefined {
  switch (statement.directive) {
    case "keys":
    case "controlkey":
    case "requestkey":
      return statement.directive;
    case "disable":
      return statement.values.includes("auth") ? "enable" : undefined;
    case "enable":
      return statement.values.some((flag) => flag === "mode7" || flag === "bclient") ? "disable" : undefined;
    case "broadcastclient":
      return "disable";
    default:
      return undefined;
  }
}

/** Whether `restrict default` lines cover both address families. */
const hasDefaultRule = (statements: readonly Statement[]): boolean =>
  [4, 6].every((family) =>
    statements.some(
      (each) =>
        each.directive === "restrict" &&
        each.target.kind === "default" &&
        !each.ntpport &&
        (each.target.family ?? family) === family,
    ),
  );

/** The first error because of which the daemon serves only loopback. */
function findAccessError(
  errors: readonly ConfigLineError[],
  statements: readonly Statement[],
): ConfigLineError | undefined {
  const overriding = new Set(statements.map(findOverridingDirective));
  return (
    errors.find(({ isAccessLine, directive }) => isAccessLine || (directive && overriding.has(directive))) ??
    (hasDefaultRule(statements) ? undefined : errors.find(({ isMissingInclude }) => isMissingInclude))
  );
}

export const needsLoopbackOnly = (
  errors: readonly ConfigLineError[],
  statements: readonly Statement[],
): boolean => findAccessError(errors, statements) !== undefined;

const formatLocation = ({ file, line }: ConfigLineError): string => (line ? `${file}:${line}` : file);

export const hasSkippedDisableNtp = (errors: readonly ConfigLineError[]): boolean =>
  errors.some(({ directive, words }) => directive === "disable" && words.includes("ntp"));

export const hasSkippedAuthSelectMode = (errors: readonly ConfigLineError[]): boolean =>
  errors.some(({ directive }) => directive === "authselectmode");

/** Returns a message if the statement's source must be skipped, because a skipped line secures, adjusts or removes it. */
export function findDependentError(
  statement: Statement,
  errors: readonly ConfigLineError[],
): string | undefined {
  if (!("host" in statement) || statement.directive === "trap" || statement.directive === "untrap")
    return undefined;
  const { host, options } = statement;
  const cause = errors.find(({ directive, words, line }) => {
    // An error without a line is in a file that the nts line names.
    if (directive === "nts")
      return line && options.nts && !options.ca && nearestWords("ca", words).length > 0;
    if (!directive || !words.includes(host.host)) return false;
    if (SOURCE_DIRECTIVES.includes(directive))
      return !isAuthenticated(statement) && words.some((word) => AUTHENTICATION_OPTIONS.includes(word));
    return directive === "fudge" || directive === "unpeer" || directive === "unconfig";
  });
  if (!cause) return undefined;
  return `${host.host} is also ignored, because the invalid line at ${formatLocation(cause)} may apply to it`;
}

/** Says which line keeps the daemon from serving other hosts. */
export function describeLoopbackOnly({ errors, statements }: Settings): string {
  const cause = findAccessError(errors, statements);
  const location = cause ? ` at ${formatLocation(cause)}` : "";
  return cause?.isMissingInclude
    ? `the file included${location} is missing, and no "restrict default" covers IPv4 and IPv6, so only loopback is served; restore the file, remove that line, or add such a rule`
    : `an invalid line${location} may have been meant to restrict access, so only loopback is served until it is corrected`;
}

/** The log messages about the lines that were skipped. */
export const describeConfigErrors = (settings: Settings): string[] => [
  ...(settings.errors.length > 0
    ? [new InputError(settings.errors).message, "the daemon continues without the invalid lines"]
    : []),
  ...(settings.isLoopbackOnly ? [describeLoopbackOnly(settings)] : []),
];
