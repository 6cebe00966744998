import { isDeepStrictEqual } from "node:util";
import type { ConfigLineError, Statement } from "@ntpkit/config";
import { type Key, listReadings } from "@ntpkit/symmetric";
import type { Problem } from "@ntpkit/text";
import { needsPrivileges } from "../clocks/drivers.js";
import type { Confinement } from "../files.js";
import { MIN_UNPRIVILEGED_PORT } from "../listening/listener-manager.js";
import type { Settings } from "../settings/settings.js";

/** The limit applies separately to removed lines, added lines and keys. */
const MAX_LOGGED_CHANGES = 20;

/** A crypto line may contain a password. */
const formatRedacted = ({ directive, text }: Statement): string =>
  directive === "crypto" ? "a crypto line" : text;

/** The statements that are not among `others`. A repeated line is counted each time. */
function subtract(statements: readonly Statement[], others: readonly Statement[]): Statement[] {
  const counts = new Map<string, number>();
  for (const { text } of others) counts.set(text, (counts.get(text) ?? 0) + 1);
  return statements.filter(({ text }) => {
    const remaining = counts.get(text) ?? 0;
    counts.set(text, remaining - 1);
    return remaining <= 0;
  });
}

const listSecrets = (key: Key): Buffer[] => listReadings(key).map((reading) => reading.reveal());

const isSameKey = (a: Key, b: Key): boolean =>
  a.algorithm === b.algorithm &&
  isDeepStrictEqual(listSecrets(a), listSecrets(b)) &&
  isDeepStrictEqual(a.addresses, b.addresses);

function describeKeyChanges(
  before: ReadonlyMap<number, Key> = new Map(),
  after: ReadonlyMap<number, Key> = new Map(),
): string[] {
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((id) => {
    const oldKey = before.get(id);
    const newKey = after.get(id);
    if (oldKey && newKey) return isSameKey(oldKey, newKey) ? [] : `changed key ${id}`;
    return `${newKey ? "added" : "removed"} key ${id}`;
  });
}

const truncate = (lines: readonly string[]): readonly string[] =>
  lines.length > MAX_LOGGED_CHANGES
    ? [...lines.slice(0, MAX_LOGGED_CHANGES), `and ${lines.length - MAX_LOGGED_CHANGES} more such changes`]
    : lines;

const listTexts = ({ statements }: Settings): string[] => statements.map(({ text }) => text);

/** The log messages that list what a reload changes. They contain no secrets. */
export function describeChanges(before: Settings, after: Settings): string[] {
  const describeIfReplaced = (name: string, read: (settings: Settings) => unknown): string[] =>
    read(before) && read(after) && !isDeepStrictEqual(read(before), read(after))
      ? [`loaded the new ${name}`]
      : [];
  const removed = subtract(before.statements, after.statements);
  const added = subtract(after.statements, before.statements);
  const isReordered =
    removed.length + added.length === 0 && !isDeepStrictEqual(listTexts(before), listTexts(after));
  const repairedFiles = [...before.unusableFiles.keys()].filter(
    (path) => [after.keyFile?.path, after.leapFile?.path].includes(path) && !after.unusableFiles.has(path),
  );
  return [
    ...truncate(removed.map((statement) => `removed ${formatRedacted(statement)}`)),
    ...truncate(added.map((statement) => `added ${formatRedacted(statement)}`)),
    ...(isReordered ? ["changed the order of the lines"] : []),
    ...truncate(describeKeyChanges(before.keyFile?.keys, after.keyFile?.keys)),
    ...(before.errors.length > 0 && after.errors.length === 0
      ? ["the configuration no longer has errors"]
      : []),
    ...(before.isLoopbackOnly && !after.isLoopbackOnly ? ["the network is served again"] : []),
    ...describeIfReplaced("NTS certificate", ({ nts }) => nts.identity?.text),
    ...describeIfReplaced("Autokey files", ({ autokey }) => autokey.files?.fingerprint),
    ...describeIfReplaced("leap file", ({ leapFile }) => leapFile?.table && { ...leapFile.table }),
    ...repairedFiles.map((path) => `loaded ${path}, which is now usable`),
  ];
}

/** The key omits the line number, so that an error is still recognised after its line has moved. */
const toErrorKey = ({ file, message, words }: ConfigLineError): string =>
  `${file} ${words.length > 0 ? words : message}`;

/** Finds the errors that fail a reload but would not prevent startup: a new invalid line, or a file in use that is now missing or damaged. */
export function findNewErrors(before: Settings, after: Settings): Problem[] {
  const knownErrors = new Set(before.errors.map(toErrorKey));
  const lostFiles = (["keyFile", "leapFile"] as const).flatMap((file) => {
    const wasInUse = before[file] && !before.unusableFiles.has(before[file].path);
    return (wasInUse && after[file] && after.unusableFiles.get(after[file].path)) || [];
  });
  return [...lostFiles, ...after.errors.filter((error) => !knownErrors.has(toErrorKey(error)))];
}

/** The settings that are used only at startup, each with a test of whether it has changed since. */
const STARTUP_ONLY: Readonly<Record<string, (initial: Settings, current: Settings) => boolean>> = {
  pidfile: (initial, current) => initial.pidFile !== current.pidFile,
  "tinker freq": (initial, current) => initial.frequency !== current.frequency,
  "enable ntp": (initial, current) => current.flags.ntp && !initial.flags.ntp,
  "nts cookie": (initial, current) =>
    Boolean(initial.nts.identity && current.nts.identity) &&
    initial.nts.options.cookie !== current.nts.options.cookie,
};

/** Names the changes since startup that take effect only after a restart. */
export const findChangesNeedingRestart = (initial: Settings, current: Settings): string[] =>
  Object.keys(STARTUP_ONLY).filter((name) => STARTUP_ONLY[name]?.(initial, current));

/** Names the changes that need the privileges that `-u` has dropped. */
export function findPrivilegedChanges(before: Settings, after: Settings, confinement: Confinement): string[] {
  if (!confinement.hasChangedUser) return [];
  const needsLowPort = (getPort: (settings: Settings) => number | undefined): boolean =>
    getPort(after) !== getPort(before) && (getPort(after) || MIN_UNPRIVILEGED_PORT) < MIN_UNPRIVILEGED_PORT;
  return [
    ...(needsLowPort(({ nts }) => nts.identity && nts.options.port) ? ["nts port"] : []),
    ...(needsLowPort(({ extraPort }) => extraPort) ? ["extra port"] : []),
    ...[...after.clocks.keys()]
      .filter((address) => !before.clocks.has(address) && needsPrivileges(address))
      .map((address) => `server ${address}`),
  ];
}

/** Places a change that needs a restart at the line that was added, or else in the file of the one that was removed. */
export function locateRestartProblem(name: string, before: Settings, after: Settings): Problem {
  const [directive] = name.split(" ");
  const family = { enable: "disable", interface: "nic", server: "refclock" }[directive ?? ""];
  const isRelevant = (each: Statement): boolean => each.directive === directive || each.directive === family;
  const added = subtract(after.statements, before.statements).findLast(isRelevant);
  const { file = "ntp.conf" } = added ?? before.statements.findLast(isRelevant) ?? after.statements[0] ?? {};
  return {
    file,
    line: added?.line,
    message: `the change to ${name} needs a restart; undo it, or restart the daemon`,
  };
}
