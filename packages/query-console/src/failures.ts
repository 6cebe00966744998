import type { Failure } from "@ntpkit/interpreter";
import { QueryError } from "@ntpkit/ntp-client";
import { describeError, InputError, printable, printableLines } from "@ntpkit/text";
import { type ConsoleSession, HostError } from "./session.js";

// Monitoring scripts look for classic NTP's error lines, so those come first, word for word.

interface ProgramInfo {
  readonly name: string;
  /** The prefix of each classic error line. */
  readonly prefix: string;
  /** Likely reasons why a host that serves time does not answer this program. */
  explainSilence(): string | Promise<string>;
}

/** Sends a time request, to distinguish a host that is down from one that ignores control queries. */
async function diagnoseTimeout(
  { endpoints, timeout, hostName }: ConsoleSession,
  { explainSilence }: ProgramInfo,
): Promise<string> {
  const { probeAddresses } = await import("@ntpkit/health");
  const { reading, detour } = await probeAddresses(`${hostName}`, endpoints, Math.min(timeout, 1));
  if (detour) return `${detour.message}. ${detour.advice}`;
  const servesTime =
    !(reading instanceof QueryError) || ["unsynchronised", "kiss", "bad-reply"].includes(reading.code);
  return servesTime
    ? `no answer from ${hostName}, but it serves time: ${await explainSilence()}`
    : `no answer from ${hostName}, which does not serve time either: it is down, or a firewall drops UDP port ${endpoints[0]?.port}`;
}

/** Describes the errors that mode 6 and mode 7 have in common. Returns undefined for any other error. */
export async function explainCommonFailure(
  error: unknown,
  session: ConsoleSession,
  program: ProgramInfo,
): Promise<Failure | undefined> {
  const { name, prefix } = program;
  if (error instanceof HostError) {
    const message = `${error.host} ${describeError(error.cause)}`;
    return { code: "unknown-host", host: error.host, message, text: `${name}: ${printable(message)}` };
  }
  if (error instanceof InputError)
    return { code: "file", message: error.message, text: printableLines(error.message) };
  if (!(error instanceof QueryError)) return undefined;

  const { code } = error;
  const detail = `${session.hostName}: ${error.message}`;
  switch (code) {
    case "timeout": {
      const message = await diagnoseTimeout(session, program);
      return { code, message, text: `${detail}\n${prefix}***Request timed out\n${name}: ${message}` };
    }
    case "incomplete":
      return { code, message: detail, text: `${detail}\n${prefix}***Response from server was incomplete` };
    case "refused": {
      const message = `no NTP daemon is listening at ${session.hostName}`;
      return { code, message, text: `${name}: read: Connection refused\n${name}: ${message}` };
    }
    default:
      if (code === "authentication") session.credentials.forgetPromptedPassword();
      return { code, message: detail, text: `${name}: ${printable(detail)}` };
  }
}
