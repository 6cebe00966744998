import { existsSync } from "node:fs";
import type { StatementOf } from "@ntpkit/config";
import { type Address, familyOf, parseAddress } from "@ntpkit/packet";
import { readKeyFile } from "@ntpkit/symmetric";
import { formatProblem } from "@ntpkit/text";
import { ENTRY_BYTES } from "../access/client-table.js";
import { MOST_CLIENTS } from "../access/clients.js";
import { bitsOf, defaultMatch, type Match, matchOf } from "../access/restrictions.js";
import type { State } from "../state.js";
import { type Handlers, type Warn, warnOfIdle } from "./handler.js";

const GROWS = "the list takes memory as it needs it";

/** For a host name, that is once it has resolved. */
function forEachMatch(
  { resolver }: State,
  { target, ntpport }: StatementOf<"restrict" | "unrestrict">,
  work: (match: Match) => void,
): void {
  if (target.kind === "default")
    for (const family of target.family ? [target.family] : ([4, 6] as const))
      work(defaultMatch(family, ntpport));
  if (target.kind !== "hosts") return;
  const { host, mask } = target;
  const forAll = (all: readonly { address: Address }[]): void => {
    for (const { address } of all)
      if (!mask || familyOf(mask) === familyOf(address)) work(matchOf(address, mask, ntpport));
  };
  const address = parseAddress(host.host);
  if (address) forAll([{ address }]);
  else resolver.persist(host, forAll);
}

function warnIfUnusable({ keyRing }: State, id: number, warn: Warn): void {
  const fault = keyRing.faultOf(id, ", so changes are refused");
  if (fault) warn(fault);
}

/** Who may ask what. */
export const ACCESS: Handlers<
  | "restrict"
  | "unrestrict"
  | "untrustedkey"
  | "requestkey"
  | "discard"
  | "mru"
  | "interface"
  | "nic"
  | "keys"
  | "trustedkey"
  | "controlkey"
> = {
  restrict(state, statement, warn) {
    const { flags, target, ippeerlimit, fuzz } = statement;
    if (flags.includes("kod") && !flags.includes("limited")) warn("kod has no effect without limited");
    if (flags.includes("mssntp")) warn("mssntp has no effect: replies are not signed for Windows domains");
    if (fuzz) warn("serverresponse fuzz has no effect: the reference time is served as it is");
    if (target.kind === "source") state.restrictions.addForSources(bitsOf(flags), ippeerlimit);
    else forEachMatch(state, statement, (match) => state.restrictions.add(match, bitsOf(flags), ippeerlimit));
  },

  unrestrict(state, statement) {
    const { flags, target } = statement;
    if (target.kind === "source") state.restrictions.removeForSources(bitsOf(flags));
    else forEachMatch(state, statement, (match) => state.restrictions.remove(match, bitsOf(flags)));
  },

  discard({ clients }, { options }, warn) {
    warnOfIdle(options, { monitor: "a full list always drops its oldest client" }, warn);
    clients.average = options.average ?? clients.average;
    clients.minimum = options.minimum ?? clients.minimum;
  },

  mru({ clients }, { options }, warn) {
    warnOfIdle(options, { initalloc: GROWS, initmem: GROWS, incalloc: GROWS, incmem: GROWS }, warn);
    const unlimited = (value: number): number => (value < 0 ? MOST_CLIENTS : value);
    const {
      maxmem,
      maxdepth = maxmem && Math.floor((maxmem * 1024) / ENTRY_BYTES),
      mindepth,
      maxage,
    } = options;
    if (mindepth !== undefined) clients.mindepth = unlimited(mindepth);
    if (maxage !== undefined) clients.maxage = unlimited(maxage);
    if (maxdepth === undefined) return;
    if (maxdepth > MOST_CLIENTS) warn(`the list holds at most ${MOST_CLIENTS} clients`);
    clients.table = clients.table.resized(Math.max(1, Math.min(unlimited(maxdepth), MOST_CLIENTS)));
  },

  interface: ({ listeners }, rule) => void listeners.rules.push(rule),
  nic: ({ listeners }, rule) => void listeners.rules.push(rule),

  keys({ keyRing }, { value: path }, warn) {
    // Stock files name one that is not there. With no keys, whatever needs one is refused.
    const { keys, warnings } = existsSync(path)
      ? readKeyFile(path)
      : {
          keys: new Map(),
          warnings: [{ file: path, message: "there is no such file, so there are no keys" }],
        };
    keyRing.keys = keys;
    for (const warning of warnings) warn(formatProblem(warning));
  },

  trustedkey({ keyRing }, { value: ids }) {
    for (const id of ids) keyRing.trusted.add(id);
  },

  untrustedkey({ keyRing }, { value: ids }) {
    for (const id of ids) keyRing.trusted.delete(id);
  },

  requestkey(state, { value }, warn) {
    state.settings.requestKey = value;
    warnIfUnusable(state, value, warn);
  },

  controlkey(state, { value }, warn) {
    state.settings.controlKey = value;
    warnIfUnusable(state, value, warn);
  },
};
