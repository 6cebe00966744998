import type { KissCode, Seconds } from "@ntpkit/packet";

export type FailureCode =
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

/** A query failed. The message does not name the server: callers put the server's name in front of it. */
export class QueryError extends Error {
  override readonly name = "QueryError";

  constructor(
    readonly code: FailureCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The server answered with a Kiss-o'-Death. */
export class KissError extends QueryError {
  /** `interval` is the poll interval that the server requests. */
  constructor(
    readonly kiss: KissCode,
    readonly interval: Seconds = 0,
  ) {
    super("kiss", kiss === "RATE" ? "asked us to query less often (RATE)" : `denied us access (${kiss})`);
  }
}

/** The daemon answered a control request with one of mode 6's error codes. */
export class ControlError extends QueryError {
  constructor(
    readonly errorCode: number,
    readonly association: number,
  ) {
    super("rejected", `rejected the request with error ${errorCode}`);
  }

  static is(error: unknown, errorCode: number): boolean {
    return error instanceof ControlError && error.errorCode === errorCode;
  }
}

/** chronyd does not allow this command over the network. */
export class CommandDeniedError extends QueryError {
  /** `socketProblem` says why the Unix socket is no alternative. */
  constructor(command: string, socketProblem?: string) {
    const denial = `chronyd does not allow the "${command}" command over the network`;
    super(
      "rejected",
      socketProblem
        ? `${denial}, and ${socketProblem}`
        : `${denial}; run this on its host as root, or add "${command}" to opencommands in chrony.conf (chrony 4.7 or later)`,
    );
  }
}

/** chronyd listens only on its Unix socket, and this process cannot use that socket. */
export class ChronySocketError extends QueryError {
  constructor(message: string) {
    super("rejected", message);
  }
}

/** The daemon answered a mode 7 request with one of its error codes. */
export class Mode7Error extends QueryError {
  constructor(readonly errorCode: number) {
    super("rejected", `rejected the request with error ${errorCode}`);
  }

  static is(error: unknown, errorCode: number): boolean {
    return error instanceof Mode7Error && error.errorCode === errorCode;
  }
}

/** For `catch`: returns a {@link QueryError} as a value, and rethrows any other error. */
export function asQueryError(error: unknown): QueryError {
  if (error instanceof QueryError) return error;
  throw error;
}
