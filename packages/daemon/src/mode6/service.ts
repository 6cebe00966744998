import { decodeMessage, encodeAssociations, encodeMessage, fragment, macOffset, Opcode } from "@ntpkit/mode6";
import { formatEndpoint, isLoopback, tryDecode } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import { BoundedMap } from "../control/bounded-map.js";
import type { QueryService } from "../serving/dispatcher.js";
import { readClockVariables } from "./clock-variables.js";
import { readMruList, requestNonce } from "./mru-list.js";
import { readOrderedList } from "./ordered-lists.js";
import { encodePeerStatus, readPeerVariables } from "./peer-variables.js";
import { type ControlRequest, type ControlResult, errorResult, type Mode6Deps } from "./response.js";
import { encodeSystemStatus, readSystemVariables } from "./system-variables.js";
import { selectVariables } from "./variable-set.js";
import { configure, saveConfig, setTrap, unsetTrap, writeVariables } from "./writes.js";

function readVariables({ view }: Mode6Deps, { association, data, from }: ControlRequest): ControlResult {
  if (association === 0)
    return selectVariables("system", readSystemVariables(view, isLoopback(from.address)), data);
  const source = view.engine.sources.find(({ id }) => id === association);
  return source
    ? selectVariables("peer", readPeerVariables(view, source), data)
    : errorResult("unknownAssociation");
}

function readStatus(deps: Mode6Deps, request: ControlRequest): ControlResult {
  const { view } = deps;
  if (request.association !== 0) return readVariables(deps, request);
  const list = view.engine.sources.map((source) => ({ id: source.id, status: encodePeerStatus(source) }));
  return { status: encodeSystemStatus(view), data: encodeAssociations(list) };
}

function readClock(
  { view: { engine, clocks } }: Mode6Deps,
  { association, data }: ControlRequest,
): ControlResult {
  const candidates = engine.sources.filter(
    ({ id, spec }) => (association === 0 || id === association) && clocks.get(spec.endpoint.address),
  );
  const source =
    candidates.find(({ selection }) => selection === "sys.peer" || selection === "pps.peer") ?? candidates[0];
  const clock = source && clocks.get(source.spec.endpoint.address);
  return clock
    ? selectVariables("clock", readClockVariables(clock), data)
    : errorResult("unknownAssociation");
}

interface Operation {
  /** The request must be signed with the control key. */
  readonly needsKey?: boolean;
  readonly isWrite?: boolean;
  handle(deps: Mode6Deps, request: ControlRequest): ControlResult;
}

const defineWrite = (handle: Operation["handle"]): Operation => ({ handle, needsKey: true, isWrite: true });

const OPERATIONS: Readonly<Record<number, Operation>> = {
  [Opcode.readStatus]: { handle: readStatus },
  [Opcode.readVariables]: { handle: readVariables },
  [Opcode.readClock]: { handle: readClock },
  [Opcode.requestNonce]: { handle: requestNonce },
  [Opcode.readMru]: { handle: readMruList },
  [Opcode.readOrderedList]: { handle: readOrderedList, needsKey: true },
  [Opcode.writeVariables]: defineWrite(writeVariables),
  [Opcode.writeClock]: defineWrite(() => errorResult("permission")),
  [Opcode.configure]: defineWrite(configure),
  [Opcode.saveConfig]: defineWrite(saveConfig),
  [Opcode.setTrap]: { handle: setTrap, needsKey: true },
  [Opcode.unsetTrap]: { handle: unsetTrap, needsKey: true },
};

/** How many recent writes are remembered, to detect a retransmission. */
const MAX_REMEMBERED_WRITES = 64;

/**
 * A repeated write gets its first result again, and changes nothing. Mode 6 has no timestamp, and two runs of
 * classic ntpq send identical bytes, so a write counts as repeated only if it comes from the same port.
 */
function runOperation(
  deps: Mode6Deps,
  recentWrites: BoundedMap<ControlResult>,
  operation: Operation,
  request: ControlRequest,
): ControlResult {
  if (!operation.isWrite) return operation.handle(deps, request);
  const requestId = `${formatEndpoint(request.from)} ${request.mac?.digest.join()}`;
  const result = recentWrites.get(requestId) ?? operation.handle(deps, request);
  recentWrites.set(requestId, result);
  return result;
}

function handleRequest(
  deps: Mode6Deps,
  recentWrites: BoundedMap<ControlResult>,
  { data, from, to }: Datagram,
  restrictBits: number,
): Uint8Array[] {
  const { counters, keyRing, view } = deps;
  const request = tryDecode(decodeMessage, data);
  counters.ctl.requests += 1;
  if (!request || request.response || request.error || request.more || request.offset !== 0) {
    counters.sys.badFormat += 1;
    counters.ctl.badPackets += 1;
    return [];
  }
  const key = request.mac && keyRing.authenticate(request.mac, from.address);
  const operation = OPERATIONS[request.opcode];
  const hasControlKey = key !== undefined && key.id === view.settings.controlKey;
  const isDenied = (request.mac && !key) || (operation?.needsKey && !hasControlKey);
  if (isDenied) counters.sys.badAuth += 1;
  if (!operation) counters.ctl.badOpcodes += 1;

  let result: ControlResult;
  if (isDenied) result = errorResult("permission");
  else if (!operation) result = errorResult("badOpcode");
  else result = runOperation(deps, recentWrites, operation, { ...request, from, to, restrictBits });
  if (!result) return [];

  // An error code goes into the high byte of the status word (RFC 9327 section 3.4).
  const body =
    "errorCode" in result ? { error: true, status: result.errorCode << 8, data: new Uint8Array() } : result;
  const messages = fragment({
    ...request,
    leap: view.engine.state(view.now()).leap,
    response: true,
    ...body,
  });
  counters.ctl["errorCode" in result ? "errors" : "responses"] += 1;
  counters.ctl.fragments += messages.length;
  // A client that aligns its own MAC to 4 bytes looks for the reply's MAC by the same rule.
  const alignment = request.mac?.covered.length === macOffset(request.data.length, 8) ? 8 : 4;
  return messages.map((message) =>
    encodeMessage(message, key && ((padded) => keyRing.sign(padded, key)), alignment),
  );
}

/** Answers mode 6 control messages (RFC 9327), which ntpq sends. */
export function createMode6Service(deps: Mode6Deps): QueryService {
  const recentWrites = new BoundedMap<ControlResult>(MAX_REMEMBERED_WRITES);
  return (datagram, restrictBits) => handleRequest(deps, recentWrites, datagram, restrictBits);
}
