import type { Certificate } from "@ntpkit/certificates";
import type { ExtensionField } from "@ntpkit/packet";
import { concat, DecodeError, encodeExtension, HEADER, layout, u32, viewOf } from "@ntpkit/packet";

/** RFC 5906 section 10. */
export const Operation = {
  association: 1,
  certificate: 2,
  cookie: 3,
  sign: 6,
  iff: 7,
  gq: 8,
  mv: 9,
} as const;

const VERSION = 0x0200;
const RESPONSE = 0x8000;
const ERROR = 0x4000;

const STAMPS = layout("an Autokey value", { timestamp: u32, filestamp: u32, length: u32 });

export interface Value {
  /** NTP seconds, or 0 from a host that is not synchronised. */
  timestamp: number;
  filestamp: number;
  data: Uint8Array;
  signature: Uint8Array;
}

export interface AutokeyField {
  operation: number;
  isResponse: boolean;
  isError: boolean;
  association: number;
  value: Value | undefined;
}

export const word = (value: number): Uint8Array =>
  Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);

/** What a value's signature covers. */
export function signedPart({ timestamp, filestamp, data }: Omit<Value, "signature">): Uint8Array {
  return concat([STAMPS.encode({ timestamp, filestamp, length: data.length }), data]);
}

export function encodeField({
  operation,
  isResponse,
  isError,
  association,
  value,
}: AutokeyField): Uint8Array {
  const rest = value ? [concat([signedPart(value)], 4), word(value.signature.length), value.signature] : [];
  return encodeExtension(
    VERSION | operation | (isResponse ? RESPONSE : 0) | (isError ? ERROR : 0),
    concat([word(association), ...rest]),
  );
}

function decodeValue(bytes: Uint8Array): Value {
  const { length, ...stamps } = STAMPS.decode(bytes);
  const at = STAMPS.size + Math.ceil(length / 4) * 4 + 4;
  const end = at <= bytes.length ? at + viewOf(bytes).getUint32(at - 4) : at;
  if (end > bytes.length) throw new DecodeError("an Autokey value is cut short");
  return {
    ...stamps,
    data: bytes.subarray(STAMPS.size, STAMPS.size + length),
    signature: bytes.subarray(at, end),
  };
}

/** Throws a {@link DecodeError}. */
export function decodeField({ type, value }: ExtensionField): AutokeyField {
  if ((type & 0x3f00) !== VERSION || value.length < 4)
    throw new DecodeError("this is not a field of Autokey version 2");
  return {
    operation: type & 0xff,
    isResponse: (type & RESPONSE) !== 0,
    isError: (type & ERROR) !== 0,
    association: viewOf(value).getUint32(0),
    value: value.length > 4 ? decodeValue(value.subarray(4)) : undefined,
  };
}

/** Classic ntpd drops a longer packet. */
export const CLASSIC_MOST_BYTES = 2120;

/** The length of the packet that carries a certificate: with a header, the field's own words, and a MAC. */
export function certificateReplyBytes({ der, publicKey }: Certificate): number {
  const { modulusLength = 0, divisorLength } = publicKey.asymmetricKeyDetails ?? {};
  return HEADER.size + 24 + der.length + (divisorLength ? divisorLength / 4 + 8 : modulusLength / 8) + 24;
}
