import { findVariableType, integerOrString } from "@ntpkit/mode6";
import { defaultFileSet, type FileSetSettings, type StatisticsName } from "../../settings/file-sets.js";
import { expandLogClasses } from "../../settings/log-classes.js";
import { getTrapPort, isSameTrap, MAX_TRAPS } from "../../settings/traps.js";
import type { Draft } from "../draft.js";
import { type Apply, DirectiveError, type Handlers, type Warn } from "./handler.js";

const setFlags: Apply<"enable" | "disable"> = (draft, { directive, values }, { warn }) => {
  const isOn = directive === "enable";
  for (const flag of values) {
    if (flag === "auth" || flag === "ntp" || flag === "bclient" || flag === "mode7")
      draft.flags = { ...draft.flags, [flag]: isOn };
    else if (flag === "monitor") draft.clientLimits = { ...draft.clientLimits, enabled: isOn };
    else if (flag === "stats") draft.statistics = { ...draft.statistics, enabled: isOn };
    else if (isOn && flag !== "kernel") warn(`enable ${flag} has no effect`);
  }
  // `kernel` follows `ntp`, and the remaining flags are always off.
  if (!isOn && values.includes("kernel") && draft.flags.ntp) warn("disable kernel has no effect");
};

function warnIfNotWritten(name: StatisticsName, warn: Warn): void {
  if (name === "timingstats") warn("timingstats has no effect: it is for debugging classic ntpd");
  else if (name === "usestats" || name.startsWith("nts"))
    warn(`${name} has no effect: that file is not written`);
}

const getFileSet = ({ fileSets }: Draft, name: StatisticsName): FileSetSettings =>
  fileSets.get(name) ?? defaultFileSet(name);

const applyStatistics: Apply<"statistics"> = (draft, { values }, { warn }) => {
  for (const name of values) {
    draft.fileSets.set(name, { ...getFileSet(draft, name), isListed: true });
    warnIfNotWritten(name, warn);
  }
};

const applyFilegen: Apply<"filegen"> = (draft, { name, options }, { warn }) => {
  if (options.file?.split(/[/\\]/).includes(".."))
    throw new DirectiveError("a statistics file cannot leave statsdir");
  const fileSet = getFileSet(draft, name);
  draft.fileSets.set(name, {
    ...fileSet,
    name: options.file ?? fileSet.name,
    rotation: options.type ?? fileSet.rotation,
    hasLink: options.nolink ? false : (options.link ?? fileSet.hasLink),
    enabled: !options.disable,
  });
  if (!options.disable) warnIfNotWritten(name, warn);
};

const applyLogconfig: Apply<"logconfig"> = ({ logClasses }, { values }) => {
  for (const { change, group, type } of values) {
    if (change === "=") logClasses.clear();
    for (const logClass of expandLogClasses(group, type)) {
      if (change === "-") logClasses.delete(logClass);
      else logClasses.add(logClass);
    }
  }
};

const addTrap: Apply<"trap"> = (draft, statement) => {
  const others = draft.traps.filter((trap) => !isSameTrap(trap, statement));
  if (others.length >= MAX_TRAPS) throw new DirectiveError("there are too many traps");
  draft.traps = [...others, statement];
};

const removeTrap: Apply<"untrap"> = (draft, statement) => {
  if (!draft.traps.some((trap) => isSameTrap(trap, statement)))
    throw new DirectiveError(
      `there is no trap for the address ${statement.host.host}, port ${getTrapPort(statement)}`,
    );
  draft.traps = draft.traps.filter((trap) => !isSameTrap(trap, statement));
};

const applySetvar: Apply<"setvar"> = ({ variables }, { name, value, isDefault }) => {
  if ((findVariableType("system", name) ?? integerOrString) !== integerOrString)
    throw new DirectiveError(`${name} is one of the daemon's own variables`);
  // Mode 6 text has one character per byte.
  const bytes = Buffer.from(value).toString("latin1");
  variables.set(name, {
    value: /^[\w.+-]*$/.test(value) ? value : `"${bytes.replaceAll('"', "'")}"`,
    isDefault,
  });
};

/** System flags, logging, statistics, traps and variables. */
export const OPERATION_HANDLERS: Handlers<
  | "enable"
  | "disable"
  | "statsdir"
  | "statistics"
  | "filegen"
  | "logfile"
  | "logconfig"
  | "pidfile"
  | "saveconfigdir"
  | "trap"
  | "untrap"
  | "setvar"
> = {
  // Only the configuration file can expose mode 7.
  enable: { allowRemote: ({ values }) => !values.includes("mode7"), apply: setFlags },
  disable: { allowRemote: true, apply: setFlags },
  statsdir: {
    allowRemote: false,
    apply(draft, { value: directory }) {
      draft.statistics = { ...draft.statistics, directory };
    },
  },
  statistics: { allowRemote: true, apply: applyStatistics },
  filegen: { allowRemote: true, apply: applyFilegen },
  logfile: {
    allowRemote: false,
    apply(draft, { value }) {
      draft.logFile = value;
    },
  },
  logconfig: { allowRemote: true, apply: applyLogconfig },
  pidfile: {
    allowRemote: false,
    apply(draft, { value }) {
      draft.pidFile = value;
    },
  },
  saveconfigdir: {
    allowRemote: false,
    apply(draft, { value }) {
      draft.saveConfigDirectory = value;
    },
  },
  trap: { allowRemote: true, apply: addTrap },
  untrap: { allowRemote: true, apply: removeTrap },
  setvar: { allowRemote: true, apply: applySetvar },
};
