import type { Packet } from "@ntpkit/packet";
import { concat, encodeExtension, HEADER, referenceText, viewOf } from "@ntpkit/packet";
import type { CookieKeys } from "./cookie-keys.js";
import {
  BARE_AUTHENTICATOR,
  FIELD_HEAD,
  IDENTIFIER_BYTES,
  isPaddedEnough,
  LENGTHS,
  MOST_COOKIES,
  NONCE_BYTES,
  padded,
  Type,
} from "./fields.js";
import type { SessionKeys } from "./key-exchange.js";
import { random } from "./random.js";
import { Siv } from "./siv.js";

/** A request stays within IPv6's least MTU. */
const COOKIE_ROOM = 1080;

function seal(siv: Siv, covered: Uint8Array, plain: Uint8Array): Uint8Array {
  const nonce = random(NONCE_BYTES);
  const sealed = siv.seal([covered, nonce], plain);
  return concat([
    covered,
    encodeExtension(
      Type.authenticator,
      concat([LENGTHS.encode({ nonce: nonce.length, sealed: sealed.length }), nonce, sealed]),
    ),
  ]);
}

/** What follows the authenticator is not covered by it, and so counts for nothing. */
function coveredFields({ extensions }: Packet, wanted: number): Uint8Array[] {
  const end = extensions.findIndex(({ type }) => type === Type.authenticator);
  return extensions
    .filter(({ type }, index) => type === wanted && (end < 0 || index < end))
    .map(({ value }) => value);
}

const authenticatorOf = ({ extensions }: Packet): Uint8Array | undefined =>
  extensions.find(({ type }) => type === Type.authenticator)?.value;

/** The encrypted part, if the packet is authentic. `packet` is `data`, decoded. */
function open(siv: Siv, packet: Packet, data: Uint8Array): Uint8Array | undefined {
  const value = authenticatorOf(packet);
  if (!value) return undefined;
  const { nonce, sealed } = LENGTHS.decode(value);
  const at = LENGTHS.size + padded(nonce);
  const covered = data.subarray(0, value.byteOffset - data.byteOffset - 4);
  return at + sealed > value.length
    ? undefined
    : siv.open(
        [covered, value.subarray(LENGTHS.size, LENGTHS.size + nonce)],
        value.subarray(at, at + sealed),
      );
}

/** Of the encrypted fields. */
function fieldsIn(plain: Uint8Array, wanted: number): Uint8Array[] {
  const values: Uint8Array[] = [];
  for (let rest = plain; rest.length >= 4; ) {
    const length = Math.max(viewOf(rest).getUint16(2), 4);
    if (viewOf(rest).getUint16(0) === wanted) values.push(Uint8Array.from(rest.subarray(4, length)));
    rest = rest.subarray(length);
  }
  return values;
}

/** A client's keys and cookies, from one key exchange. */
export class NtsSession {
  readonly #outward: Siv;
  readonly #inward: Siv;
  #cookies: Uint8Array[];
  /** The identifiers of the last few requests that have no answer yet. */
  #awaited: Uint8Array[] = [];

  constructor(keys: SessionKeys, cookies: readonly Uint8Array[]) {
    this.#outward = new Siv(keys.clientToServer);
    this.#inward = new Siv(keys.serverToClient);
    this.#cookies = cookies.slice(0, MOST_COOKIES);
  }

  get cookies(): number {
    return this.#cookies.length;
  }

  /** Spends a cookie. With none left, it takes a new key exchange. */
  seal(header: Uint8Array): Uint8Array | undefined {
    const cookie = this.#cookies.shift();
    if (!cookie) return undefined;
    const identifier = random(IDENTIFIER_BYTES);
    this.#awaited = [...this.#awaited.slice(1 - MOST_COOKIES), identifier];
    const lacking =
      Math.min(MOST_COOKIES - this.#cookies.length, Math.floor(COOKIE_ROOM / (cookie.length + 4))) - 1;
    const placeholders = Array.from({ length: lacking }, () =>
      encodeExtension(Type.placeholder, new Uint8Array(cookie.length)),
    );
    return seal(
      this.#outward,
      concat([
        header,
        encodeExtension(Type.identifier, identifier),
        encodeExtension(Type.cookie, cookie),
        ...placeholders,
      ]),
      new Uint8Array(),
    );
  }

  /** Why a reply is not to be believed. An authentic one renews the cookies. */
  fault(reply: Packet, data: Uint8Array): string | undefined {
    const [identifier] = coveredFields(reply, Type.identifier);
    if (!identifier) return "the reply has no NTS fields";
    const place = this.#awaited.findIndex((each) => Buffer.compare(each, identifier) === 0);
    if (place < 0) return "the reply is a replay, or is for another request";
    const plain = open(this.#inward, reply, data);
    if (!plain && reply.stratum === 0 && referenceText(reply.referenceId) === "NTSN") {
      this.#cookies = [];
      return "the server does not accept our cookie (NTSN)";
    }
    if (!plain) return "the reply was changed on the way";
    this.#awaited.splice(place, 1);
    this.#cookies = [...this.#cookies, ...fieldsIn(plain, Type.cookie)].slice(-MOST_COOKIES);
    return undefined;
  }
}

export const isNtsRequest = ({ extensions }: Packet): boolean =>
  extensions.some(({ type }) => type === Type.cookie || type === Type.authenticator);

export interface NtsRequest {
  isAuthentic: boolean;
  /** Completes the reply, which is never longer than the request. If it is not authentic, the header must be an NTSN kiss. */
  reply(header: () => Uint8Array): Uint8Array;
}

/** The server's side. Gives nothing for a request that is to be dropped. */
export function acceptRequest(
  request: Packet,
  data: Uint8Array,
  cookieKeys: CookieKeys,
): NtsRequest | undefined {
  const [identifier, another] = coveredFields(request, Type.identifier);
  const [cookie, extra] = coveredFields(request, Type.cookie);
  if (!identifier || identifier.length < IDENTIFIER_BYTES || !cookie || another || extra) return undefined;
  const authenticator = authenticatorOf(request);
  if (
    authenticator &&
    !isPaddedEnough(FIELD_HEAD + authenticator.length, LENGTHS.decode(authenticator).sealed)
  )
    return undefined;
  const echo = encodeExtension(Type.identifier, identifier);
  const keys = cookieKeys.open(cookie);
  const plain = keys && open(new Siv(keys.clientToServer), request, data);
  if (!keys || !plain) return { isAuthentic: false, reply: (header) => concat([header(), echo]) };
  // RFC 8915 section 5.7 lets a client encrypt them.
  const placeholders = [...coveredFields(request, Type.placeholder), ...fieldsIn(plain, Type.placeholder)];
  const wanted = 1 + placeholders.filter(({ length }) => length === cookie.length).length;
  const room = data.length - HEADER.size - echo.length - BARE_AUTHENTICATOR;
  const count = Math.min(wanted, MOST_COOKIES, Math.floor(room / (cookie.length + 4)));
  return {
    isAuthentic: true,
    reply(header) {
      const cookies = concat(
        Array.from({ length: count }, () => encodeExtension(Type.cookie, cookieKeys.seal(keys))),
      );
      const siv = new Siv(keys.serverToClient);
      return seal(siv, concat([header(), echo]), cookies);
    },
  };
}
