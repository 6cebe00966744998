import { type Address, addressBits, familyOf, NTP_PORT } from "@ntpkit/packet";
import { type AddressKey, keyOf } from "./address-key.js";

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
  readonly next: Entry | undefined;
}

/** The rules that share a mask, in a hash table. Only the administrator chooses its keys, so a weak hash will do. */
class MaskGroup {
  readonly #buckets: (Entry | undefined)[];
  readonly #shift: number;
  /** How many of a key's words the mask reaches. */
  readonly #words: number;

  constructor(
    readonly mask: AddressKey,
    size: number,
  ) {
    this.#shift = Math.clz32(8 * size);
    this.#buckets = new Array<Entry | undefined>(2 ** (32 - this.#shift)).fill(undefined);
    this.#words = mask.findLastIndex((word) => word !== 0) + 1;
  }

  #bucket(key: AddressKey): number {
    let hash = 0;
    for (let word = 1; word < this.#words; word += 1)
      hash = Math.imul(hash ^ (hash >>> 15) ^ ((key[word] ?? 0) & (this.mask[word] ?? 0)), 0x9e3779b1);
    return hash >>> this.#shift;
  }

  /** A later one is tried first. */
  add({ address, ntpport }: Rule, place: number): void {
    const key = keyOf(address);
    const bucket = this.#bucket(key);
    this.#buckets[bucket] = { key, ntpport, place, next: this.#buckets[bucket] };
  }

  /** -1 if no rule matches. */
  find(sender: AddressKey, port: number): number {
    for (let entry = this.#buckets[this.#bucket(sender)]; entry; entry = entry.next) {
      let word = 1;
      while (word < this.#words && ((sender[word] ?? 0) & (this.mask[word] ?? 0)) === entry.key[word])
        word += 1;
      if (word === this.#words && (!entry.ntpport || port === NTP_PORT)) return entry.place;
    }
    return -1;
  }
}

/** Finds the most specific rule for a sender, in one step for each distinct mask. */
export class RuleIndex {
  readonly #four: MaskGroup[] = [];
  readonly #six: MaskGroup[] = [];

  constructor(rules: readonly Rule[]) {
    const byMask = new Map<Address, [number, Rule][]>(rules.map(({ mask }) => [mask, []]));
    for (const [place, rule] of rules.entries()) byMask.get(rule.mask)?.push([place, rule]);
    for (const [mask, members] of [...byMask].sort(([a], [b]) => Number(addressBits(b) - addressBits(a)))) {
      const group = new MaskGroup(keyOf(mask), members.length);
      for (const [place, rule] of members.sort(([, a], [, b]) => Number(a.ntpport) - Number(b.ntpport)))
        group.add(rule, place);
      (familyOf(mask) === 4 ? this.#four : this.#six).push(group);
    }
  }

  /** The rule's place in the list, which has a default for each family. */
  find(sender: AddressKey, port: number): number {
    for (const group of sender[0] === 4 ? this.#four : this.#six) {
      const place = group.find(sender, port);
      if (place >= 0) return place;
    }
    throw new Error("the restrictions have lost their default");
  }
}
