import type { Seconds } from "@ntpkit/packet";
import { concat, DecodeError, viewOf } from "@ntpkit/packet";
import { type Aes, BLOCK, copyBytes, workspace } from "@ntpkit/symmetric";
import type { SessionKeys } from "./key-exchange.js";
import { random, writeRandom } from "./random.js";
import { SIV_KEY_BYTES, Siv } from "./siv.js";

const FORMAT = "ntpkit-nts-keys 1";
const ROTATION: Seconds = 86_400;
/** So a cookie lasts a week. */
const KEPT = 8;
const ID_BYTES = 4;
const NONCE_BYTES = 16;
/** A cookie is the number of our key and a nonce, and then the client's two keys, sealed. */
const HEAD_BYTES = ID_BYTES + NONCE_BYTES;
const PLAIN_BYTES = 2 * SIV_KEY_BYTES;
export const COOKIE_BYTES: number = HEAD_BYTES + BLOCK + PLAIN_BYTES;
const opened = workspace(BLOCK + PLAIN_BYTES);

interface MasterKey {
  /** Signed, since a larger number would be allocated each time that it is read. */
  id: number;
  /** Unix time. */
  madeAt: Seconds;
  secret: Uint8Array;
  siv: Siv;
}

/** The server's keys, with which a cookie holds a client's keys for it (RFC 8915 section 6). */
export class CookieKeys {
  /** Newest first. */
  #keys: MasterKey[] = [];

  /** Reads what {@link format} wrote. Throws a {@link DecodeError}. */
  static parse(text: string, aes?: Aes): CookieKeys {
    const [first, ...lines] = text.split(/[\r\n]/).flatMap((line) => line.trim() || []);
    const ring = new CookieKeys();
    if (first !== FORMAT) throw new DecodeError(`it does not start with "${FORMAT}"`);
    ring.#keys = lines.slice(0, KEPT).map((line) => {
      const [, id, madeAt, key] = /^(\d{1,10}) (\d{1,11}) ([\da-f]{64})$/.exec(line) ?? [];
      if (!key) throw new DecodeError("a key in it is damaged");
      const secret = Buffer.from(key, "hex");
      return { id: Number(id) | 0, madeAt: Number(madeAt), secret, siv: new Siv(secret, aes) };
    });
    return ring;
  }

  format(): string {
    return `${FORMAT}\n${this.#keys.map(({ id, madeAt, secret }) => `${id >>> 0} ${madeAt} ${Buffer.from(secret).toString("hex")}\n`).join("")}`;
  }

  /** Makes a new key if one is due, and says whether it did. */
  rotate(now: Seconds): boolean {
    const [newest] = this.#keys;
    if (newest && Math.abs(now - newest.madeAt) < ROTATION) return false;
    const secret = random(SIV_KEY_BYTES);
    const key = {
      id: viewOf(random(ID_BYTES)).getInt32(0),
      madeAt: Math.floor(now),
      secret,
      siv: new Siv(secret),
    };
    this.#keys = [key, ...this.#keys].slice(0, KEPT);
    return true;
  }

  /** Writes a new cookie at `at`. `keys` has the one from client to server, and then the other. */
  sealInto(view: DataView, at: number, keys: DataView): void {
    const key = this.#keys[0];
    if (!key) throw new Error("there is no cookie key before the first rotation");
    view.setInt32(at, key.id);
    writeRandom(view, at + ID_BYTES, NONCE_BYTES);
    copyBytes(keys, 0, view, at + HEAD_BYTES + BLOCK, PLAIN_BYTES);
    key.siv.associate(view, at, HEAD_BYTES);
    key.siv.sealInPlace(view, at + HEAD_BYTES, PLAIN_BYTES);
  }

  /** Whether the cookie at `at` is one of ours. If so, it fills `keys`. */
  openInto(view: DataView, at: number, length: number, keys: DataView): boolean {
    const siv = length === COOKIE_BYTES && this.#find(view.getInt32(at));
    if (!siv) return false;
    copyBytes(view, at + HEAD_BYTES, opened, 0, BLOCK + PLAIN_BYTES);
    siv.associate(view, at, HEAD_BYTES);
    if (!siv.openInPlace(opened, 0, PLAIN_BYTES)) return false;
    copyBytes(opened, BLOCK, keys, 0, PLAIN_BYTES);
    return true;
  }

  #find(id: number): Siv | undefined {
    for (const key of this.#keys) if (key.id === id) return key.siv;
    return undefined;
  }

  seal({ clientToServer, serverToClient }: SessionKeys): Uint8Array {
    const cookie = new Uint8Array(COOKIE_BYTES);
    this.sealInto(viewOf(cookie), 0, viewOf(concat([clientToServer, serverToClient])));
    return cookie;
  }

  open(cookie: Uint8Array): SessionKeys | undefined {
    const keys = new Uint8Array(PLAIN_BYTES);
    if (!this.openInto(viewOf(cookie), 0, cookie.length, viewOf(keys))) return undefined;
    return { clientToServer: keys.subarray(0, SIV_KEY_BYTES), serverToClient: keys.subarray(SIV_KEY_BYTES) };
  }
}
