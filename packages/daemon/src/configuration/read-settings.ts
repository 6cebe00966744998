import { type Directive, type ParsedConfig, type Statement, toLineError } from "@ntpkit/config";
import { InputError, type Problem } from "@ntpkit/text";
import { DEFAULT_SETTINGS, type Settings } from "../settings/settings.js";
import { getHandler } from "./directives/all.js";
import { DirectiveError, type Environment } from "./directives/handler.js";
import { createDraft, type Draft } from "./draft.js";
import {
  findDependentError,
  hasSkippedAuthSelectMode,
  hasSkippedDisableNtp,
  needsLoopbackOnly,
} from "./fail-safe.js";

export interface SettingsResult {
  readonly settings: Settings;
  readonly warnings: readonly Problem[];
}

/** Returns the statement's warnings, or throws an {@link InputError}. */
function applyStatement(
  draft: Draft,
  statement: Statement,
  environment: Environment,
  isLastOfDirective: boolean,
): Problem[] {
  const { directive, file, line } = statement;
  const messages = [...statement.warnings];
  const context = { ...environment, warn: (message: string) => void messages.push(message) };
  const handler = getHandler(directive);
  try {
    handler.apply(draft, statement, context);
    if (isLastOfDirective) handler.afterLastLine?.(draft, context);
  } catch (error) {
    throw error instanceof DirectiveError ? new InputError([{ file, line, message: error.message }]) : error;
  }
  return messages.map((message) => ({ file, line, message }));
}

/** These are applied before the other lines, because a file may use a key above the line that defines it. */
const KEY_DIRECTIVES: readonly Directive[] = ["keys", "trustedkey", "untrustedkey", "crypto", "nts"];

function getApplyOrder({ directive }: Statement): number {
  if (directive === "keysdir") return 0;
  return KEY_DIRECTIVES.includes(directive) ? 1 : 2;
}

/** Builds the settings, and reads the files that they name. It needs no daemon. A line that cannot be applied is added to `errors`. */
export function readSettings(config: ParsedConfig, environment: Environment): SettingsResult {
  const draft = { ...createDraft(DEFAULT_SETTINGS), errors: [...config.errors] };
  const lastLines = new Map(config.statements.map((statement) => [statement.directive, statement]));
  const warnings: Problem[] = [];
  for (const statement of config.statements.toSorted((a, b) => getApplyOrder(a) - getApplyOrder(b))) {
    const { directive, file, line, text } = statement;
    try {
      const message = findDependentError(statement, draft.errors);
      if (message) throw new InputError([{ file, line, message }]);
      const isLastOfDirective = lastLines.get(directive) === statement;
      for (const warning of applyStatement(draft, statement, environment, isLastOfDirective))
        warnings.push(warning);
      draft.statements.push(statement);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      draft.errors.push(...error.problems.map((problem) => toLineError(problem, text)));
    }
  }
  draft.isLoopbackOnly = needsLoopbackOnly(draft.errors, draft.statements);
  if (hasSkippedDisableNtp(draft.errors)) draft.flags = { ...draft.flags, ntp: false };
  if (hasSkippedAuthSelectMode(draft.errors) && draft.tuning.authselectmode !== "require")
    draft.tuning = { ...draft.tuning, authselectmode: "prefer" };
  if (draft.isLoopbackOnly) draft.flags = { ...draft.flags, mode7: false };
  return { settings: draft, warnings };
}

/** Returns the settings with one more statement. If they already have it, its file is read again. Throws an {@link InputError}. */
export function amendSettings(
  settings: Settings,
  statement: Statement,
  environment: Environment,
): SettingsResult {
  const draft = createDraft(settings);
  if (!draft.statements.includes(statement)) draft.statements.push(statement);
  else if (statement.directive === "keys")
    draft.errors = draft.errors.filter(({ file }) => file !== statement.value);
  return { settings: draft, warnings: applyStatement(draft, statement, environment, false) };
}
