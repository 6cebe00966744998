import { isMulticast, Mode, modeOf, unixOf } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import { keyOf } from "./access/address-key.js";
import { localTag } from "./access/clients.js";
import { isRefused } from "./access/refusal.js";
import { answerControl } from "./control/service.js";
import { answerPrivate } from "./private/service.js";
import type { State } from "./state.js";
import { isManycastWanted, takeUnasked } from "./strangers.js";
import type { TimeServer } from "./time-service.js";
import { answerTime } from "./time-service.js";

function timeServerOf(state: State): TimeServer {
  const { counters, keyRing, clients, nts, autokey, engine, host } = state;
  return {
    counters,
    keyRing,
    clients,
    cookieKeys: nts.isServer ? nts.cookieKeys : undefined,
    time: host.time,
    standing: (arrived) => engine.state(arrived),
    acceptAutokey: (arrival) => autokey.accept(arrival),
    takeUnasked: (arrival) => takeUnasked(state, arrival),
    isManycastWanted: (arrival) => isManycastWanted(state, arrival),
  };
}

/** The replies to a datagram that came to a listening socket. */
export function dispatch(state: State, datagram: Datagram): readonly Uint8Array[] {
  const { data, from, to } = datagram;
  const mode = modeOf(data);
  const rule = state.restrictions.match(from);
  const isQuery = mode === Mode.control || mode === Mode.private;
  state.counters.sys.received += 1;
  if (
    isRefused(rule.bits, data[0] ?? 0) ||
    (isQuery && isMulticast(to)) ||
    (mode === Mode.private && !state.settings.flags.mode7)
  ) {
    state.counters.sys.restricted += 1;
    return [];
  }
  if (isQuery) return (mode === Mode.control ? answerControl : answerPrivate)(state, datagram, rule.bits);
  const arrived = state.arrival(datagram);
  const bits = state.clients.record(
    keyOf(from.address),
    from.port,
    localTag(keyOf(to)),
    data[0] ?? 0,
    rule.bits,
    unixOf(arrived.time),
  );
  const reply = answerTime(timeServerOf(state), { ...datagram, rule, arrived }, bits);
  return reply ? [reply] : [];
}
