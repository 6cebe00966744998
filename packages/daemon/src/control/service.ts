import { decodeMessage, encodeAssociations, encodeMessage, fragment, Opcode } from "@ntpkit/mode6";
import { formatEndpoint, tryDecode } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import type { State } from "../state.js";
import { type Answer, type ControlRequest, refuse } from "./answer.js";
import { clockReadout } from "./clock-variables.js";
import { readMruList, requestNonce } from "./mru-list.js";
import { readOrderedList } from "./ordered-lists.js";
import { peerReadout, peerStatusWord } from "./peer-variables.js";
import { answerRead } from "./readout.js";
import { systemReadout, systemStatusWord } from "./system-variables.js";
import { configure, saveConfig, setTrap, unsetTrap, writeVariables } from "./writes.js";

function readVariables(state: State, { association, data }: ControlRequest): Answer {
  if (association === 0) return answerRead("system", systemReadout(state), data);
  const source = state.engine.sources.find(({ id }) => id === association);
  return source ? answerRead("peer", peerReadout(state, source), data) : refuse("unknownAssociation");
}

function readStatus(state: State, request: ControlRequest): Answer {
  if (request.association !== 0) return readVariables(state, request);
  const list = state.engine.sources.map((source) => ({ id: source.id, status: peerStatusWord(source) }));
  return { status: systemStatusWord(state), data: encodeAssociations(list) };
}

function readClock({ engine, clocks }: State, { association, data }: ControlRequest): Answer {
  const candidates = engine.sources.filter(
    ({ id, spec }) => (association === 0 || id === association) && clocks.has(spec.endpoint.address),
  );
  const source = candidates.find(({ selection }) => selection === "sys.peer") ?? candidates[0];
  const clock = source && clocks.get(source.spec.endpoint.address);
  return clock ? answerRead("clock", clockReadout(clock), data) : refuse("unknownAssociation");
}

interface Operation {
  readonly needsKey?: boolean;
  answer(state: State, request: ControlRequest): Answer;
}

/**
 * Mode 6 has no timestamp, and two runs of classic ntpq send the same bytes, so a repeat shows only
 * when it comes from the same port. That gets the first answer again, and changes nothing.
 */
function write(change: Operation["answer"]): Operation {
  return {
    needsKey: true,
    answer(state, request) {
      const name = `${formatEndpoint(request.from)} ${request.mac?.digest.join()}`;
      const answer = state.answers.get(name) ?? change(state, request);
      state.answers.set(name, answer);
      return answer;
    },
  };
}

const OPERATIONS: Readonly<Record<number, Operation>> = {
  [Opcode.readStatus]: { answer: readStatus },
  [Opcode.readVariables]: { answer: readVariables },
  [Opcode.readClock]: { answer: readClock },
  [Opcode.requestNonce]: { answer: requestNonce },
  [Opcode.readMru]: { answer: readMruList },
  [Opcode.readOrderedList]: { answer: readOrderedList, needsKey: true },
  [Opcode.writeVariables]: write(writeVariables),
  [Opcode.writeClock]: write(() => refuse("permission")),
  [Opcode.configure]: write(configure),
  [Opcode.saveConfig]: write(saveConfig),
  [Opcode.setTrap]: { answer: setTrap, needsKey: true },
  [Opcode.unsetTrap]: { answer: unsetTrap, needsKey: true },
};

/** The datagrams that answer a mode 6 request. `bits` are the sender's restrictions. */
export function answerControl(state: State, { data, from, to }: Datagram, bits: number): Uint8Array[] {
  const { counters, keyRing, settings } = state;
  const request = tryDecode(decodeMessage, data);
  counters.ctl.requests += 1;
  if (!request || request.response || request.error || request.more || request.offset !== 0) {
    counters.sys.badFormat += 1;
    counters.ctl.badPackets += 1;
    return [];
  }
  const key = request.mac && keyRing.authenticate(request.mac, from.address);
  const operation = OPERATIONS[request.opcode];
  const isDenied = (request.mac && !key) || (operation?.needsKey && (!key || key.id !== settings.controlKey));
  if (isDenied) counters.sys.badAuth += 1;
  if (!operation) counters.ctl.badOpcodes += 1;
  const result = isDenied
    ? refuse("permission")
    : operation
      ? operation.answer(state, { ...request, from, to, bits })
      : refuse("badOpcode");
  if (!result) return [];

  const body =
    "refusal" in result ? { error: true, status: result.refusal << 8, data: new Uint8Array() } : result;
  const messages = fragment({
    ...request,
    leap: state.engine.state(state.now()).leap,
    response: true,
    ...body,
  });
  counters.ctl["refusal" in result ? "errors" : "responses"] += 1;
  counters.ctl.fragments += messages.length;
  return messages.map((message) => encodeMessage(message, key && ((padded) => keyRing.sign(padded, key))));
}
