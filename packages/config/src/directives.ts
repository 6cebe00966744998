import { type Family, parseTarget, type Target, TargetError } from "@ntpkit/packet";
import { MAX_KEY_ID } from "@ntpkit/symmetric";
import { flag, integer, StatementError, text, type Words } from "./words.js";

const keyId = integer(1, MAX_KEY_ID);
const pollExponent = integer(3, 17);

function host(words: Words, what: string): { target: Target; family: Family | undefined } {
  const family = words.accept("-4", "-6");
  try {
    return { family: family && (family === "-4" ? 4 : 6), target: parseTarget(words.take(what)) };
  } catch (error) {
    throw error instanceof TargetError ? new StatementError(error.message) : error;
  }
}

const SERVER_OPTIONS = {
  iburst: flag,
  key: keyId,
  maxpoll: pollExponent,
  minpoll: pollExponent,
  noselect: flag,
  prefer: flag,
  version: integer(1, 4),
};

/** Each directive, and how the rest of its line is read. */
export const DIRECTIVES = {
  server: (words: Words) => ({ ...host(words, "server"), options: words.options(SERVER_OPTIONS, "server") }),
  keys: (words: Words) => ({ path: text(words, "keys") }),
  trustedkey: (words: Words) => ({ ids: words.many(keyId, "trustedkey") }),
};

export type Directive = keyof typeof DIRECTIVES;

export type StatementOf<D extends Directive> = {
  readonly directive: D;
  readonly file: string;
  readonly line: number;
} & Readonly<ReturnType<(typeof DIRECTIVES)[D]>>;

export type Statement = { [D in Directive]: StatementOf<D> }[Directive];
