import { type Address, addressBits, NTP_PORT } from "@ntpkit/packet";
import { type AddressKey, hashOf, isSameKey, KEY_WORDS, keyOf } from "./address-key.js";

export interface Rule {
  /** Already masked. */
  readonly address: Address;
  readonly mask: Address;
  /** Only for packets from port 123. */
  readonly ntpport: boolean;
  /** See `RESTRICT_BITS`. */
  readonly bits: number;
}

interface Entry {
  readonly key: AddressKey;
  readonly ntpport: boolean;
  readonly place: number;
}

/** Finds the most specific rule for a sender, in one step for each distinct mask. */
export class RuleIndex {
  readonly #groups: { readonly mask: AddressKey; readonly buckets: Map<number, Entry[]> }[];
  readonly #masked = new Int32Array(KEY_WORDS);

  constructor(rules: readonly Rule[]) {
    const byMask = new Map<Address, Map<number, Entry[]>>();
    for (const [place, { address, mask, ntpport }] of rules.entries()) {
      const key = keyOf(address);
      const buckets = byMask.get(mask) ?? new Map<number, Entry[]>();
      const bucket = buckets.get(hashOf(key, 0, 0)) ?? [];
      bucket[ntpport ? "unshift" : "push"]({ key, ntpport, place });
      byMask.set(mask, buckets.set(hashOf(key, 0, 0), bucket));
    }
    this.#groups = [...byMask]
      .sort(([a], [b]) => Number(addressBits(b) - addressBits(a)))
      .map(([mask, buckets]) => ({ mask: keyOf(mask), buckets }));
  }

  /** The rule's place in the list, which has a default for each family. */
  find(sender: AddressKey, port: number): number {
    const masked = this.#masked;
    for (const { mask, buckets } of this.#groups) {
      if (mask[0] !== sender[0]) continue;
      for (let index = 0; index < KEY_WORDS; index += 1)
        masked[index] = (sender[index] ?? 0) & (mask[index] ?? 0);
      const bucket = buckets.get(hashOf(masked, 0, 0));
      if (!bucket) continue;
      for (const { key, ntpport, place } of bucket) {
        if (isSameKey(key, masked, 0) && (!ntpport || port === NTP_PORT)) return place;
      }
    }
    throw new Error("the restrictions have lost their default");
  }
}
