import type { Peer, VariableSet } from "@ntpkit/client";
import type { Names } from "@ntpkit/console";
import { timeJson } from "@ntpkit/console";
import {
  clockStatus,
  decodeFlash,
  kindOf,
  peerStatus,
  type Scope,
  systemStatus,
  unquote,
  type Variable,
} from "@ntpkit/mode6";
import type { Timestamp } from "@ntpkit/packet";

/** docs/ntpq-json.md. Members may be added; anything else takes a new number. */
export const JSON_SCHEMA = 1;

export function statusJson(scope: Scope, word: number): object {
  if (scope !== "clock") return { word, ...(scope === "system" ? systemStatus : peerStatus).decode(word) };
  const { eventCount, state } = clockStatus.decode(word);
  return { word, eventCount, state };
}

function valueJson(scope: Scope, { name, value }: Variable): unknown {
  const kind = kindOf(scope, name);
  if (!kind) return /^-?\d{1,15}$/.test(value) ? Number(value) : unquote(value);
  const parsed = kind.parse(value) ?? null;
  if (typeof parsed === "bigint") return timeJson(parsed as Timestamp);
  return name === "flash" && typeof parsed === "number" ? decodeFlash(parsed) : parsed;
}

export function variablesJson({ scope, association, status, variables }: VariableSet): object {
  return {
    association,
    status: statusJson(scope, status),
    variables: Object.fromEntries(variables.map((variable) => [variable.name, valueJson(scope, variable)])),
  };
}

export function peerJson(peer: Peer, names: Names): object {
  return {
    association: peer.association,
    status: statusJson("peer", peer.statusWord),
    type: peer.type,
    address: peer.address,
    port: peer.port ?? null,
    name: peer.configuredName ?? names.confirmed(peer.address) ?? null,
    localAddress: peer.localAddress ?? null,
    refid: peer.referenceId ?? null,
    stratum: peer.stratum,
    lastHeard: timeJson(peer.lastHeard),
    poll: peer.poll,
    reach: peer.reach,
    delay: peer.delay,
    offset: peer.offset,
    jitter: peer.jitter ?? null,
    dispersion: peer.dispersion,
    flash: peer.flash,
  };
}
