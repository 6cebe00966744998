import type { Action } from "@ntpkit/engine";
import { peerStatus, systemStatus } from "@ntpkit/mode6";
import { peerReadout, peerStatusWord } from "./control/peer-variables.js";
import { usualAnswer } from "./control/readout.js";
import { systemReadout, systemStatusWord } from "./control/system-variables.js";
import type { State } from "./state.js";

type Event = Extract<Action, { kind: "system-event" | "source-event" }>;

/** The events that a person has to act on. */
const TROUBLES: Readonly<Record<string, string>> = {
  rate_exceeded: "asked us to poll less often (RATE)",
  access_denied: "denied us access, and will not be asked again",
  bad_auth: "failed authentication; compare the key, its type and trustedkey on both sides",
};

/** Others may have followed it already, so the word is made to name this one. */
function statusOf(state: State, action: Event): number {
  return action.kind === "source-event"
    ? peerStatus.encode({ ...peerStatus.decode(peerStatusWord(action.source)), lastEvent: action.event })
    : systemStatus.encode({ ...systemStatus.decode(systemStatusWord(state)), lastEvent: action.event });
}

/** Tells the traps, and the log and protostats in classic ntpd's form: address, status word, code and name. */
export function reportEvent(state: State, action: Event): void {
  const { log, statistics } = state;
  const { event } = action;
  const source = action.kind === "source-event" ? action.source : undefined;
  const address = source?.spec.endpoint.address ?? "0.0.0.0";
  const status = statusOf(state, action);
  const code = (status & 0xf) | (source ? 0x80 : 0);
  const fields = [address, status.toString(16).padStart(4, "0"), code.toString(16).padStart(2, "0"), event];
  state.traps.notify(source?.id ?? 0, () => ({
    ...(source
      ? usualAnswer("peer", peerReadout(state, source))
      : usualAnswer("system", systemReadout(state))),
    status,
  }));
  statistics.record("protostats", () => fields);
  if (TROUBLES[event]) log.warn(`${address} ${TROUBLES[event]}`);
  else
    log.note(source ? "peerevents" : event.startsWith("leap") ? "syncevents" : "sysevents", fields.join(" "));
}
