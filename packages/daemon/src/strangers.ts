import type { Source } from "@ntpkit/engine";
import { RESTRICT_BITS } from "@ntpkit/mode6";
import { isMulticast, Mode, replyFault, UNSYNCHRONISED_STRATUM } from "@ntpkit/packet";
import type { State } from "./state.js";
import type { Arrival } from "./time-service.js";

/** Passive peers and broadcast servers that we did not ask for. */
const MOST_STRANGERS = 32;

/** Whether the sender may become a source (RFC 5905 section 9.2). */
function isWelcome({ settings, engine }: State, { packet, key, rule, from }: Arrival): boolean {
  const needsKey =
    settings.flags.auth ||
    packet.mac !== undefined ||
    (rule.bits & (RESTRICT_BITS.nopeer | RESTRICT_BITS.notrust)) !== 0;
  const sameAddress = engine.sources.filter(({ spec }) => spec.endpoint.address === from.address).length;
  const strangers = engine.sources.filter(
    ({ spec }) => spec.kind === "passive" || spec.kind === "broadcast-client",
  ).length;
  return (
    (key !== undefined || !needsKey) &&
    (rule.ippeerlimit < 0 || sameAddress < rule.ippeerlimit) &&
    strangers < MOST_STRANGERS
  );
}

function mobilise(state: State, arrival: Arrival, kind: "passive" | "broadcast-client"): Source | undefined {
  const { from: endpoint, packet, key } = arrival;
  if (!isWelcome(state, arrival)) return undefined;
  const { broadcastDelay } = state.settings;
  return state.engine.addSource(
    {
      kind,
      endpoint,
      version: packet.version,
      keyId: key?.id,
      minpoll: 3,
      maxpoll: 17,
      iburst: true,
      ephemeral: true,
      broadcastDelay,
    },
    arrival.arrived,
  );
}

/**
 * Whatever port it comes from: otherwise one captured packet, sent from many ports, would fill the
 * table with sources that outvote the real ones.
 */
function known({ engine }: State, { from }: Arrival): Source[] {
  return engine.sources.filter(({ spec }) => spec.endpoint.address === from.address);
}

function peerFor(state: State, arrival: Arrival): Source | undefined {
  const { packet, rule, from } = arrival;
  const sources = known(state, arrival);
  const peer = sources.find(
    ({ spec }) =>
      (spec.kind === "active" || (spec.kind === "passive" && packet.mode === Mode.active)) &&
      spec.endpoint.port === from.port,
  );
  const mayJoin = packet.mode === Mode.active && sources.length === 0 && !(rule.bits & RESTRICT_BITS.noepeer);
  return peer ?? (mayJoin ? mobilise(state, arrival, "passive") : undefined);
}

function broadcasterFor(state: State, arrival: Arrival): Source | undefined {
  const { packet, to } = arrival;
  const { flags, multicastGroups } = state.settings;
  if (!(isMulticast(to) ? multicastGroups.has(to) : flags.bclient)) return undefined;
  const sources = known(state, arrival);
  if (sources.length > 0) return sources.find(({ spec }) => spec.kind === "broadcast-client");
  return replyFault({ ...packet, receiveTime: packet.transmitTime })
    ? undefined
    : mobilise(state, arrival, "broadcast-client");
}

/** An answer to a manycast request brings a new server, which is then asked as any other. */
function takeManycastReply(state: State, arrival: Arrival): boolean {
  const { packet, key, from } = arrival;
  const asker = state.engine.sources.find(
    ({ spec, request }) => spec.kind === "manycast" && request?.nonce === packet.originTime,
  );
  const isGood =
    asker !== undefined && asker.spec.keyId === key?.id && !replyFault(packet) && isWelcome(state, arrival);
  if (isGood) state.associations.recruit(asker, from);
  return isGood;
}

/** A symmetric, broadcast or manycast packet. Returns whether an association took it. */
export function takeUnasked(state: State, arrival: Arrival): boolean {
  const { packet, key, to, arrived } = arrival;
  if (packet.mode === Mode.server) return takeManycastReply(state, arrival);
  const source = packet.mode === Mode.broadcast ? broadcasterFor(state, arrival) : peerFor(state, arrival);
  if (!source) return false;
  if (packet.mode !== Mode.broadcast) source.localAddress = to;
  state.engine.onReply(
    source,
    packet,
    !packet.mac ? "unsigned" : key && key.id === source.spec.keyId ? "valid" : "invalid",
    arrived,
  );
  state.timekeeper.soon();
  return true;
}

/** A manycast server keeps quiet unless it has time to offer, and is not the asker's own client. */
export function isManycastWanted(
  { settings, engine }: State,
  { from, to, packet, key, arrived }: Arrival,
): boolean {
  const isBetter = engine.state(arrived).stratum < (packet.stratum || UNSYNCHRONISED_STRATUM);
  const isOurSource = engine.state(arrived).peer?.spec.endpoint.address === from.address;
  return settings.manycastGroups.has(to) && isBetter && !isOurSource && (key !== undefined || !packet.mac);
}
