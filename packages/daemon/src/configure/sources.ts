import type { StatementOf } from "@ntpkit/config";
import { type Address, driverName, isMulticast, parseAddress, referenceClockOf } from "@ntpkit/packet";
import { type AssociationLine, MOST_ASSOCIATIONS } from "../associations.js";
import { DRIVERS } from "../clocks/drivers.js";
import { ReferenceClock } from "../clocks/reference-clock.js";
import type { State } from "../state.js";
import { type Handlers, Refusal, type Warn, warnOfIdle } from "./handler.js";
import { guardFor } from "./security.js";

const USUAL_GROUP = "224.0.1.1" as Address;

/** `fudge` may come before its `server` line, so either makes the clock. */
function clockAt(state: State, address: Address): ReferenceClock {
  const { driver: number, unit } = referenceClockOf(address) ?? {};
  if (number === undefined || unit === undefined)
    throw new Refusal(`${address} is not a reference clock; those are 127.127.DRIVER.UNIT`);
  const driver = DRIVERS.get(number);
  if (!driver) {
    throw new Refusal(
      `reference clock driver ${number}, ${driverName(number) ?? "unknown"}, is not supported; let gpsd read the device, and use "server 127.127.28.0"`,
    );
  }
  const clock = state.clocks.get(address) ?? new ReferenceClock(state, address, driver, unit);
  state.clocks.set(address, clock);
  return clock;
}

function associate(state: State, line: AssociationLine, warn: Warn): void {
  const { keyRing, associations } = state;
  const { directive, host, options } = line;
  const { key, mode = 0, minpoll, maxpoll } = options;
  const address = parseAddress(host.host);
  const isClock = address !== undefined && referenceClockOf(address) !== undefined;
  const keyFault = key === undefined ? undefined : keyRing.faultOf(key);
  if (keyFault) throw new Refusal(keyFault);
  if (isClock && directive !== "server") throw new Refusal("a reference clock needs a server line");
  if (directive === "manycastclient" && address && !isMulticast(address))
    throw new Refusal(`${address} is not a multicast address`);
  if (directive !== "manycastclient" && directive !== "broadcast" && address && isMulticast(address))
    throw new Refusal(`${address} is a multicast address; see manycastclient`);
  if (associations.isFull) throw new Refusal(`there can be at most ${MOST_ASSOCIATIONS} associations`);
  const makeGuard = guardFor(state, line);
  if (isClock) clockAt(state, address).mode = mode;
  const warning = associations.add({ ...line, makeGuard });
  if (warning) warn(warning);
  if (minpoll !== undefined && maxpoll !== undefined && minpoll > maxpoll)
    warn(`maxpoll is below minpoll, so both are ${minpoll}`);
  warnOfIdle(
    options,
    {
      noval: "a certificate is always checked",
      xleave: "there is no interleaved mode",
      preempt: "a source with a name is replaced when it fails",
    },
    warn,
  );
}

function dissociate({ associations }: State, { value }: StatementOf<"unpeer" | "unconfig">): void {
  if (!associations.removeNamed(value.host)) throw new Refusal(`${value.host} is not a source`);
}

function join(groups: Set<Address>, addresses: readonly Address[]): void {
  const stray = addresses.find((address) => !isMulticast(address));
  if (stray) throw new Refusal(`${stray} is not a multicast address`);
  for (const address of addresses) groups.add(address);
}

type SourceDirective =
  | AssociationLine["directive"]
  | "unpeer"
  | "unconfig"
  | "broadcastclient"
  | "multicastclient"
  | "manycastserver"
  | "broadcastdelay"
  | "ttl"
  | "fudge";

/** Where the time comes from, and where it is sent unasked. */
export const SOURCES: Handlers<SourceDirective> = {
  server: associate,
  pool: associate,
  peer: associate,
  broadcast: associate,
  manycastclient: associate,
  unpeer: dissociate,
  unconfig: dissociate,

  broadcastclient({ settings }, { novolley }) {
    settings.flags.bclient = true;
    if (novolley) settings.broadcastDelay ??= 0;
  },

  multicastclient: ({ settings }, { values }) =>
    join(settings.multicastGroups, values.length > 0 ? values : [USUAL_GROUP]),
  manycastserver: ({ settings }, { values }) => join(settings.manycastGroups, values),

  broadcastdelay({ settings }, { value }) {
    settings.broadcastDelay = value < 0 ? undefined : value;
  },

  ttl({ settings }, { values }) {
    settings.hops = values;
  },

  fudge(state, { clock: address, options }, warn) {
    const { fudge } = clockAt(state, address);
    const {
      time1 = fudge.time1,
      time2 = fudge.time2,
      stratum = fudge.stratum,
      refid = fudge.refid,
    } = options;
    const flags = [options.flag1, options.flag2, options.flag3, options.flag4].reduce(
      (word, flag, bit) => (flag === undefined ? word : (word & ~(1 << bit)) | (Number(flag) << bit)),
      fudge.flags,
    );
    Object.assign(fudge, { time1, time2, stratum, refid: refid.slice(0, 4), flags });
    warnOfIdle(options, { minjitter: "a clock's noise is learnt", abbrev: "it is for other drivers" }, warn);
  },
};
