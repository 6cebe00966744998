import { RESTRICT_BITS } from "@ntpkit/mode6";
import {
  decodeItems,
  decodeMessage,
  ErrorCode,
  encodeReply,
  Implementation,
  type Message,
  REQUESTS,
  type RequestKind,
  type RequestName,
  SIGNATURE_WINDOW,
  signatureOf,
} from "@ntpkit/mode7";
import { difference, type Endpoint, tryDecode } from "@ntpkit/packet";
import type { Datagram } from "@ntpkit/system";
import { InputError } from "@ntpkit/text";
import { applyRemote } from "../configure/remote.js";
import type { State } from "../state.js";
import { READS } from "./reads.js";
import { WRITES } from "./writes.js";

const NAMES = new Map(
  Object.entries(REQUESTS).map(([name, { code }]) => [code as number, name as RequestName]),
);

/** Whatever `disable auth` says: that is about time sources. */
function isAuthorised(
  { keyRing, settings, host, signatures, counters }: State,
  { data, from }: Datagram,
  request: Message,
  bits: number,
): boolean {
  const signature = signatureOf(data, request);
  if (bits & RESTRICT_BITS.nomodify) {
    counters.sys.restricted += 1;
    return false;
  }
  const digest = Buffer.from(signature?.mac.digest ?? []).toString("hex");
  const isGood =
    signature !== undefined &&
    signature.mac.keyId === settings.requestKey &&
    keyRing.authenticate(signature.mac, from.address) !== undefined &&
    Math.abs(difference(signature.time, host.time())) <= SIGNATURE_WINDOW &&
    !signatures.has(digest);
  if (isGood) signatures.set(digest, true);
  else counters.sys.badAuth += 1;
  return isGood;
}

/** Items, or an error code. */
function carryOut(
  state: State,
  name: RequestName,
  values: readonly object[],
  from: Endpoint,
): readonly object[] | number {
  if (name in READS) {
    const read = READS[name as keyof typeof READS] as (
      state: State,
      values: readonly object[],
    ) => readonly object[];
    const items = read(state, values);
    return items.length > 0 ? items : ErrorCode.noData;
  }
  const write = WRITES[name as keyof typeof WRITES] as (
    state: State,
    values: readonly object[],
  ) => readonly string[] | number;
  try {
    const lines = write(state, values);
    if (typeof lines === "number") return lines;
    for (const line of lines) applyRemote(state, line, from);
    return [];
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // The reply has no room for the reason.
    state.log.warn(`a mode 7 request was refused: ${error.message}`);
    return ErrorCode.noData;
  }
}

/** The datagrams that answer a mode 7 request. `bits` are the sender's restrictions. */
export function answerPrivate(state: State, datagram: Datagram, bits: number): Uint8Array[] {
  const request = tryDecode(decodeMessage, datagram.data);
  if (!request || request.response || request.more || request.sequence !== 0 || request.error !== 0) {
    state.counters.sys.badFormat += 1;
    return [];
  }
  const refuse = (error: number): Uint8Array[] => encodeReply(request, error, []);
  const isWide = request.implementation === Implementation.wide;
  if (!isWide && request.implementation !== Implementation.narrow) return refuse(ErrorCode.implementation);
  const name = NAMES.get(request.code);
  if (!name) return refuse(ErrorCode.request);
  const { takes, gives, isSigned }: RequestKind = REQUESTS[name];
  const values = decodeItems(takes, request.itemSize, request.items);
  if (!values) return refuse(ErrorCode.format);
  if (isSigned && !isAuthorised(state, datagram, request, bits)) return refuse(ErrorCode.permission);

  const result = carryOut(state, name, values, datagram.from);
  if (typeof result === "number") return refuse(result);
  return encodeReply(
    request,
    ErrorCode.none,
    result.flatMap((value) => gives[0].encode(value, isWide) ?? []),
  );
}
