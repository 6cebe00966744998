import type { Seconds } from "@ntpkit/packet";
import { concat, DecodeError, viewOf } from "@ntpkit/packet";
import type { SessionKeys } from "./key-exchange.js";
import { random, SIV_KEY_BYTES, Siv } from "./siv.js";

const FORMAT = "ntpkit-nts-keys 1";
const ROTATION: Seconds = 86_400;
/** So a cookie lasts a week. */
const KEPT = 8;
const ID_BYTES = 4;
const NONCE_BYTES = 16;

interface MasterKey {
  id: number;
  /** Unix time. */
  madeAt: Seconds;
  siv: Siv;
}

/** The server's keys, with which a cookie holds a client's keys for it (RFC 8915 section 6). */
export class CookieKeys {
  /** Newest first. */
  #keys: MasterKey[] = [];

  /** Reads what {@link format} wrote. Throws a {@link DecodeError}. */
  static parse(text: string): CookieKeys {
    const [first, ...lines] = text.split(/[\r\n]/).flatMap((line) => line.trim() || []);
    const ring = new CookieKeys();
    if (first !== FORMAT) throw new DecodeError(`it does not start with "${FORMAT}"`);
    ring.#keys = lines.slice(0, KEPT).map((line) => {
      const [, id, madeAt, key] = /^(\d{1,10}) (\d{1,11}) ([\da-f]{64})$/.exec(line) ?? [];
      if (!key) throw new DecodeError("a key in it is damaged");
      return { id: Number(id), madeAt: Number(madeAt), siv: new Siv(Buffer.from(key, "hex")) };
    });
    return ring;
  }

  format(): string {
    return `${FORMAT}\n${this.#keys.map(({ id, madeAt, siv }) => `${id} ${madeAt} ${Buffer.from(siv.key).toString("hex")}\n`).join("")}`;
  }

  /** Makes a new key if one is due, and says whether it did. */
  rotate(now: Seconds): boolean {
    const [newest] = this.#keys;
    if (newest && Math.abs(now - newest.madeAt) < ROTATION) return false;
    const key = {
      id: viewOf(random(ID_BYTES)).getUint32(0),
      madeAt: Math.floor(now),
      siv: new Siv(random(SIV_KEY_BYTES)),
    };
    this.#keys = [key, ...this.#keys].slice(0, KEPT);
    return true;
  }

  seal({ clientToServer, serverToClient }: SessionKeys): Uint8Array {
    const [key] = this.#keys;
    if (!key) throw new Error("there is no cookie key before the first rotation");
    const head = concat([new Uint8Array(ID_BYTES), random(NONCE_BYTES)]);
    viewOf(head).setUint32(0, key.id);
    return concat([head, key.siv.seal([head], concat([clientToServer, serverToClient]))]);
  }

  open(cookie: Uint8Array): SessionKeys | undefined {
    const size = ID_BYTES + NONCE_BYTES;
    const key = this.#keys.find(({ id }) => cookie.length > size && id === viewOf(cookie).getUint32(0));
    const plain = key?.siv.open([cookie.subarray(0, size)], cookie.subarray(size));
    return (
      plain && {
        clientToServer: plain.subarray(0, SIV_KEY_BYTES),
        serverToClient: plain.subarray(SIV_KEY_BYTES),
      }
    );
  }
}
