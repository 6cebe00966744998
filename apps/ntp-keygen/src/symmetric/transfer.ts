import { join } from "node:path";
import { print, printError } from "@ntpkit/command-line";
import {
  addressesOf,
  DAEMON_NAMES,
  formatKey,
  type Key,
  type KeyFile,
  type KeyFormat,
  obstacle,
  readKeyFile,
  type Syntax,
} from "@ntpkit/symmetric";
import { formatProblem, InputError, type Problem } from "@ntpkit/text";
import type { Run } from "../run.js";
import { configurationLines } from "./advice.js";
import { usualName } from "./make.js";

export const syntaxOf = (format: KeyFormat | undefined): Syntax | undefined =>
  format === "ntpsec" ? "classic" : format;

/** The keys that are wanted. A copy must not lack one, or have a secret that we only guessed. */
export function checkWhole(
  file: KeyFile,
  name: string,
  wanted: readonly number[] | "all",
  { warn }: Run,
): Key[] {
  const ids = new Set(wanted === "all" ? file.lines.flatMap(({ id }) => id ?? []) : wanted);
  const idOf = ({ line = 0 }: Problem): number => file.lines[line - 1]?.id ?? 0;
  const told = [...file.faults, ...file.warnings].filter((each) => wanted === "all" || ids.has(idOf(each)));
  const lacking = [...ids].filter((id) => !file.keys.has(id) || file.ambiguous.has(id));
  if (ids.size === 0) throw new InputError([...told, { file: name, message: "it holds no keys" }]);
  if (lacking.length === 0 && !(wanted === "all" && file.faults.length > 0)) {
    if (file.assumesHex)
      warn(
        `${name} is read as ntp.keys; if it is chrony's, its long keys are text, so --import it with --format chrony`,
      );
    for (const problem of told) warn(formatProblem(problem));
    return [...ids].flatMap((id) => file.keys.get(id) ?? []);
  }
  const absent = lacking.filter((id) => !told.some((problem) => idOf(problem) === id));
  const messages = [...absent.map((id) => `there is no key ${id}`), "no key was copied"];
  throw new InputError([...told, ...messages.map((message) => ({ file: name, message }))]);
}

export function warnOfLostLimits(keys: readonly Key[], format: KeyFormat, { warn }: Run): void {
  for (const { id } of format === "classic" ? [] : keys.filter(({ addresses }) => addresses.length > 0))
    warn(`${DAEMON_NAMES[format]} cannot limit key ${id} to addresses, and will take it from any host`);
}

export function extractKeys(run: Run, wanted: readonly number[] | "all"): void {
  const {
    dir,
    keys: path = join(dir, usualName(undefined)),
    format = "classic",
    for: addresses,
  } = run.options;
  const found = checkWhole(readKeyFile(path), path, wanted, run);
  const keys = found.map((key) => (addresses ? key.limitedTo(addresses) : key));
  const reasons = keys.flatMap((key) => {
    const reason = obstacle(key, format);
    return reason ? { file: path, message: `the ${format} format cannot hold key ${key.id}: ${reason}` } : [];
  });
  if (reasons.length > 0) throw new InputError([...reasons, { file: path, message: "no key was copied" }]);
  print(keys.map((key) => `${formatKey(key, format)}\n`).join(""));
  warnOfLostLimits(keys, format, run);
  for (const key of format === "classic" && !addresses
    ? keys.filter((each) => each.addresses.length > 0)
    : [])
    run.warn(
      `key ${key.id} is only for ${addressesOf(key).join(",")}; if this copy is for that host, name this one with --for, or give --for any`,
    );
  printError(configurationLines(keys, { syntax: format === "chrony" ? format : "classic" }));
}
