import { concat, DecodeError, layout, NTP_PORT, u16, viewOf } from "@ntpkit/packet";
import { SIV_KEY_BYTES } from "./siv.js";

// RFC 8915 section 4: what is said over TLS.

export const NTS_KE_PORT = 4460;
export const NTS_ALPN = "ntske/1";

const Type = {
  end: 0,
  protocol: 1,
  error: 2,
  warning: 3,
  algorithm: 4,
  cookie: 5,
  server: 6,
  port: 7,
} as const;
const CRITICAL = 0x8000;
const NTP_V4 = 0;
const AES_SIV_CMAC_256 = 15;
const ERRORS = ["did not know a critical record", "found the request bad", "had an internal error"];
/** With the rest of a request, it must fit one datagram. */
const LONGEST_COOKIE = 1024;

const HEAD = layout("a key exchange record", { type: u16, length: u16 });

export interface KeRecord {
  type: number;
  isCritical: boolean;
  body: Uint8Array;
}

export interface SessionKeys {
  clientToServer: Uint8Array;
  serverToClient: Uint8Array;
}

const record = (type: number, body: Uint8Array = new Uint8Array()): Uint8Array =>
  concat([HEAD.encode({ type, length: body.length }), body]);
const short = (value: number): Uint8Array => Uint8Array.of(value >> 8, value);
const END = record(CRITICAL | Type.end);
const AGREEMENT = [
  record(CRITICAL | Type.protocol, short(NTP_V4)),
  record(CRITICAL | Type.algorithm, short(AES_SIV_CMAC_256)),
] as const;

export const KE_REQUEST: Uint8Array = concat([...AGREEMENT, END]);

/** A whole message's records, or undefined while its end has not come. */
export function decodeRecords(bytes: Uint8Array): KeRecord[] | undefined {
  const records: KeRecord[] = [];
  for (let at = 0; at + HEAD.size <= bytes.length; ) {
    const { type, length } = HEAD.decode(bytes.subarray(at));
    at += HEAD.size + length;
    if ((type & ~CRITICAL) === Type.end) return records;
    records.push({
      type: type & ~CRITICAL,
      isCritical: type >= CRITICAL,
      body: bytes.subarray(at - length, at),
    });
  }
  return undefined;
}

const bodiesOf = (records: readonly KeRecord[], wanted: number): Uint8Array[] =>
  records.filter(({ type }) => type === wanted).map(({ body }) => body);

function shortsOf(records: readonly KeRecord[], type: number): number[] {
  return bodiesOf(records, type).flatMap((body) =>
    Array.from({ length: body.length >> 1 }, (_, index) => viewOf(body).getUint16(2 * index)),
  );
}

const hasUnknown = (records: readonly KeRecord[]): boolean =>
  records.some(({ type, isCritical }) => isCritical && type > Type.port);

/** Section 5.1. */
export function exportKeys(tls: {
  exportKeyingMaterial(length: number, label: string, context: Buffer): Buffer;
}): SessionKeys {
  const key = (direction: number): Buffer =>
    tls.exportKeyingMaterial(
      SIV_KEY_BYTES,
      "EXPORTER-network-time-security",
      Buffer.of(...short(NTP_V4), ...short(AES_SIV_CMAC_256), direction),
    );
  return { clientToServer: key(0), serverToClient: key(1) };
}

/** The server's message. `cookies` is called only if the two sides agree. */
export function answerKeRequest(
  records: readonly KeRecord[],
  port: number,
  cookies: () => Uint8Array[],
): Uint8Array {
  const once = (type: number): boolean => bodiesOf(records, type).length === 1;
  const failure = (code: number): Uint8Array => concat([record(CRITICAL | Type.error, short(code)), END]);
  if (hasUnknown(records)) return failure(0);
  if (!once(Type.protocol)) return failure(1);
  if (!shortsOf(records, Type.protocol).includes(NTP_V4))
    return concat([record(CRITICAL | Type.protocol), END]);
  if (!once(Type.algorithm)) return failure(1);
  if (!shortsOf(records, Type.algorithm).includes(AES_SIV_CMAC_256))
    return concat([AGREEMENT[0], record(CRITICAL | Type.algorithm), END]);
  const elsewhere = port === NTP_PORT ? [] : [record(CRITICAL | Type.port, short(port))];
  return concat([...AGREEMENT, ...elsewhere, ...cookies().map((cookie) => record(Type.cookie, cookie)), END]);
}

export interface KeGrant {
  cookies: Uint8Array[];
  /** Where to ask the time, if not at the same address. */
  server: string | undefined;
  port: number;
}

/** Throws a {@link DecodeError}. */
export function readKeResponse(records: readonly KeRecord[]): KeGrant {
  const [error] = shortsOf(records, Type.error);
  const cookies = bodiesOf(records, Type.cookie).filter(
    ({ length }) => length > 0 && length <= LONGEST_COOKIE,
  );
  const [server] = bodiesOf(records, Type.server).map((body) => Buffer.from(body).toString("latin1"));
  const [port = NTP_PORT] = shortsOf(records, Type.port);
  const fault =
    (error !== undefined && (ERRORS[error] ?? `sent error ${error}`)) ||
    ((hasUnknown(records) || bodiesOf(records, Type.warning).length > 0) &&
      "sent a record that we do not know") ||
    (shortsOf(records, Type.protocol).join() !== `${NTP_V4}` && "does not offer NTPv4") ||
    (shortsOf(records, Type.algorithm).join() !== `${AES_SIV_CMAC_256}` &&
      "does not offer AES-SIV-CMAC-256") ||
    (cookies.length === 0 && "sent no cookies") ||
    ((port === 0 || !/^[\w.:-]{1,255}$/.test(server ?? "-")) && "named a time server that cannot be");
  if (fault) throw new DecodeError(`the server ${fault}`);
  return { cookies, server, port };
}
