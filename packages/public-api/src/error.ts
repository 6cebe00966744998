export type NtpErrorCode =
  | "unknown-host"
  | "refused"
  | "unreachable"
  | "timeout"
  | "incomplete"
  | "bad-request"
  | "bad-reply"
  | "authentication"
  | "unsynchronised"
  | "kiss"
  | "unsupported"
  | "rejected";

/** A server could not be asked, or its answer cannot be used. */
export class NtpError extends Error {
  override readonly name = "NtpError";

  /** `kiss` comes with the code "kiss", and must be obeyed: ask less often after RATE, and never after the others. */
  constructor(
    readonly code: NtpErrorCode,
    message: string,
    readonly kiss?: "RATE" | "DENY" | "RSTR",
  ) {
    super(message);
  }
}
