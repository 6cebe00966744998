import type { Address, Mac } from "@ntpkit/packet";
import { type DigestForm, findSigningKey, type Key, keyAllowsAddress, sign } from "@ntpkit/symmetric";
import type { Counters } from "../counters.js";
import type { Settings } from "../settings/settings.js";

/** The symmetric keys from the key file, and the IDs that `trustedkey` allows. It counts each use, for ntpq's `authinfo`. */
export class KeyRing {
  keys: ReadonlyMap<number, Key> = new Map();
  trustedIds: ReadonlySet<number> = new Set();

  constructor(private readonly counters: Counters["auth"]) {}

  configure({ keyFile, trustedKeys }: Pick<Settings, "keyFile" | "trustedKeys">): void {
    this.keys = keyFile?.keys ?? new Map();
    this.trustedIds = trustedKeys;
  }

  /** Returns the key if it is trusted, and may be used with this address. */
  find(id: number, address: Address): Key | undefined {
    const key = this.keys.get(id);
    this.counters.lookups += 1;
    if (!key) this.counters.notFound += 1;
    return key && this.trustedIds.has(id) && keyAllowsAddress(key, address) ? key : undefined;
  }

  /** Returns the MAC's key if the MAC is valid, and `sender` may use that key. */
  authenticate(mac: Mac, sender: Address): Key | undefined {
    const key = this.find(mac.keyId, sender);
    if (key) this.counters.checked += 1;
    return key && findSigningKey(mac, key);
  }

  /** Returns the key if it is trusted, and is not limited to certain addresses. The lookup is not counted. */
  findUnrestricted(id: number): Key | undefined {
    const key = this.keys.get(id);
    return key?.addresses.length === 0 && this.trustedIds.has(id) ? key : undefined;
  }

  /** Counts a request that the serving thread's fast path has verified, and the signed reply to it. */
  countSignedExchange(): void {
    this.counters.lookups += 1;
    this.counters.checked += 1;
    this.counters.signed += 1;
  }

  /** Without a key, the message is returned unchanged. */
  sign(message: Uint8Array, key: Key | undefined, form?: DigestForm): Uint8Array {
    if (!key) return message;
    this.counters.signed += 1;
    return sign(message, key, form);
  }
}
