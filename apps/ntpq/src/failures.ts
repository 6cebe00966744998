import type { Failure } from "@ntpkit/cli";
import { ControlError, QueryError, queryEndpoint } from "@ntpkit/client";
import { ErrorCode } from "@ntpkit/mode6";
import { describeError, InputError, printable, printableLines } from "@ntpkit/text";
import { HostError, type Session } from "./session.js";

// Monitoring scripts look for classic ntpq's error lines, so those come first, word for word.

function rejection({ errorCode, association }: ControlError): [code: string, message: string] {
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

/** Tells a host that is down from one that will not be queried. */
async function silenceHint(session: Session): Promise<string> {
  const servesTime = await queryEndpoint(session.endpoint, { timeout: Math.min(session.timeout, 1) }).then(
    () => true,
    (error: unknown) =>
      error instanceof QueryError && (error.code === "unsynchronised" || error.code === "kiss"),
  );
  return servesTime
    ? `no answer from ${session.hostName}, but it serves time, so it may be chrony or have "restrict noquery"`
    : `no answer from ${session.hostName}, which does not serve time either: it is down, or a firewall drops UDP port ${session.endpoint.port}`;
}

export async function explainFailure(error: unknown, session: Session): Promise<Failure | undefined> {
  const { hostName, serverPrefix } = session;
  if (error instanceof HostError) {
    const message = `${error.host} ${describeError(error.cause)}`;
    return { code: "unknown-host", host: error.host, message, text: `ntpq: ${printable(message)}` };
  }
  if (error instanceof InputError)
    return { code: "file", message: error.message, text: printableLines(error.message) };
  if (error instanceof ControlError) {
    const [code, message] = rejection(error);
    if (code === "permission") session.credentials.rejected();
    return { code, message, text: `${serverPrefix}***${message}` };
  }
  if (!(error instanceof QueryError)) return undefined;

  const { code } = error;
  const said = `${hostName}: ${error.message}`;
  switch (code) {
    case "timeout": {
      const message = await silenceHint(session);
      return { code, message, text: `${said}\n${serverPrefix}***Request timed out\nntpq: ${message}` };
    }
    case "incomplete":
      return { code, message: said, text: `${said}\n${serverPrefix}***Response from server was incomplete` };
    case "refused": {
      const message = `no NTP daemon is listening at ${hostName}`;
      return { code, message, text: `ntpq: read: Connection refused\nntpq: ${message}` };
    }
    default:
      if (code === "authentication") session.credentials.rejected();
      return { code, message: said, text: `ntpq: ${printable(said)}` };
  }
}
