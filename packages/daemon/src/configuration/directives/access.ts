import type { ConfigLineError } from "@ntpkit/config";
import { parseKeyFile } from "@ntpkit/symmetric";
import { formatProblem } from "@ntpkit/text";
import { ENTRY_BYTES } from "../../access/client-table.js";
import { MAX_CLIENTS } from "../../settings/client-limits.js";
import type { Draft } from "../draft.js";
import { type Apply, findKeyProblem, type Handlers, type Warn, warnOfIgnoredOptions } from "./handler.js";

const LIST_GROWS = "the client list allocates memory as needed";
const OLDEST_IS_DROPPED = "a full client list always drops its oldest client";
/** The defaults of NTPsec's `limit`. */
const NTPSEC_LIMITS = { averageInterval: 1, burst: 20, kodInterval: 2 };
const MAX_POLL = 17;

function warnIfKeyUnusable(draft: Draft, id: number, warn: Warn): void {
  const problem = findKeyProblem(draft, id, ", so remote configuration changes are refused");
  if (problem) warn(problem);
}

const applyRestrict: Apply<"restrict"> = ({ restrictLines }, statement, { warn }) => {
  const { flags, fuzz } = statement;
  if (flags.includes("kod") && !flags.includes("limited")) warn("kod has no effect without limited");
  if (flags.includes("mssntp")) warn("mssntp has no effect: replies are not signed for Windows domains");
  if (fuzz) warn("serverresponse fuzz has no effect: the reference time is served unchanged");
  restrictLines.push(statement);
};

function addRemoval({ restrictLines }: Draft, statement: Draft["restrictLines"][number]): void {
  restrictLines.push(statement);
}

/** Classic ntpd's rate limit. Its `average` is a poll exponent. */
const applyDiscard: Apply<"discard"> = (draft, { options }, { warn }) => {
  warnOfIgnoredOptions(options, { monitor: OLDEST_IS_DROPPED }, warn);
  const limits = draft.clientLimits;
  const { average, minimum = limits.minInterval } = options;
  const intervals =
    average === undefined
      ? {}
      : { kodPoll: average, averageInterval: 2 ** average, kodInterval: 2 ** average };
  draft.clientLimits = { ...limits, ...intervals, minInterval: minimum };
};

/** NTPsec's rate limit. Its `average` and `kod` are in packets per second. */
const applyLimit: Apply<"limit"> = (draft, { options }) => {
  // A minimum interval of 0 means that an earlier `limit` line set these limits.
  const previous = draft.clientLimits.minInterval === 0 ? draft.clientLimits : NTPSEC_LIMITS;
  const {
    average = 1 / previous.averageInterval,
    burst = previous.burst,
    kod = 1 / previous.kodInterval,
  } = options;
  draft.clientLimits = {
    ...draft.clientLimits,
    kodPoll: Math.max(0, Math.min(Math.ceil(-Math.log2(average)), MAX_POLL)),
    averageInterval: 1 / average,
    burst,
    kodInterval: 1 / kod,
    minInterval: 0,
  };
};

/** In `mru`, a negative value means "no limit". */
const expandUnlimited = (value: number): number => (value < 0 ? MAX_CLIENTS : value);

const applyMru: Apply<"mru"> = (draft, { options }, { warn }) => {
  warnOfIgnoredOptions(
    options,
    {
      minage: OLDEST_IS_DROPPED,
      initalloc: LIST_GROWS,
      initmem: LIST_GROWS,
      incalloc: LIST_GROWS,
      incmem: LIST_GROWS,
    },
    warn,
  );
  const limits = draft.clientLimits;
  const {
    maxmem,
    maxdepth = maxmem === undefined ? limits.capacity : Math.floor((maxmem * 1024) / ENTRY_BYTES),
    mindepth = limits.mindepth,
    maxage = limits.maxage,
  } = options;
  if (maxdepth > MAX_CLIENTS) warn(`the client list holds at most ${MAX_CLIENTS} clients`);
  draft.clientLimits = {
    ...limits,
    mindepth: expandUnlimited(mindepth),
    maxage: expandUnlimited(maxage),
    capacity: Math.max(1, Math.min(expandUnlimited(maxdepth), MAX_CLIENTS)),
  };
};

const addInterfaceRule: Apply<"interface" | "nic"> = ({ interfaceRules }, { action, match }) => {
  interfaceRules.push({ action, match });
};

const applyKeys: Apply<"keys"> = (draft, { value: path }, { files, warn }) => {
  // The file counts as unusable until it has been read, because reading it may throw.
  draft.keyFile = { path, keys: new Map() };
  draft.unusableFiles.set(path, {
    file: path,
    message: files.exists(path) ? "it cannot be read" : "there is no such file",
  });
  // Distributions ship configurations that name a missing key file, so this is only a warning.
  if (!files.exists(path)) return warn(`${path}: there is no such file, so there are no keys`);
  const { keys, warnings, errors } = parseKeyFile(files.read(path), path);
  draft.keyFile = { path, keys };
  draft.unusableFiles.delete(path);
  for (const warning of warnings) warn(formatProblem(warning));
  draft.errors.push(
    ...errors.map((problem): ConfigLineError => ({ ...problem, words: [], isAccessLine: false })),
  );
};

/** Access control, rate limits, listening addresses and symmetric keys. */
export const ACCESS_HANDLERS: Handlers<
  | "restrict"
  | "unrestrict"
  | "delrestrict"
  | "discard"
  | "limit"
  | "mru"
  | "interface"
  | "nic"
  | "extra"
  | "keys"
  | "trustedkey"
  | "untrustedkey"
  | "requestkey"
  | "controlkey"
> = {
  restrict: { allowRemote: true, apply: applyRestrict },
  unrestrict: { allowRemote: true, apply: addRemoval },
  delrestrict: { allowRemote: true, apply: addRemoval },
  discard: { allowRemote: true, apply: applyDiscard },
  limit: { allowRemote: true, apply: applyLimit },
  mru: { allowRemote: true, apply: applyMru },
  interface: { allowRemote: true, apply: addInterfaceRule },
  nic: { allowRemote: true, apply: addInterfaceRule },
  extra: {
    allowRemote: true,
    apply(draft, { options }) {
      draft.extraPort = options.port;
    },
  },
  keys: { allowRemote: false, apply: applyKeys },
  trustedkey: {
    allowRemote: true,
    apply({ trustedKeys }, { value: ids }) {
      for (const id of ids) trustedKeys.add(id);
    },
  },
  untrustedkey: {
    allowRemote: true,
    apply({ trustedKeys }, { value: ids }) {
      for (const id of ids) trustedKeys.delete(id);
    },
  },
  requestkey: {
    allowRemote: true,
    apply(draft, { value }, { warn }) {
      draft.requestKey = value;
      warnIfKeyUnusable(draft, value, warn);
    },
  },
  controlkey: {
    allowRemote: true,
    apply(draft, { value }, { warn }) {
      draft.controlKey = value;
      warnIfKeyUnusable(draft, value, warn);
    },
  },
};
