import { ErrorCode, FUDGE_FACTORS, type RequestName, type Taken } from "@ntpkit/mode7";
import {
  type Address,
  familyOf,
  isUnspecified,
  Mode,
  maskOf,
  prefixLengthOf,
  referenceClockOf,
  referenceText,
} from "@ntpkit/packet";
import { TRAP_PORT } from "../settings/directives/operation.js";
import type { RemoteChanges } from "../settings/remote.js";
import type { DaemonView } from "../view.js";
import type { READS } from "./reads.js";

// Each request becomes the ntp.conf lines that say the same, or an error code. Where there are
// several lines, they are checked here first, so that none is carried out unless all can be.

export interface Context {
  readonly view: DaemonView;
  readonly changes: Pick<RemoteChanges, "applyLine" | "rereadKeys" | "resetSource" | "rescan">;
}

type Lines = readonly string[] | number;
type Write<Name extends RequestName> = (context: Context, values: readonly Taken<Name>[]) => Lines;

function single<T>(
  toLine: (value: T, context: Context) => string | number | undefined,
): (context: Context, values: readonly T[]) => Lines {
  return (context, [value, another]) => {
    const line = value === undefined || another !== undefined ? ErrorCode.format : toLine(value, context);
    return typeof line === "string" ? [line] : (line ?? []);
  };
}

const words = (...parts: readonly (string | number | false | undefined)[]): string =>
  parts.filter((part) => part !== false && part !== undefined).join(" ");

const DIRECTIVES: Readonly<Record<number, string>> = {
  [Mode.client]: "server",
  [Mode.active]: "peer",
  [Mode.broadcast]: "broadcast",
};

function addPeer({
  address,
  mode,
  version,
  minpoll,
  maxpoll,
  flags,
  ttl,
  keyId,
}: Taken<"addPeer">): string | number {
  if (!DIRECTIVES[mode]) return ErrorCode.format;
  const extra = ttl > 0 && `${referenceClockOf(address) ? "mode" : "ttl"} ${ttl}`;
  return words(
    DIRECTIVES[mode],
    address,
    keyId > 0 && `key ${keyId}`,
    "version",
    version,
    "minpoll",
    minpoll,
    "maxpoll",
    maxpoll,
    extra,
    ...flags.filter((flag) => flag !== "auth"),
  );
}

function restriction(
  directive: string,
  { address, mask, match }: Taken<"restrict">,
  flags: readonly string[],
): string | number {
  // Classic ntpdc sends no mask with an IPv6 address.
  const isUsable = prefixLengthOf(mask) !== undefined && isUnspecified(mask) === isUnspecified(address);
  if (!isUsable && familyOf(address) === 4) return ErrorCode.format;
  return words(
    directive,
    address,
    "mask",
    isUsable ? mask : maskOf(6),
    match.includes("ntpport") && "ntpport",
    ...flags,
  );
}

function trap(directive: string, { address, port, local }: Taken<"addTrap">): string {
  return words(directive, address, "port", port || TRAP_PORT, !isUnspecified(local) && `interface ${local}`);
}

function fudge(
  { address, which, time, value }: Taken<"fudge">,
  { view: { clocks } }: Context,
): string | number {
  const factor = FUDGE_FACTORS[which - 1];
  if (!clocks.get(address)) return ErrorCode.noData;
  if (!factor) return ErrorCode.format;
  const flags = [1, 2, 3, 4].map((flag) => `flag${flag} ${(value >> (flag - 1)) & 1}`).join(" ");
  const refid = `refid "${referenceText(value).replace(/[^\w.+-]/g, "?")}"`;
  return words(
    "fudge",
    address,
    {
      time1: `time1 ${time.toFixed(9)}`,
      time2: `time2 ${time.toFixed(9)}`,
      val1: `stratum ${value}`,
      val2: refid,
      flags,
    }[factor],
  );
}

const flagChange = (directive: string) =>
  single(({ flags }: Taken<"enable">) =>
    flags.includes("pps") || flags.length === 0 ? ErrorCode.format : words(directive, ...flags),
  );
const trustChange = (directive: string) => (_: Context, keys: readonly Taken<"trustKeys">[]) => [
  words(directive, ...keys.map(({ keyId }) => keyId)),
];
const keyChange = (directive: string) =>
  single(({ keyId }: Taken<"requestKey">, { view: { settings } }) =>
    settings.keyFile?.keys.has(keyId) ? words(directive, keyId) : ErrorCode.noData,
  );

const areSources = ({ view }: Context, named: readonly { address: Address }[]): boolean =>
  named.every(({ address }) => view.engine.sources.some(({ spec }) => spec.endpoint.address === address));

export const WRITES: { readonly [Name in Exclude<RequestName, keyof typeof READS>]: Write<Name> } = {
  addPeer: single(addPeer),
  removePeers: (context, named) =>
    areSources(context, named)
      ? [...new Set(named.map(({ address }) => `unpeer ${address}`))]
      : ErrorCode.noData,
  enable: flagChange("enable"),
  disable: flagChange("disable"),
  restrict: single((rule) => restriction("restrict", rule, rule.flags)),
  unrestrict: single((rule) =>
    rule.flags.length === 0 ? undefined : restriction("unrestrict", rule, rule.flags),
  ),
  deleteRestriction: single((rule) => restriction("unrestrict", rule, [])),
  reset: single(({ groups }) => words("reset", ...groups)),
  trustKeys: trustChange("trustedkey"),
  untrustKeys: trustChange("untrustedkey"),
  addTrap: single((value) => trap("trap", value)),
  clearTrap: single((value) => trap("untrap", value)),
  requestKey: keyChange("requestkey"),
  controlKey: keyChange("controlkey"),
  fudge: single(fudge),

  resetPeers(context, named) {
    if (!areSources(context, named)) return ErrorCode.noData;
    for (const { address } of named) context.changes.resetSource(address);
    return [];
  },

  readKeys({ changes }) {
    changes.rereadKeys();
    return [];
  },
};
