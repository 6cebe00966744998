import type { Address, Family } from "@ntpkit/packet";
import { addressFamily, isMulticast, parseAddress, parseRefclockAddress } from "@ntpkit/packet";
import { DRIVERS } from "../../clocks/drivers.js";
import { describeUnsupportedDriver } from "../../clocks/gpsd-advice.js";
import type { ClockSettings, FudgeOptions } from "../../settings/reference-clocks.js";
import {
  type AssociationDirective,
  type AssociationStatement,
  MAX_ASSOCIATIONS,
  type SourceLine,
} from "../../settings/sources.js";
import type { Draft } from "../draft.js";
import {
  type Apply,
  DirectiveError,
  findKeyProblem,
  type Handlers,
  type IgnoreReasons,
  type Warn,
  warnOfIgnoredOptions,
} from "./handler.js";
import { readSourceAuthentication } from "./security.js";

type AssociationOptions = AssociationStatement["options"];

export const TOO_MANY_ASSOCIATIONS = `there can be at most ${MAX_ASSOCIATIONS} associations`;
const DEFAULT_MULTICAST_GROUP = "224.0.1.1" as Address;
const REFID_LENGTH = 4;

const withReason = <Name extends string>(reason: string, names: readonly Name[]): Record<Name, string> =>
  Object.fromEntries(names.map((name) => [name, reason])) as Record<Name, string>;

const DEVICE_OPTIONS = ["baud", "path", "ppspath"] as const;
const FUDGE_OPTIONS = ["time1", "time2", "stratum", "refid", "flag1", "flag2", "flag3", "flag4"] as const;

const NOT_USED_BY_DRIVER = "this driver does not use it";

const IGNORED_FOR_CLOCKS: IgnoreReasons<AssociationOptions> = {
  ...withReason("the clock is read from this machine", ["key", "bias"]),
  subtype: NOT_USED_BY_DRIVER,
};
const IGNORED_FOR_SERVERS: IgnoreReasons<AssociationOptions> = withReason("it is for a reference clock", [
  ...FUDGE_OPTIONS,
  ...DEVICE_OPTIONS,
  "subtype",
  "mode",
]);
const ALWAYS_IGNORED: IgnoreReasons<AssociationOptions> = {
  ...withReason("NTPsec ignores it too", ["cert", "ask", "require", "expire"]),
  noval: "a certificate is always checked",
  xleave: "there is no interleaved mode",
  preempt: "a source that is configured by name is always replaced when it fails",
};

function parseClockAddress(address: Address): { driver: number; unit: number } {
  const clock = parseRefclockAddress(address);
  if (!clock) throw new DirectiveError(`${address} is not a reference clock; those are 127.127.DRIVER.UNIT`);
  return clock;
}

/** `fudge` and `device` may come before the clock's `server` line, so any of them can create the settings. */
function getClockSettings({ clocks }: Draft, address: Address, device?: string): ClockSettings {
  const { driver: driverNumber, unit } = parseClockAddress(address);
  const driver = DRIVERS.get(driverNumber);
  if (!driver) throw new DirectiveError(describeUnsupportedDriver(driverNumber, unit, device));
  const fudge = { time1: 0, time2: 0, stratum: driver.defaultStratum, refid: driver.defaultRefid, flags: 0 };
  return clocks.get(address) ?? { driver, unit, mode: 0, fudge };
}

function applyFudgeOptions(clock: ClockSettings, options: FudgeOptions, warn: Warn): ClockSettings {
  const { fudge, driver } = clock;
  const { time1 = fudge.time1, time2 = fudge.time2, stratum = fudge.stratum, refid = fudge.refid } = options;
  let { flags } = fudge;
  for (const [bit, flag] of [options.flag1, options.flag2, options.flag3, options.flag4].entries())
    if (flag !== undefined) flags = (flags & ~(1 << bit)) | (Number(flag) << bit);
  const nonZeroOptions = Object.fromEntries(Object.entries(options).filter(([, value]) => value));
  warnOfIgnoredOptions(nonZeroOptions, withReason(NOT_USED_BY_DRIVER, driver.ignoredFudgeOptions), warn);
  const shortRefid = refid.slice(0, REFID_LENGTH);
  if (refid !== shortRefid) warn(`a refid has at most four characters, so it is truncated to ${shortRefid}`);
  return { ...clock, fudge: { time1, time2, stratum, refid: shortRefid, flags } };
}

