import { HEADER, MAX_MAC_BYTES, NTP_VERSION } from "@ntpkit/packet";
import { type Aes, BLOCK, copyBytes, workspace } from "@ntpkit/symmetric";
import { COOKIE_BYTES, type CookieKeys } from "./cookie-keys.js";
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
import { writeRandom } from "./random.js";
import { SIV_KEY_BYTES, Siv } from "./siv.js";

const COOKIE_FIELD = FIELD_HEAD + COOKIE_BYTES;
/** From the start of an authenticator. */
const NONCE_AT = FIELD_HEAD + LENGTHS.size;

/**
 * Does what `acceptRequest` does, but writes the reply over the request, and allocates nothing.
 * The steps are {@link find}, {@link check}, {@link prepareReply}, the header, and {@link seal}.
 */
export class RequestInPlace {
  readonly #siv: Siv;
  /** The client's two, from its cookie. */
  readonly #keys = workspace(2 * SIV_KEY_BYTES);
  /** For the replies that await their seals, by where they start. A batch has only a few such places. */
  readonly #replyKeys = new Map<number, DataView>();
  #start = 0;
  #end = 0;
  /** Where each field starts. 0 is none, and -1 is too many. */
  #identifier = 0;
  #cookie = 0;
  #authenticator = 0;
  #placeholders = 0;
  #isAuthentic = false;

  constructor(
    private readonly view: DataView,
    aes: Aes,
  ) {
    this.#siv = new Siv(new Uint8Array(SIV_KEY_BYTES), aes);
  }

  #lengthOf(field: number): number {
    return this.view.getUint16(field + 2);
  }

  /** Whether this is an NTS packet, of whole fields and with no MAC. It changes nothing. */
  find(start: number, length: number): boolean {
    const { view } = this;
    const end = start + length;
    if (length < HEADER.size || ((view.getUint8(start) >> 3) & 7) !== NTP_VERSION) return false;
    this.#start = start;
    this.#end = end;
    this.#identifier = this.#cookie = this.#authenticator = this.#placeholders = 0;
    let at = start + HEADER.size;
    while (end - at > MAX_MAC_BYTES) {
      const type = view.getUint16(at);
      const size = this.#lengthOf(at);
      if (size < 8 || size % 4 !== 0) return false;
      // What follows the authenticator is not covered by it, and so counts for nothing.
      if (this.#authenticator === 0) {
        if (type === Type.identifier) this.#identifier = this.#identifier === 0 ? at : -1;
        else if (type === Type.cookie) this.#cookie = this.#cookie === 0 ? at : -1;
        else if (type === Type.authenticator) this.#authenticator = at;
        else if (type === Type.placeholder && size === COOKIE_FIELD) this.#placeholders += 1;
      }
      at += size;
    }
    return at === end && (this.#cookie !== 0 || this.#authenticator !== 0);
  }

  /** A malformed request gets no reply, and a forged one an NTSN kiss. */
  check(cookieKeys: CookieKeys): "malformed" | "forged" | "authentic" {
    const cookie = this.#cookie;
    if (
      cookie <= 0 ||
      this.#identifier <= 0 ||
      this.#lengthOf(this.#identifier) < FIELD_HEAD + IDENTIFIER_BYTES
    )
      return "malformed";
    const field = this.#authenticator;
    if (field !== 0 && !isPaddedEnough(this.#lengthOf(field), this.view.getUint16(field + FIELD_HEAD + 2)))
      return "malformed";
    this.#isAuthentic =
      field !== 0 &&
      cookieKeys.openInto(this.view, cookie + FIELD_HEAD, this.#lengthOf(cookie) - FIELD_HEAD, this.#keys) &&
      this.#open();
    return this.#isAuthentic ? "authentic" : "forged";
  }

  #open(): boolean {
    const { view } = this;
    const field = this.#authenticator;
    const nonceBytes = view.getUint16(field + FIELD_HEAD);
    const sealed = field + NONCE_AT + padded(nonceBytes);
    const end = sealed + view.getUint16(field + FIELD_HEAD + 2);
    if (end > field + this.#lengthOf(field) || end - sealed < BLOCK) return false;
    this.#siv.rekey(this.#keys, 0);
    this.#siv.associate(view, this.#start, field - this.#start);
    this.#siv.associate(view, field + NONCE_AT, nonceBytes);
    if (!this.#siv.openInPlace(view, sealed, end - sealed - BLOCK)) return false;
    // RFC 8915 section 5.7 lets a client encrypt its placeholders.
    for (let at = sealed + BLOCK; at + FIELD_HEAD <= end; at += Math.max(this.#lengthOf(at), FIELD_HEAD))
      if (view.getUint16(at) === Type.placeholder && Math.min(this.#lengthOf(at), end - at) === COOKIE_FIELD)
        this.#placeholders += 1;
    return true;
  }

  #writeHead(at: number, first: number, second: number): void {
    this.view.setUint16(at, first);
    this.view.setUint16(at + 2, second);
  }

  /** Does all that does not depend on the header. Returns the reply's length, which is never more than the request's. */
  prepareReply(cookieKeys: CookieKeys): number {
    const { view } = this;
    const echoBytes = this.#lengthOf(this.#identifier);
    const echo = this.#start + HEADER.size;
    if (this.#identifier !== echo) copyBytes(view, this.#identifier, view, echo, echoBytes);
    if (!this.#isAuthentic) return HEADER.size + echoBytes;

    const field = echo + echoBytes;
    let at = field + BARE_AUTHENTICATOR;
    for (
      let left = Math.min(1 + this.#placeholders, MOST_COOKIES);
      left > 0 && at + COOKIE_FIELD <= this.#end;
      left -= 1
    ) {
      this.#writeHead(at, Type.cookie, COOKIE_FIELD);
      cookieKeys.sealInto(view, at + FIELD_HEAD, this.#keys);
      at += COOKIE_FIELD;
    }
    this.#writeHead(field, Type.authenticator, at - field);
    this.#writeHead(field + FIELD_HEAD, NONCE_BYTES, at - field - NONCE_AT - NONCE_BYTES);
    writeRandom(view, field + NONCE_AT, NONCE_BYTES);
    const key = this.#replyKeys.get(this.#start) ?? this.#newReplyKey();
    copyBytes(this.#keys, SIV_KEY_BYTES, key, 0, SIV_KEY_BYTES);
    return at - this.#start;
  }

  #newReplyKey(): DataView {
    const key = workspace(SIV_KEY_BYTES);
    this.#replyKeys.set(this.#start, key);
    return key;
  }

  /** Completes the reply to the authentic request at `start`, once its header is final. Others may have been prepared since. */
  seal(start: number): void {
    const { view } = this;
    const field = start + HEADER.size + this.#lengthOf(start + HEADER.size);
    this.#siv.rekey(this.#replyKeys.get(start) as DataView, 0);
    this.#siv.associate(view, start, field - start);
    this.#siv.associate(view, field + NONCE_AT, NONCE_BYTES);
    this.#siv.sealInPlace(view, field + NONCE_AT + NONCE_BYTES, this.#lengthOf(field) - BARE_AUTHENTICATOR);
  }
}
