import { type Directive, parseLine, type Statement } from "@ntpkit/config";
import type { Endpoint } from "@ntpkit/packet";
import { InputError } from "@ntpkit/text";
import type { State } from "../state.js";
import { apply } from "./apply.js";

// biome-ignore format: one line of words reads better than a column
const FILE_ONLY: readonly Directive[] = [
  "crypto", "driftfile", "end", "includefile", "keys", "keysdir", "leapfile", "logfile", "nts", "ntpsigndsocket", "pidfile",
  "saveconfigdir", "simulate", "statsdir",
];
const MOST_HISTORY = 100_000;

const namesFile = ([name, value]: [string, unknown]): boolean =>
  name === "file" || name === "ca" || (name === "ident" && /[/\\]/.test(`${value}`));

/** Whoever holds a key must not get to read or write this machine's files with it. */
function isFileOnly(statement: Statement): boolean {
  if (statement.directive === "enable") return statement.values.includes("mode7");
  return (
    FILE_ONLY.includes(statement.directive) ||
    ("options" in statement && Object.entries(statement.options).some(namesFile))
  );
}

/** A line from mode 6 or mode 7. Returns its warnings, or throws an {@link InputError} and changes nothing. */
export function applyRemote(state: State, line: string, from: Endpoint): string[] {
  const place = { file: from.address };
  const refusal = (message: string): InputError => new InputError([{ ...place, message }]);
  if (/[\r\n]/.test(line)) throw refusal("send one line at a time");
  const statement = parseLine(line, place);
  if (!statement) return [];
  if (isFileOnly(statement))
    throw refusal(`this ${statement.directive} line is allowed only in the configuration file`);
  if (state.history.length >= MOST_HISTORY)
    throw refusal("there have been too many changes; restart the daemon");
  const warnings = apply(state, statement).map(({ message }) => message);
  state.log.write("info", `${from.address} changed the configuration: ${statement.text}`);
  state.timekeeper.soon();
  // After the reply has left, since its socket may close.
  setImmediate(() => state.listeners.rescan());
  return warnings;
}