function applyDeviceOptions(clock: ClockSettings, options: AssociationOptions, warn: Warn): ClockSettings {
  const { path = clock.path, ppspath: ppsPath = clock.ppsPath, baud } = options;
  warnOfIgnoredOptions(
    options,
    withReason(NOT_USED_BY_DRIVER, clock.driver.ignoredDeviceOptions ?? []),
    warn,
  );
  return { ...clock, path, ppsPath, baud };
}

function warnOfIgnoredMode({ driver, mode }: ClockSettings, warn: Warn): void {
  const ignored = (driver.findIgnoredModeBits?.(mode) ?? mode) >>> 0;
  if (ignored === 0) return;
  const part = ignored === mode ? "" : `the ${ignored} in `;
  warn(`${part}mode ${mode} has no effect: ${NOT_USED_BY_DRIVER}`);
}

function checkAddress({ directive }: AssociationStatement, address: Address): void {
  if (parseRefclockAddress(address) && directive !== "server" && directive !== "refclock")
    throw new DirectiveError("a reference clock needs a server line");
  if (directive === "manycastclient" && !isMulticast(address))
    throw new DirectiveError(`${address} is not a multicast address`);
  if (directive !== "manycastclient" && directive !== "broadcast" && isMulticast(address))
    throw new DirectiveError(`${address} is a multicast address; see manycastclient`);
}

/** Returns a warning if a valid line should not create a source. */
function findReasonToSkip(
  { sources }: Draft,
  { host }: AssociationStatement,
  onlyFamily: Family | undefined,
): string | undefined {
  const address = parseAddress(host.host);
  if (!address) return undefined;
  const family = onlyFamily ?? host.family;
  if (family && addressFamily(address) !== family) return `${address} is ignored because of -${family}`;
  const isDuplicate = sources.some(
    ({ statement }) => statement.host.host === address && statement.host.port === host.port,
  );
  return isDuplicate ? `${address} is already a source` : undefined;
}

const addSource: Apply<AssociationDirective> = (draft, statement, context) => {
  const { warn, family } = context;
  const { directive, host, options } = statement;
  const { key, mode = 0, minpoll, maxpoll } = options;
  const address = parseAddress(host.host);
  const keyProblem = key === undefined ? undefined : findKeyProblem(draft, key);
  if (keyProblem) throw new DirectiveError(keyProblem);
  if (address) checkAddress(statement, address);
  if (draft.sources.length >= MAX_ASSOCIATIONS) throw new DirectiveError(TOO_MANY_ASSOCIATIONS);
  const { verifiers, trustFingerprint } = readSourceAuthentication(draft, statement, context);
  const reasonToSkip = findReasonToSkip(draft, statement, family);
  if (address && parseRefclockAddress(address)) {
    const clock = applyDeviceOptions(
      { ...getClockSettings(draft, address, options.path), mode },
      options,
      warn,
    );
    // A second line for one unit must not move the first line's source to another device.
    if (!reasonToSkip) draft.clocks.set(address, applyFudgeOptions(clock, options, warn));
    warnOfIgnoredMode(clock, warn);
    warnOfIgnoredOptions(options, IGNORED_FOR_CLOCKS, warn);
  } else warnOfIgnoredOptions(options, IGNORED_FOR_SERVERS, warn);

  const comparisonKey = JSON.stringify([directive, host, Object.entries(options).sort(), trustFingerprint]);
  if (reasonToSkip) warn(reasonToSkip);
  else draft.sources.push({ statement, comparisonKey, verifiers });
  if (minpoll !== undefined && maxpoll !== undefined && minpoll > maxpoll)
    warn(`maxpoll is below minpoll, so both are ${minpoll}`);
  warnOfIgnoredOptions(options, ALWAYS_IGNORED, warn);
};

