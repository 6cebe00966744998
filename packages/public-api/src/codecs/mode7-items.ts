import { parseAddress } from "@ntpkit/packet";
import { checkNames } from "./checks.js";

/** Spelled out, since a consumer reads this file's types and has no workspace package. */
interface Layout {
  decode(bytes: Uint8Array): object;
  encode(value: object, isWide: boolean): Uint8Array | undefined;
}

/** The fields of one item, by the names that `ntpdc --json` has. Durations are seconds, and bigints are timestamps. */
export type Item = Record<string, Scalar | readonly Scalar[]>;
type Scalar = number | bigint | string | boolean;

/** Padding has no value. */
export const plainItem = (fields: object): Item =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));

/** The finest fixed point that a request has. */
const RESOLUTION = 2 ** -32;

function isSame(given: unknown, read: unknown): boolean {
  if (Array.isArray(read)) return Array.isArray(given) && given.every((flag) => read.includes(flag));
  if (typeof read === "number") return typeof given === "number" && Math.abs(given - read) <= RESOLUTION;
  return typeof given === "string" && parseAddress(given) === read;
}

/** A value is good if it reads back as it was given. */
function readBack(layout: Layout, item: Item): Item {
  try {
    return plainItem(layout.decode(layout.encode(item, true) ?? new Uint8Array()));
  } catch {
    return {};
  }
}

export function encodeItem(layout: Layout, given: Item, what: string): Uint8Array {
  checkNames(given, Object.keys(readBack(layout, {})), what);
  const item = plainItem(given);
  // Each alone shows a bad value, and all together show addresses of two families.
  for (const part of [...Object.entries(item).map(([name, value]) => ({ [name]: value })), item]) {
    const read = readBack(layout, part);
    const bad = Object.keys(part).find((name) => !isSame(part[name], read[name]));
    if (bad) throw new RangeError(`${what} cannot hold that ${bad}`);
  }
  // NTP 4.2.8p15 reads a restriction's `match` where the peer limit lies.
  return layout.encode({ peerLimit: item.match, ...item }, true) as Uint8Array;
}
