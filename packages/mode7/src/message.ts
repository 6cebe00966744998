import {
  bits,
  concat,
  DecodeError,
  flag,
  layout,
  longTime,
  type Mac,
  Mode,
  macAt,
  NTP_VERSION,
  type Seconds,
  type Timestamp,
  u8,
  u16,
  type ValueOf,
} from "@ntpkit/packet";

export const ErrorCode = {
  none: 0,
  implementation: 1,
  request: 2,
  format: 3,
  noData: 4,
  permission: 7,
} as const;

/** The older one has no IPv6, so its items are narrow. */
export const Implementation = { narrow: 2, wide: 3 } as const;

/** A signed request's time must be this close to the daemon's. */
export const SIGNATURE_WINDOW: Seconds = 10;

const HEADER = layout("a mode 7 header", {
  response: flag,
  more: flag,
  version: bits(3),
  mode: bits(3),
  signed: flag,
  sequence: bits(7),
  implementation: u8,
  code: u8,
  errorAndCount: u16,
  itemSize: u16,
});
const STAMP = layout("a timestamp", { time: longTime });

export interface Message extends Omit<ValueOf<typeof HEADER>, "mode" | "errorAndCount"> {
  readonly error: number;
  readonly items: readonly Uint8Array[];
}

export function decodeMessage(bytes: Uint8Array): Message {
  const { mode, errorAndCount, ...header } = HEADER.decode(bytes);
  const count = errorAndCount & 0xfff;
  if (mode !== Mode.private || header.version < 1 || header.version > NTP_VERSION)
    throw new DecodeError("this is not mode 7");
  if (HEADER.size + count * header.itemSize > bytes.length || (count > 0 && header.itemSize === 0)) {
    throw new DecodeError(`${count} items of ${header.itemSize} bytes do not fit`);
  }
  const items = Array.from({ length: count }, (_, index) =>
    bytes.subarray(HEADER.size + index * header.itemSize).subarray(0, header.itemSize),
  );
  return { ...header, error: errorAndCount >> 12, items };
}

export function encodeMessage(message: Message): Uint8Array {
  return concat([
    HEADER.encode({
      ...message,
      mode: Mode.private,
      errorAndCount: (message.error << 12) | message.items.length,
    }),
    ...message.items,
  ]);
}

export interface Signer {
  readonly time: Timestamp;
  readonly digestBytes: number;
  sign(message: Uint8Array): Uint8Array;
}

/** Daemons expect a request to be padded to one of these, the newest first. */
export const REQUEST_SIZES = [192, 160, 48] as const;
const SHORT_MAC = 20;
const LONG_MAC = 24;

/** A signed request ends in its time and its MAC. One with a long digest is not padded: that is how a daemon knows it. */
export function encodeRequest(
  request: Pick<Message, "implementation" | "code" | "itemSize" | "items">,
  size: number,
  signer?: Signer,
): Uint8Array {
  const body = encodeMessage({
    ...request,
    response: false,
    more: false,
    version: 2,
    signed: signer !== undefined,
    sequence: 0,
    error: 0,
  });
  if (!signer) return concat([body], Math.max(size, body.length));
  const padded = concat(
    [body],
    signer.digestBytes + 4 > SHORT_MAC ? 4 : Math.max(size - STAMP.size, body.length),
  );
  return signer.sign(concat([padded, STAMP.encode(signer)]));
}

export function signatureOf(
  bytes: Uint8Array,
  { signed, items, itemSize }: Message,
): { time: Timestamp; mac: Mac } | undefined {
  const spare = bytes.length - HEADER.size - Math.ceil((items.length * itemSize) / 4) * 4 - STAMP.size;
  if (!signed || spare < SHORT_MAC) return undefined;
  const at = bytes.length - (spare === LONG_MAC ? LONG_MAC : SHORT_MAC);
  return { ...STAMP.decode(bytes.subarray(at - STAMP.size)), mac: macAt(bytes, at) };
}

const MOST_DATA = 500;
const MOST_PACKETS = 128;

/** A reply's datagrams. As in classic ntpd, items that do not fit in 128 of them are left off. */
export function encodeReply(request: Message, error: number, items: readonly Uint8Array[]): Uint8Array[] {
  const itemSize = items[0]?.length ?? 0;
  const perPacket = Math.floor(MOST_DATA / Math.max(itemSize, 1));
  const count = Math.max(1, Math.min(Math.ceil(items.length / perPacket), MOST_PACKETS));
  return Array.from({ length: count }, (_, sequence) => {
    const share = items.slice(sequence * perPacket, (sequence + 1) * perPacket);
    return encodeMessage({
      ...request,
      response: true,
      more: sequence < count - 1,
      signed: false,
      sequence,
      error,
      itemSize,
      items: share,
    });
  });
}

/** Puts one reply's datagrams together, in whatever order they come. */
export class Reassembly {
  readonly #parts = new Map<number, Message>();
  #last: Message | undefined;

  get started(): boolean {
    return this.#parts.size > 0;
  }

  /** Returns the reply once it is whole. */
  add(part: Message): Pick<Message, "itemSize" | "items"> | undefined {
    const [first = part] = this.#parts.values();
    if (this.#parts.has(part.sequence) || part.itemSize !== first.itemSize) return undefined;
    this.#parts.set(part.sequence, part);
    if (!part.more) this.#last ??= part;
    const parts = Array.from({ length: (this.#last?.sequence ?? 0) + 1 }, (_, sequence) =>
      this.#parts.get(sequence),
    );
    return this.#last && parts.every((each) => each !== undefined)
      ? { itemSize: first.itemSize, items: parts.flatMap(({ items }) => items) }
      : undefined;
  }
}
