import { decodeMessage, encodeAssociations, encodeMessage, fragment, Opcode } from "@ntpkit/mode6";
import { tryDecode } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import type { State } from "../state.js";
import { type Answer, type ControlRequest, refuse } from "./answer.js";
import { readMruList, requestNonce } from "./mru-list.js";
import { readOrderedList } from "./ordered-lists.js";
import { peerReadout, peerStatusWord } from "./peer-variables.js";
import { answerRead } from "./readout.js";
import { systemReadout, systemStatusWord } from "./system-variables.js";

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

interface Operation {
  readonly needsKey?: boolean;
  answer(state: State, request: ControlRequest): Answer;
}

const OPERATIONS: Readonly<Record<number, Operation>> = {
  [Opcode.readStatus]: { answer: readStatus },
  [Opcode.readVariables]: { answer: readVariables },
  [Opcode.readClock]: { answer: () => refuse("unknownAssociation") },
  [Opcode.requestNonce]: { answer: requestNonce },
  [Opcode.readMru]: { answer: readMruList },
  [Opcode.readOrderedList]: { answer: readOrderedList, needsKey: true },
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
