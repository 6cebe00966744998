import { type Timestamp, timestamp } from "./timestamp.js";
import type { Seconds } from "./units.js";

/** Bytes that are not what they should be. Every decoder throws this and nothing else. */
export class DecodeError extends Error {
  override readonly name = "DecodeError";
}

/** One big-endian field. `at` counts bits from the start of the structure. */
export interface Field<T> {
  readonly bits: number;
  read(view: DataView, at: number): T;
  write(view: DataView, at: number, value: T): void;
}

/** An unsigned field that lies within one byte. */
export function bits(count: number): Field<number> {
  const mask = (1 << count) - 1;
  const shift = (at: number): number => 8 - count - (at & 7);
  return {
    bits: count,
    read: (view, at) => (view.getUint8(at >> 3) >> shift(at)) & mask,
    write: (view, at, value) =>
      view.setUint8(at >> 3, view.getUint8(at >> 3) | ((value & mask) << shift(at))),
  };
}

/** A field of another type, stored as `field`. */
export function mapped<Wire, T>(
  field: Field<Wire>,
  from: (wire: Wire) => T,
  to: (value: T) => Wire,
): Field<T> {
  return {
    bits: field.bits,
    read: (view, at) => from(field.read(view, at)),
    write: (view, at, value) => field.write(view, at, to(value)),
  };
}

export const flag: Field<boolean> = mapped(bits(1), Boolean, Number);
export const u8: Field<number> = bits(8);
export const i8: Field<number> = mapped(u8, (byte) => (byte << 24) >> 24, Number);

export const u16: Field<number> = {
  bits: 16,
  read: (view, at) => view.getUint16(at >> 3),
  write: (view, at, value) => view.setUint16(at >> 3, value),
};

export const u32: Field<number> = {
  bits: 32,
  read: (view, at) => view.getUint32(at >> 3),
  write: (view, at, value) => view.setUint32(at >> 3, value),
};

export const longTime: Field<Timestamp> = {
  bits: 64,
  read: (view, at) => timestamp(view.getBigUint64(at >> 3)),
  write: (view, at, value) => view.setBigUint64(at >> 3, value),
};

/** A shorter value is padded with zeros. */
export function bytesField(size: number): Field<Uint8Array> {
  const part = (view: DataView, at: number): Uint8Array =>
    new Uint8Array(view.buffer, view.byteOffset + (at >> 3), size);
  return { bits: size * 8, read: part, write: (view, at, value) => part(view, at).set(value) };
}

/** The unsigned 16.16 format. It carries error bounds, so it rounds up and saturates. */
export const shortTime: Field<Seconds> = mapped(
  u32,
  (wire) => wire / 0x10000,
  (value) => Math.min(Math.max(Math.ceil(value * 0x10000), 0), 0xffffffff),
);

export interface Layout<T> {
  readonly size: number;
  decode(bytes: Uint8Array): T;
  encode(value: T): Uint8Array;
}

export type ValueOf<L> = L extends Layout<infer T> ? T : never;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Declares a fixed structure once, in wire order. Its encoder and decoder both follow. */
export function layout<T extends object>(
  name: string,
  fields: { [K in keyof T]: Field<T[K]> },
): Layout<Readonly<T>> {
  let total = 0;
  const places = (Object.keys(fields) as (keyof T)[]).map((key) => {
    const at = total;
    total += fields[key].bits;
    return { key, at };
  });
  const size = total / 8;
  return {
    size,
    decode(bytes) {
      if (bytes.length < size) throw new DecodeError(`${name} needs ${size} bytes, but has ${bytes.length}`);
      const view = viewOf(bytes);
      const value = {} as T;
      for (const { key, at } of places) value[key] = fields[key].read(view, at);
      return value;
    },
    encode(value) {
      const bytes = new Uint8Array(size);
      const view = viewOf(bytes);
      for (const { key, at } of places) fields[key].write(view, at, value[key]);
      return bytes;
    },
  };
}

/** Joins `parts`, then adds zeros up to a multiple of `alignment`. */
export function concat(parts: readonly Uint8Array[], alignment = 1): Uint8Array {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const whole = new Uint8Array(Math.ceil(length / alignment) * alignment);
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** For edges that drop what they cannot read. */
export function tryDecode<T>(decode: (bytes: Uint8Array) => T, bytes: Uint8Array): T | undefined {
  try {
    return decode(bytes);
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}
