import type { Context } from "@ntpkit/interpreter";
import { ErrorCode, findVariableType, type Scope, variableNames } from "@ntpkit/mode6";
import { ControlError, type DaemonClient } from "@ntpkit/ntp-client";
import { nearestWords } from "@ntpkit/text";
import { UnknownVariablesError } from "../failures.js";

const SCOPES: readonly Scope[] = ["system", "peer", "clock"];
const SCOPE_NAMES: Readonly<Record<Scope, string>> = { system: "system", peer: "source", clock: "clock" };
const READ_COMMANDS: Readonly<Record<Scope, string>> = {
  system: "rv 0",
  peer: "rv SOURCE",
  clock: "cv SOURCE",
};

function describeUnknown(scope: Scope, name: string): string {
  const problem = `The server has no ${SCOPE_NAMES[scope]} variable \`${name}'.`;
  if (findVariableType(scope, name)) return `${problem} Only other daemons or versions report it.`;
  const other = SCOPES.find((each) => findVariableType(each, name));
  if (other)
    return `${problem} It is a ${SCOPE_NAMES[other]} variable: use "${READ_COMMANDS[other]} ${name}".`;
  const suggestions = nearestWords(name, variableNames(scope));
  return suggestions.length > 0
    ? `${problem} Did you mean ${suggestions.join(" or ")}?`
    : `${problem} "explain" lists the variables.`;
}

/**
 * Awaits a request for variables. A daemon does not say which of them it lacks, so after such a
 * failure on a terminal, each is read alone to find out.
 */
export async function nameUnknownVariables<Result>(
  request: Promise<Result>,
  asked: { client: DaemonClient; association: number; names: readonly string[]; isClock?: boolean },
  context: Context,
): Promise<Result> {
  const isUnknown = (error: unknown): boolean => ControlError.is(error, ErrorCode.unknownVariable);
  try {
    return await request;
  } catch (error) {
    if (!context.isTerminal || !isUnknown(error)) throw error;
    const { client, association, names, isClock } = asked;
    const method = isClock ? "readClockVariables" : "readVariables";
    const scope = isClock ? "clock" : association === 0 ? "system" : "peer";
    const lacks = (name: string): Promise<boolean> =>
      client[method](association, [name]).then(() => false, isUnknown);
    const problems: string[] = [];
    for (const name of new Set(names))
      if (names.length === 1 || (await lacks(name))) problems.push(describeUnknown(scope, name));
    throw problems.length > 0 ? new UnknownVariablesError(association, problems) : error;
  }
}
