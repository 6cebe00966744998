import * as wire from "@ntpkit/mode7";
import { DecodeError } from "@ntpkit/packet";
import { nearestWords } from "@ntpkit/text";
import { checkInteger, checkList, copyDatagram, toBytes, unsigned, validateFields } from "./checks.js";
import type { ReplyItems, RequestItems } from "./mode7-fields.js";
import { encodeItem, type Item, toPublicItem } from "./mode7-items.js";

export { DecodeError } from "../shared-errors.js";
export type { Item } from "./mode7-items.js";

// biome-ignore format: one list of words
export type RequestName =
  | "listPeers" | "peerSummaries" | "peers" | "peerStats" | "system" | "systemStats" | "ioStats" | "memoryStats" | "loop"
  | "timerStats" | "addPeer" | "removePeers" | "enable" | "disable" | "restrictions" | "restrict" | "unrestrict"
  | "deleteRestriction" | "clients" | "reset" | "resetPeers" | "readKeys" | "trustKeys" | "untrustKeys" | "authStats"
  | "traps" | "addTrap" | "clearTrap" | "requestKey" | "controlKey" | "controlStats" | "clocks" | "fudge" | "kernel"
  | "clockDebug" | "clientsAndLocals" | "interfaces" | "reloadInterfaces";

/** An item of a request. A field that is left out is sent as zero. */
export type RequestItem<Name extends RequestName> = Name extends keyof RequestItems
  ? Partial<RequestItems[Name]>
  : never;
/** An item of the reply to a request. */
export type ReplyItem<Name extends RequestName> = Name extends keyof ReplyItems ? ReplyItems[Name] : never;

/** One datagram of classic ntpd's private protocol, which ntpdc speaks. */
export interface Message {
  response: boolean;
  /** Whether another fragment follows. */
  more: boolean;
  version: number;
  signed: boolean;
  /** Counts a reply's fragments from 0. */
  sequence: number;
  /** 3, or 2 for daemons without IPv6. */
  implementation: number;
  /** Which request this is, or answers. */
  code: number;
  /** 0 is none; 1 to 3 are an unknown implementation, request or format, 4 is no data, and 7 no permission. */
  error: number;
  itemSize: number;
  items: Uint8Array[];
}

const KINDS: Readonly<Record<RequestName, wire.RequestDefinition>> = wire.REQUESTS;

// biome-ignore format: a table
const DEFAULTS: Omit<Message, "code" | "itemSize"> & Record<"code" | "itemSize", number | undefined> = {
  response: false, more: false, version: 2, signed: false, sequence: 0, implementation: wire.Implementation.wide,
  code: undefined, error: 0, itemSize: undefined, items: [],
};

// biome-ignore format: a table
const RANGES = {
  version: [1, 4], sequence: unsigned(7), implementation: unsigned(8), code: unsigned(8), error: unsigned(4),
} as const;

function findRequest(name: RequestName): wire.RequestDefinition {
  if (!Object.hasOwn(KINDS, name)) {
    const [suggestion] = nearestWords(String(name), Object.keys(KINDS));
    throw new RangeError(
      `there is no request "${name}"${suggestion ? `; did you mean "${suggestion}"?` : ""}`,
    );
  }
  return KINDS[name];
}

/** Encodes a request. One that changes the daemon's state must then be signed with a key's `sign`. */
export function encodeRequest<Name extends RequestName>(
  name: Name,
  items: readonly (RequestItem<Name> | Item)[] = [],
): Uint8Array {
  const { code, requestLayouts, isSigned } = findRequest(name);
  checkList(items, "items");
  const [layout] = requestLayouts;
  const [size] = wire.REQUEST_SIZES;
  const itemSize = layout.sizes[1];
  const maxItems = itemSize === 0 ? 0 : Math.floor((size - (isSigned ? 16 : 8)) / itemSize);
  checkInteger(items.length, `the number of items for "${name}"`, [Math.min(maxItems, 1), maxItems]);
  const encoded = items.map((item) => encodeItem(layout, item, `an item of "${name}"`));
  return wire.encodeRequest(
    { implementation: wire.Implementation.wide, code, itemSize, items: encoded },
    size,
  );
}

/** Encodes any datagram, from raw items and with no padding. Throws a `TypeError` or a `RangeError`. */
export function encodeMessage(fields: Partial<Message> & { code: number }): Uint8Array {
  const message = validateFields("a message", fields, DEFAULTS, RANGES);
  checkList(message.items, "items");
  checkInteger(message.items.length, "the number of items", unsigned(12));
  const items = message.items.map((item) => toBytes(item, "an item"));
  const { itemSize = items[0]?.length ?? 0 } = message;
  checkInteger(itemSize, "itemSize", [Math.min(items.length, 1), 0xfff]);
  if (items.some(({ length }) => length !== itemSize))
    throw new RangeError(`each item must have ${itemSize} bytes`);
  return wire.encodeMessage({ ...message, code: fields.code, itemSize, items });
}

/** Throws a `DecodeError` if the bytes are not a mode 7 message. */
export function decodeMessage(datagram: Uint8Array): Message {
  const message = wire.decodeMessage(copyDatagram(datagram));
  return { ...message, items: [...message.items] };
}

/** Joins fragments, in any order and with duplicates, into one reply. Undefined while some are missing. */
export function joinFragments(fragments: readonly Message[]): Message | undefined {
  checkList(fragments, "the fragments");
  for (const each of fragments) {
    checkList(each?.items, "the items of a decoded fragment");
    if (each.code !== fragments[0]?.code) throw new DecodeError("the fragments belong to different replies");
  }
  const reassembly = new wire.Reassembly();
  for (const each of fragments) {
    const whole = each.error ? each : reassembly.add(each);
    if (whole) return { ...each, more: false, sequence: 0, items: [...whole.items] };
  }
  return undefined;
}

/** The fields of a request's or a reply's items. Throws a `DecodeError` if their layout is unknown. */
export function decodeItems(message: Message): Item[] {
  checkList(message?.items, "the items of a decoded message");
  const { response, code, itemSize, items } = message;
  if (items.length === 0) return [];
  const kind = Object.values(KINDS).find((each) => each.code === code);
  const decoded =
    kind && wire.decodeItems(response ? kind.replyLayouts : kind.requestLayouts, itemSize, items);
  if (!decoded) throw new DecodeError(`request ${code} has no known items of ${itemSize} bytes`);
  return decoded.map(toPublicItem);
}

/** Like {@link decodeItems}, with the types of one reply. Throws a `DecodeError` for any other message, or an error reply. */
export function decodeReply<Name extends RequestName>(name: Name, message: Message): ReplyItem<Name>[] {
  const { code } = findRequest(name);
  const items = decodeItems(message);
  if (!message.response || message.code !== code)
    throw new DecodeError(`the message is not a reply to "${name}"`);
  if (message.error !== wire.ErrorCode.none && message.error !== wire.ErrorCode.noData)
    throw new DecodeError(`the reply to "${name}" has error ${message.error}`);
  return items as ReplyItem<Name>[];
}
