import type { Reason as Objection } from "@ntpkit/health";
import type { Seconds } from "@ntpkit/packet";

/** A daemon that is not synchronised is "settling", unless its sources show a better reason. */
export type Reason =
  | Exclude<Objection, "unsynchronised">
  | "kernel"
  | "unknown-host"
  | "no-daemon"
  | "no-permission"
  | "no-answer"
  | "no-sources"
  | "no-reachable-source"
  | "sources-unsynchronised"
  | "settling";

/** What one check has found. */
export interface Outcome {
  readonly reason: Reason;
  readonly message: string;
  readonly offset?: Seconds | undefined;
  readonly stratum?: number | undefined;
  /** What is wrong with each source, by doctor's codes. */
  readonly causes?: readonly { readonly code: string; readonly message: string }[];
}

/** One way of finding out whether the clock is right. */
export interface Watch {
  check(): Promise<Outcome>;
  /** For the last check, if it failed: takes longer, to find the cause. */
  explain?(outcome: Outcome): Promise<Outcome>;
  /** After a check that passed: what the user should know all the same. */
  caveat?(): Promise<string | undefined>;
}

const MOST_CAUSES_TOLD = 4;

export function withCauses(outcome: Outcome, causes: NonNullable<Outcome["causes"]>): Outcome {
  const told = causes.slice(0, MOST_CAUSES_TOLD).map(({ message }) => message);
  if (causes.length > told.length) told.push(`and ${causes.length - told.length} more`);
  return {
    ...outcome,
    message: told.length > 0 ? `${outcome.message}: ${told.join("; ")}` : outcome.message,
    causes: causes.map(({ code, message }) => ({ code, message })),
  };
}
