import type { Failure } from "@ntpkit/interpreter";
import { ErrorCode } from "@ntpkit/mode6";
import { ControlError } from "@ntpkit/ntp-client";
import { explainCommonFailure } from "@ntpkit/query-console";
import { printable } from "@ntpkit/text";
import type { Session } from "./session.js";

/** An unknown-variable error, with a sentence about each variable that caused it. */
export class UnknownVariablesError extends ControlError {
  constructor(
    association: number,
    readonly problems: readonly string[],
  ) {
    super(ErrorCode.unknownVariable, association);
  }
}

/** Returns the JSON error code and the message. The wording is classic ntpq's, which scripts match. */
function describeRejection({ errorCode, association }: ControlError): [code: string, message: string] {
  const known: Record<number, [string, string]> = {
    [ErrorCode.unspecified]: ["rejected", "Server returned an unspecified error"],
    [ErrorCode.permission]: ["permission", "Server disallowed request (authentication?)"],
    [ErrorCode.badFormat]: ["rejected", "Server reports a bad format request packet"],
    [ErrorCode.badOpcode]: ["rejected", "Server reports a bad opcode in request"],
    [ErrorCode.unknownAssociation]: [
      "unknown-association",
      `Association ID ${association} unknown to server`,
    ],
    [ErrorCode.unknownVariable]: ["unknown-variable", "A request variable unknown to the server"],
    [ErrorCode.badValue]: ["rejected", "Server indicates a request variable was bad"],
    [ErrorCode.restricted]: ["permission", "Server's restrictions forbid the request"],
  };
  return known[errorCode] ?? ["rejected", `Server returns unknown error code ${errorCode}`];
}

export async function explainFailure(error: unknown, session: Session): Promise<Failure | undefined> {
  const prefix = session.serverPrefix;
  if (!(error instanceof ControlError))
    return explainCommonFailure(error, session, {
      name: "ntpq",
      prefix,
      explainSilence: () =>
        'it may have "restrict noquery", or be chrony without "cmdallow" and "bindcmdaddress"',
    });
  const [code, message] = describeRejection(error);
  const hints = error.errorCode === ErrorCode.permission ? session.credentials.adviseOnKeyType() : [];
  if (code === "permission") session.credentials.forgetPromptedPassword();
  const lines = error instanceof UnknownVariablesError ? error.problems.map(printable) : [message];
  const text = [...lines.map((line) => `${prefix}***${line}`), ...hints.map((hint) => `ntpq: ${hint}`)];
  return { code, message, text: text.join("\n") };
}
