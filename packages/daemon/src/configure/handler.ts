import type { Directive, StatementOf } from "@ntpkit/config";
import type { State } from "../state.js";

/** The statement cannot be carried out. A handler throws it before it changes anything. */
export class Refusal extends Error {
  override readonly name = "Refusal";
}

export type Warn = (message: string) => void;

/** A string says why the directive has no effect here. */
export type Handlers<D extends Directive> = {
  readonly [Each in D]: string | ((state: State, statement: StatementOf<Each>, warn: Warn) => void);
};

/** Warns of each option that is given, and that `reasons` lists. */
export function warnOfIdle(options: object, reasons: Readonly<Record<string, string>>, warn: Warn): void {
  for (const name of Object.keys(options)) if (reasons[name]) warn(`${name} has no effect: ${reasons[name]}`);
}
