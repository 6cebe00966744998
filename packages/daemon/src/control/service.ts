import {
  bytesToText,
  decodeMessage,
  ErrorCode,
  encodeAssociations,
  encodeMessage,
  foldVariables,
  fragment,
  kindOf,
  Opcode,
  parseVariables,
  type ReceivedMessage,
  type Reply,
  type Scope,
  textToBytes,
} from "@ntpkit/mode6";
import { type Endpoint, isLoopback, tryDecode } from "@ntpkit/packet";
import type { State } from "../state.js";
import { peerReadout, peerStatusWord, type Readout, systemReadout, systemStatusWord } from "./variables.js";

type Answer = Reply | { readonly refusal: number };

function render(scope: Scope, { status, usual, more }: Readout<object>, asked: readonly string[]): Answer {
  const known = Object.entries({ ...usual, ...more });
  if (!asked.every((name) => known.some(([candidate]) => candidate === name)))
    return { refusal: ErrorCode.unknownVariable };
  const wanted = asked.length === 0 ? Object.entries(usual) : known.filter(([name]) => asked.includes(name));
  const variables = wanted.map(([name, value]) => ({
    name,
    value: kindOf(scope, name)?.format(value) ?? "",
  }));
  return { status, data: textToBytes(foldVariables(variables, "\r\n")) };
}

function answer(state: State, { opcode, association, data }: ReceivedMessage): Answer {
  const { sources } = state.engine;
  if (opcode === Opcode.readClock) return { refusal: ErrorCode.unknownAssociation };
  if (opcode !== Opcode.readStatus && opcode !== Opcode.readVariables)
    return { refusal: ErrorCode.badOpcode };
  if (opcode === Opcode.readStatus && association === 0) {
    const list = sources.map((source) => ({ id: source.id, status: peerStatusWord(source) }));
    return { status: systemStatusWord(state), data: encodeAssociations(list) };
  }
  const asked = parseVariables(bytesToText(data)).map(({ name }) => name);
  if (association === 0) return render("system", systemReadout(state), asked);
  const source = sources.find(({ id }) => id === association);
  return source
    ? render("peer", peerReadout(state, source), asked)
    : { refusal: ErrorCode.unknownAssociation };
}

/** The datagrams that answer a mode 6 request. Replies dwarf requests, so only this machine gets any. */
export function answerControl(state: State, datagram: Uint8Array, sender: Endpoint): Uint8Array[] {
  const { counters, keyRing } = state;
  if (!isLoopback(sender.address)) {
    counters.restricted += 1;
    return [];
  }
  const request = tryDecode(decodeMessage, datagram);
  if (!request || request.response || request.error || request.more || request.offset !== 0) {
    counters.badFormat += 1;
    return [];
  }
  const key = request.mac && keyRing.authenticate(request.mac, sender.address);
  const result = request.mac && !key ? { refusal: ErrorCode.permission } : answer(state, request);
  const body =
    "refusal" in result ? { error: true, status: result.refusal << 8, data: new Uint8Array() } : result;
  const { leap } = state.engine.state(state.now().instant);
  return fragment({ ...request, leap, response: true, ...body }).map((message) =>
    encodeMessage(message, key && ((padded) => keyRing.sign(padded, key))),
  );
}
