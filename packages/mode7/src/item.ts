import { textToBytes } from "@ntpkit/mode6";
import {
  type Address,
  addressBytes,
  addressFromBytes,
  bytesField,
  concat,
  DecodeError,
  type Field,
  familyOf,
  layout,
  longTime,
  mapped,
  timestamp,
  u32,
} from "@ntpkit/packet";

// Mode 7 sends C structures as they lie in classic ntpd's memory.

export const i32: Field<number> = mapped(u32, (word) => word | 0, Number);
/** 16.16 and 32.32 fixed point. */
export const fixed: Field<number> = mapped(
  i32,
  (wire) => wire / 2 ** 16,
  (value) => Math.round(Math.max(-(2 ** 31), Math.min(value * 2 ** 16, 2 ** 31 - 1))),
);
export const longFixed: Field<number> = mapped(
  longTime,
  (wire) => Number(BigInt.asIntN(64, wire)) / 2 ** 32,
  (value) => timestamp(BigInt(Math.round(value * 2 ** 32))),
);

/** Classic NTP forgets to convert a few fields, so they go in its machine's order. We take that to be little-endian. */
export function native(size: number): Field<number> {
  return mapped(
    bytesField(size),
    (bytes) => bytes.reduceRight((sum, byte) => sum * 256 + byte, 0),
    (value) => Uint8Array.from({ length: size }, (_, index) => value / 256 ** index),
  );
}

export function unused(size: number): Field<undefined> {
  return { bits: size * 8, read: () => undefined, write() {} };
}

export function array<T>(field: Field<T>, length: number): Field<readonly T[]> {
  return {
    bits: field.bits * length,
    read: (view, at) => Array.from({ length }, (_, index) => field.read(view, at + index * field.bits)),
    write(view, at, values) {
      for (const [index, value] of values.slice(0, length).entries())
        field.write(view, at + index * field.bits, value);
    },
  };
}

/** One byte to a character, up to a NUL. */
export function chars(size: number): Field<string> {
  return mapped(
    bytesField(size),
    (bytes) => String.fromCharCode(...bytes).replace(/\0.*/s, ""),
    (text) => textToBytes(text).subarray(0, size - 1),
  );
}

/** An IPv6 address leaves this at zero, and goes in the item's tail. */
export const address: Field<Address> = mapped(bytesField(4), addressFromBytes, (value) =>
  familyOf(value) === 4 ? addressBytes(value) : new Uint8Array(),
);

/** Names of the set bits, lowest first. An empty name skips a bit. */
export function flagSet<const Name extends string>(
  field: Field<number>,
  names: readonly Name[],
): Field<readonly Exclude<Name, "">[]> {
  return mapped<number, readonly Exclude<Name, "">[]>(
    field,
    (word) =>
      names.filter((name, bit): name is Exclude<Name, ""> => name !== "" && (word & (1 << bit)) !== 0),
    (set) => set.reduce((word, name) => word | (1 << names.indexOf(name)), 0),
  );
}

export interface Item<T> {
  /** Without and with the IPv6 tail. */
  readonly sizes: readonly [narrow: number, wide: number];
  decode(bytes: Uint8Array): T;
  /** What is left out is zero. Gives nothing when a narrow item cannot hold its addresses. */
  encode(value: Partial<T>, isWide: boolean): Uint8Array | undefined;
}

export type ItemValue<I> = I extends Item<infer T> ? T : never;

/** What IPv6 added to an item: a flag, `gap` unused bytes, and the long forms of its addresses. */
interface Tail<T> {
  readonly gap: number;
  readonly addresses: readonly (keyof T)[];
}

export function item<T extends object>(
  name: string,
  fields: { [K in keyof T]: Field<T[K]> },
  tail?: Tail<NoInfer<T>>,
): Item<Readonly<T>> {
  const optional = Object.entries<Field<unknown>>(fields).map(([key, field]): [string, Field<unknown>] => [
    key,
    { ...field, write: (view, at, value) => value === undefined || field.write(view, at, value) },
  ]);
  const body = layout<Record<string, unknown>>(name, Object.fromEntries(optional));
  const start = body.size + 4 + (tail?.gap ?? 0);
  const sizes = [body.size, tail ? start + 16 * tail.addresses.length : body.size] as const;
  return {
    sizes,
    decode(bytes) {
      if (!sizes.includes(bytes.length))
        throw new DecodeError(`${name} has ${bytes.length} bytes, and not ${sizes[1]}`);
      const isSix = bytes.subarray(body.size, body.size + 4).some(Boolean);
      const long = isSix
        ? tail?.addresses.map((key, index) => [
            key,
            addressFromBytes(bytes.subarray(start + 16 * index, start + 16 * index + 16)),
          ])
        : [];
      return { ...body.decode(bytes), ...Object.fromEntries(long ?? []) };
    },
    encode(value, isWide) {
      const long = tail?.addresses.map((key) => addressBytes((value[key] ?? "0.0.0.0") as Address)) ?? [];
      const isSix = long.some(({ length }) => length === 16);
      if (isSix && !isWide) return undefined;
      const bytes = concat([body.encode(value)], sizes[isWide ? 1 : 0] || 1);
      if (isSix) bytes[body.size] = 1;
      for (const [index, each] of long.entries()) if (each.length === 16) bytes.set(each, start + 16 * index);
      return bytes;
    },
  };
}
