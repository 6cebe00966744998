import { existsSync } from "node:fs";
import { type Address, familyOf, parseAddress } from "@ntpkit/packet";
import { readKeyFile } from "@ntpkit/symmetric";
import { formatProblem } from "@ntpkit/text";
import { ENTRY_BYTES } from "../access/client-table.js";
import { MOST_CLIENTS } from "../access/clients.js";
import { bitsOf, defaultMatch, matchOf } from "../access/restrictions.js";
import { type Handlers, warnOfIdle } from "./handler.js";

const GROWS = "the list takes memory as it needs it";

/** Who may ask what. */
export const ACCESS: Handlers<
  "restrict" | "discard" | "mru" | "interface" | "nic" | "keys" | "trustedkey" | "controlkey"
> = {
  restrict({ restrictions, resolver }, { target, flags, ntpport, ippeerlimit, fuzz }, warn) {
    if (flags.includes("kod") && !flags.includes("limited")) warn("kod has no effect without limited");
    if (flags.includes("mssntp")) warn("mssntp has no effect: replies are not signed for Windows domains");
    if (fuzz) warn("serverresponse fuzz has no effect: the reference time is served as it is");
    const bits = bitsOf(flags);
    if (target.kind === "source") restrictions.addForSources(bits, ippeerlimit);
    else if (target.kind === "default") {
      for (const family of target.family ? [target.family] : ([4, 6] as const))
        restrictions.add(defaultMatch(family, ntpport), bits, ippeerlimit);
    } else {
      const { host, mask } = target;
      const add = (address: Address): void => {
        if (!mask || familyOf(mask) === familyOf(address))
          restrictions.add(matchOf(address, mask, ntpport), bits, ippeerlimit);
      };
      const literal = parseAddress(host.host);
      if (literal) add(literal);
      else {
        resolver.persist(host, (endpoints) => {
          for (const { address } of endpoints) add(address);
        });
      }
    }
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

  controlkey({ settings }, { value }) {
    settings.controlKey = value;
  },
};