export function removeSources(draft: Draft, lines: readonly SourceLine[]): void {
  draft.sources = draft.sources.filter((line) => !lines.includes(line));
  for (const { statement } of lines) draft.clocks.delete(statement.host.host as Address);
}

const removeSourceByName: Apply<"unpeer" | "unconfig"> = (draft, { value: { host } }) => {
  const lines = draft.sources.filter(({ statement }) => statement.host.host === host);
  if (lines.length === 0) throw new DirectiveError(`${host} is not a source`);
  removeSources(draft, lines);
};

function addGroups(groups: Set<Address>, addresses: readonly Address[]): void {
  const invalid = addresses.find((address) => !isMulticast(address));
  if (invalid) throw new DirectiveError(`${invalid} is not a multicast address`);
  for (const address of addresses) groups.add(address);
}

/** Associations, reference clocks, and the broadcast, multicast and manycast modes. */
export const SOURCE_HANDLERS: Handlers<
  | AssociationDirective
  | "sourcedir"
  | "unpeer"
  | "unconfig"
  | "broadcastclient"
  | "multicastclient"
  | "manycastserver"
  | "broadcastdelay"
  | "ttl"
  | "fudge"
  | "device"
> = {
  server: { allowRemote: true, apply: addSource },
  refclock: { allowRemote: true, apply: addSource },
  pool: { allowRemote: true, apply: addSource },
  peer: { allowRemote: true, apply: addSource },
  broadcast: { allowRemote: true, apply: addSource },
  manycastclient: { allowRemote: true, apply: addSource },
  sourcedir: { allowRemote: false, apply: (draft, { value }) => void draft.sourceDirectories.add(value) },
  unpeer: { allowRemote: true, apply: removeSourceByName },
  unconfig: { allowRemote: true, apply: removeSourceByName },
  broadcastclient: {
    allowRemote: true,
    apply(draft, { novolley }) {
      draft.flags = { ...draft.flags, bclient: true };
      if (novolley) draft.broadcastDelay ??= 0;
    },
  },
  multicastclient: {
    allowRemote: true,
    apply: ({ multicastGroups }, { values }) =>
      addGroups(multicastGroups, values.length > 0 ? values : [DEFAULT_MULTICAST_GROUP]),
  },
  manycastserver: {
    allowRemote: true,
    apply: ({ manycastGroups }, { values }) => addGroups(manycastGroups, values),
  },
  broadcastdelay: {
    allowRemote: true,
    apply(draft, { value }) {
      draft.broadcastDelay = value < 0 ? undefined : value;
    },
  },
  ttl: {
    allowRemote: true,
    apply(draft, { values }) {
      draft.hopLimits = values;
    },
  },
  device: {
    allowRemote: false,
    apply(draft, { clock: address, options }, { warn }) {
      const clock = getClockSettings(draft, address, options.timedata);
      draft.clocks.set(address, { ...clock, path: options.timedata, ppsPath: options.ppsdata });
      const ignored = clock.driver.ignoredDeviceOptions ?? [];
      if (ignored.includes("path")) warnOfIgnoredOptions(options, { timedata: NOT_USED_BY_DRIVER }, warn);
      if (ignored.includes("ppspath")) warnOfIgnoredOptions(options, { ppsdata: NOT_USED_BY_DRIVER }, warn);
    },
  },
  fudge: {
    allowRemote: true,
    apply(draft, { clock: address, options }, { warn }) {
      draft.clocks.set(address, applyFudgeOptions(getClockSettings(draft, address), options, warn));
      warnOfIgnoredOptions(
        options,
        { minjitter: "a clock's jitter is measured", abbrev: "it is for other drivers" },
        warn,
      );
    },
  },
};
