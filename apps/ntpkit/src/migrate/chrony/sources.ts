import { parseLine } from "@ntpkit/config";
import { isDigestFormAmbiguous, type Key } from "@ntpkit/symmetric";
import { InputError } from "@ntpkit/text";
import { isServerName } from "../host-name.js";
import type { Plan } from "../plan.js";
import { translateClock } from "./clocks.js";
import type { FindTrust } from "./nts.js";
import { type ChronyConfig, type Line, parseOptions, SOURCE_DIRECTIVES } from "./read-config.js";
import {
  CONSEQUENCES,
  type Options,
  SELECTION_NAMES,
  SourceError,
  take,
  toList,
  translateOptions,
} from "./source-options.js";

export interface Credentials {
  readonly keys: ReadonlyMap<number, Key>;
  readonly findTrust: FindTrust;
}

const SOURCE_FLAGS = toList(
  "auto_offline burst copy iburst ipv4 ipv6 noselect nts offline prefer require trust xleave",
);
const SOURCE_VALUES = toList(
  "asymmetry certset extfield filter key maxdelay maxdelaydevratio maxdelayquant maxdelayratio maxpoll maxsamples maxsources maxunreach mindelay minpoll minsamples minstratum ntsport offset polltarget port presend version",
);

/** ntp.conf's names for chrony's options. */
const SOURCE_NAMES = {
  ...SELECTION_NAMES,
  burst: "burst",
  minpoll: "minpoll",
  maxpoll: "maxpoll",
  offset: "bias",
  version: "version",
};

/** As in chronyd, `nts` overrides `key`. */
function translateAuthentication(line: Line, options: Options, { keys, findTrust }: Credentials): string[] {
  const keyId = take(options, "key");
  const set = Number(take(options, "certset") ?? 0);
  if (take(options, "nts") !== undefined) {
    if (line.directive === "peer") throw new SourceError("a peer cannot use NTS");
    const trust = findTrust(set);
    if (!trust) throw new SourceError(`certificate set ${set} has no certificate`);
    return ["nts", ...trust];
  }
  if (keyId === undefined) return [];
  const key = keys.get(Number(keyId));
  if (!key) throw new SourceError("its key is missing, and it is never polled without that key");
  return [`key ${key.id}`];
}

function translateSource(line: Line, credentials: Credentials, plan: Plan): string[] {
  const [name = "", ...words] = line.words;
  const options = parseOptions(words, SOURCE_FLAGS, SOURCE_VALUES);
  if (!options) throw new SourceError("it has an option that chronyd does not know, or a comment after it");
  if (!isServerName(name)) throw new SourceError("that is not the name or address of a server");
  const port = take(options, options.has("nts") ? "ntsport" : "port");
  if (port !== undefined && !/^\d+$/.test(port)) throw new SourceError("its port is not a number");
  const host = port === undefined ? name : `${name.includes(":") ? `[${name}]` : name}:${port}`;
  const family = ["4", "6"].filter((digit) => options.delete(`ipv${digit}`)).map((digit) => `-${digit}`);
  const key = credentials.keys.get(Number(options.get("key")));
  const dropsVersion = key && isDigestFormAmbiguous(key, Number(options.get("version") ?? 3));
  if (dropsVersion) {
    options.delete("version");
    plan.note(line, `chronyd used NTPv3 for this key; now ${CONSEQUENCES.version}`);
  }
  const authentication = translateAuthentication(line, options, credentials);
  // Every server gets `iburst`, because a boot may be waiting for the clock.
  options.delete("iburst");
  const burst = line.directive === "peer" ? [] : ["iburst"];
  const others = translateOptions(line, options, SOURCE_NAMES, plan);
  return [line.directive, ...family.slice(-1), host, ...burst, ...authentication, ...others];
}

/** Returns whether the source was carried. */
function migrateSource(line: Line, clocks: readonly Line[], credentials: Credentials, plan: Plan): boolean {
  try {
    const words =
      line.directive === "refclock"
        ? translateClock(line, clocks, plan)
        : translateSource(line, credentials, plan);
    const text = words.join(" ");
    for (const warning of parseLine(text, line)?.warnings ?? []) plan.note(line, warning);
    plan.sources.push(text);
    return true;
  } catch (error) {
    if (!(error instanceof SourceError || error instanceof InputError)) throw error;
    const reason = error instanceof SourceError ? error.message : "one of its values is not valid";
    plan.note(
      line,
      `${line.directive} ${line.words[0] ?? ""} is not carried, so the host loses this source: ${reason}`,
    );
    return false;
  }
}

const hasOption = ({ words }: Line, pattern: RegExp): boolean =>
  words.slice(1).some((word) => pattern.test(word));
const isAuthenticated = (line: Line): boolean =>
  hasOption(line, /^(?:nts|key)$/i) && !hasOption(line, /^noselect$/i);

/** Carries the sources and `authselectmode`. Returns the lines of the sources that were carried. */
export function migrateSources(config: ChronyConfig, credentials: Credentials, plan: Plan): Line[] {
  const lines = config.take(...SOURCE_DIRECTIVES, "refclock");
  const clocks = lines.filter(({ directive }) => directive === "refclock");
  const carried = lines.filter((line) => migrateSource(line, clocks, credentials, plan));
  const authenticated = lines.find(isAuthenticated);
  const modeLine = config.takeLast("authselectmode");
  let mode = modeLine?.words.join(" ").toLowerCase() ?? "mix";
  if (modeLine && !["require", "prefer", "mix", "ignore"].includes(mode)) {
    plan.note(modeLine, 'authselectmode is not valid, so it is carried as "prefer"');
    mode = "prefer";
  }
  if (authenticated && mode !== "ignore" && !carried.some(isAuthenticated)) {
    plan.note(
      authenticated,
      'no authenticated source is left, and chronyd would not follow plain ones alone; "authselectmode require" keeps it so',
    );
    mode = "require";
  }
  if (authenticated || modeLine) plan.authentication.push(`authselectmode ${mode}`);
  return carried;
}
