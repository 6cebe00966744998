import type { Config, Directive, Statement } from "@ntpkit/config";
import { InputError, type Problem, Problems } from "@ntpkit/text";
import type { State } from "../state.js";
import { ACCESS } from "./access.js";
import { type Handlers, Refusal, type Warn } from "./handler.js";
import { OPERATION } from "./operation.js";
import { loadSecurity, SECURITY } from "./security.js";
import { SOURCES } from "./sources.js";
import { TIMEKEEPING } from "./timekeeping.js";

/** The reader has dealt with it. */
const done = (): void => {};

export const HANDLERS: Handlers<Directive> = {
  ...SOURCES,
  ...TIMEKEEPING,
  ...ACCESS,
  ...SECURITY,
  ...OPERATION,
  includefile: done,
  end: done,
  dscp: "packets are not marked",
  leapsmearinterval: "leap seconds are never smeared",
  mdnstries: "the daemon is not announced by mDNS",
  ntpsigndsocket: "replies are not signed for Windows domains",
  phone: "there is no modem driver",
  pollskewlist: "polls are always spread a little",
  rlimit: "limits are for the service manager to set",
  simulate: "it is for classic ntpd's simulator",
  tick: "the kernel's tick is not tuned by hand",
};

/** The one way in which the daemon is changed. Returns the warnings, or throws an {@link InputError}. */
export function apply(state: State, statement: Statement): Problem[] {
  const { directive, file, line } = statement;
  const messages = [...statement.warnings];
  const handler = HANDLERS[directive] as string | ((state: State, statement: Statement, warn: Warn) => void);
  try {
    if (typeof handler === "string") messages.push(`${directive} has no effect: ${handler}`);
    else handler(state, statement, (message) => messages.push(message));
  } catch (error) {
    throw error instanceof Refusal ? new InputError([{ file, line, message: error.message }]) : error;
  }
  if (directive !== "keys" || !state.history.includes(statement)) state.history.push(statement);
  return messages.map((message) => ({ file, line, message }));
}

/** These go first, because a file may name a key above the line that gives it. */
const FOUNDATIONS: readonly Directive[] = ["keys", "trustedkey", "untrustedkey", "keysdir", "crypto", "nts"];

/** As {@link apply}, for a whole configuration. The error lists every refused line. */
export function applyAll(state: State, config: Config): Problem[] {
  const rank = ({ directive }: Statement): number =>
    directive === "keysdir" ? 0 : FOUNDATIONS.includes(directive) ? 1 : 2;
  const lastLines = new Set(new Map(config.map((statement) => [statement.directive, statement])).values());
  const errors = new Problems();
  const warnings = config
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap((statement) => {
      try {
        return [
          ...apply(state, statement),
          ...(lastLines.has(statement) ? loadSecurity(state, statement) : []),
        ];
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        for (const problem of error.problems) errors.add(problem);
        return [];
      }
    });
  errors.check();
  return warnings;
}
