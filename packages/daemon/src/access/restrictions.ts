import { RESTRICT_BITS, RESTRICT_FLAGS, type RestrictFlag } from "@ntpkit/mode6";
import {
  type Address,
  ANY_ADDRESS,
  addressBits,
  addressFamily,
  addressFromBits,
  type Endpoint,
  type Family,
  isLoopback,
  isUnspecified,
  prefixLengthToMask,
} from "@ntpkit/packet";
import { toAddressKey } from "./address-key.js";
import { RuleIndex, type RuleTarget } from "./rule-index.js";

/** One access rule. */
export interface Restriction extends RuleTarget {
  /** The rule's flags, as `RESTRICT_BITS`. */
  readonly bits: number;
  /** From a `restrict` line, from `restrict source`, or built in and in force until a default rule is configured. */
  readonly origin: "configured" | "source" | "built-in";
  /** How many associations one address may have. A negative number means no limit. */
  readonly ippeerlimit: number;
  hits: number;
}

const NO_PEER_LIMIT = -1;
const FAMILIES = [4, 6] as const;

const LOOPBACK_TARGETS: Readonly<Record<Family, RuleTarget>> = {
  4: { address: "127.0.0.0" as Address, mask: prefixLengthToMask(4, 8), ntpport: false },
  6: { address: "::1" as Address, mask: prefixLengthToMask(6), ntpport: false },
};

export const flagsToBits = (flags: readonly RestrictFlag[]): number =>
  flags.reduce((bits, flag) => bits | RESTRICT_BITS[flag], 0);
export const bitsToFlags = (bits: number): RestrictFlag[] =>
  RESTRICT_FLAGS.filter((flag) => bits & RESTRICT_BITS[flag]);

export function createTarget(
  address: Address,
  mask = prefixLengthToMask(addressFamily(address)),
  ntpport = false,
): RuleTarget {
  return {
    address: addressFromBits(addressBits(address) & addressBits(mask), addressFamily(address)),
    mask,
    ntpport,
  };
}

/** The target of `restrict default`. */
export const createDefaultTarget = (family: Family, ntpport = false): RuleTarget =>
  createTarget(ANY_ADDRESS[family], ANY_ADDRESS[family], ntpport);

/** Whether this is the target of a family's default rule, which always exists. */
export const isDefaultTarget = ({ mask, ntpport }: RuleTarget): boolean => isUnspecified(mask) && !ntpport;

const toMapKey = ({ address, mask, ntpport }: RuleTarget): string => `${address} ${mask} ${ntpport}`;

export const isSameTarget = (a: RuleTarget, b: RuleTarget): boolean => toMapKey(a) === toMapKey(b);

interface IndexedRules {
  readonly rules: readonly Restriction[];
  readonly index: RuleIndex;
}

const indexRules = (rules: readonly Restriction[]): IndexedRules => ({ rules, index: new RuleIndex(rules) });
const findRule = ({ rules, index }: IndexedRules, { address, port }: Endpoint): Restriction =>
  rules[index.find(toAddressKey(address), port)] as Restriction;

/** Adds `ignore` for every host except loopback. Loopback keeps its flags, but may not change the daemon or set traps. */
function restrictToLoopback(rules: readonly Restriction[]): Restriction[] {
  const otherRules = indexRules(rules.filter((rule) => !isLoopback(rule.address)));
  // Where loopback has no rule of its own, it gets a copy of the wider rule that matches it.
  const addedRules = FAMILIES.map((family) => LOOPBACK_TARGETS[family])
    .filter((target) => !rules.some((rule) => isSameTarget(rule, target)))
    .map((target) => ({ ...findRule(otherRules, { address: target.address, port: 0 }), ...target, hits: 0 }));
  const { ignore, nomodify, notrap } = RESTRICT_BITS;
  return [...rules, ...addedRules].map((rule) => ({
    ...rule,
    bits: rule.bits | (isLoopback(rule.address) ? nomodify | notrap : ignore),
  }));
}

/** Packs the family, the address, the mask and `ntpport` into one number, in that order of significance. */
function getSortKey({ address, mask, ntpport }: Restriction): bigint {
  const isIpv4 = addressFamily(address) === 4;
  return (
    (BigInt(isIpv4) << 257n) | (addressBits(address) << 129n) | (addressBits(mask) << 1n) | BigInt(ntpport)
  );
}

/** The rules for each kind of sender. They differ only while the daemon serves loopback only. */
type IndexByRole = Readonly<Record<"client" | "source", IndexedRules>>;

/** The `restrict` rules. Until an address family has a configured default rule, only its loopback addresses may send queries. */
export class Restrictions {
  readonly #rules = new Map<string, Restriction>();
  /** Built on demand, and discarded when a rule changes. */
  #cachedIndexes: IndexByRole | undefined;
  #isLoopbackOnly = false;
  /** What `restrict source` gives to each source. */
  #sourceTemplate: Pick<Restriction, "bits" | "ippeerlimit"> | undefined;
  #sourceAddresses: readonly Address[] = [];
  /** The addresses of `delrestrict source`, which get no rule from the template. */
  readonly #excludedSources = new Set<Address>();
  /** `restrict source repliesonly`: no rule applies to a reply to one of our requests. */
  acceptsAllReplies = false;

  constructor() {
    this.#addBuiltInRules();
  }

  #addBuiltInRules(): void {
    const builtIn = { origin: "built-in", ippeerlimit: NO_PEER_LIMIT, hits: 0 } as const;
    for (const family of FAMILIES) {
      this.#set({ ...createDefaultTarget(family), bits: RESTRICT_BITS.noquery, ...builtIn });
      this.#set({ ...LOOPBACK_TARGETS[family], bits: 0, ...builtIn });
    }
  }

  /** Replaces all rules with those that `addRules` adds. A rule that existed before keeps its hit count. */
  rebuild(isLoopbackOnly: boolean, addRules: () => void): void {
    const oldRules = new Map(this.#rules);
    const sourceAddresses = this.#sourceAddresses;
    this.#isLoopbackOnly = isLoopbackOnly;
    this.acceptsAllReplies = false;
    this.#rules.clear();
    this.#sourceTemplate = undefined;
    this.#sourceAddresses = [];
    this.#excludedSources.clear();
    this.#addBuiltInRules();
    addRules();
    this.setSourceAddresses(sourceAddresses);
    for (const [key, rule] of this.#rules) rule.hits = oldRules.get(key)?.hits ?? 0;
  }

  #get(target: RuleTarget): Restriction | undefined {
    return this.#rules.get(toMapKey(target));
  }

  #set(rule: Restriction): void {
    this.#rules.set(toMapKey(rule), rule);
    this.#cachedIndexes = undefined;
  }

  #delete(target: RuleTarget): void {
    this.#rules.delete(toMapKey(target));
    this.#cachedIndexes = undefined;
  }

  /** `restrict`. As in classic ntpd, a second line for the same hosts adds its flags to those of the first. */
  add(target: RuleTarget, bits: number, ippeerlimit: number | undefined): void {
    const old = this.#get(target);
    const kept = old?.origin === "configured" ? old : { bits: 0, ippeerlimit: NO_PEER_LIMIT };
    this.#set({
      ...target,
      bits: bits | kept.bits,
      ippeerlimit: ippeerlimit ?? kept.ippeerlimit,
      origin: "configured",
      hits: old?.hits ?? 0,
    });
    // A configured default rule applies to loopback too.
    const loopback = LOOPBACK_TARGETS[addressFamily(target.address)];
    if (isDefaultTarget(target) && this.#get(loopback)?.origin === "built-in") this.#delete(loopback);
  }

  /** `unrestrict`. Removes flags from a rule. Without flags it deletes the rule, unless that is a default rule. */
  remove(target: RuleTarget, bits: number): void {
    const old = this.#get(target);
    if (old && bits !== 0) this.#set({ ...old, bits: old.bits & ~bits, origin: "configured" });
    else if (!isDefaultTarget(target)) this.#delete(target);
  }

  /** `restrict source`. Each source's address gets a rule with these flags, unless it has a rule of its own. */
  addForSources(bits: number, ippeerlimit = this.#sourceTemplate?.ippeerlimit ?? NO_PEER_LIMIT): void {
    this.#sourceTemplate = { bits: bits | (this.#sourceTemplate?.bits ?? 0), ippeerlimit };
    this.#excludedSources.clear();
    this.setSourceAddresses(this.#sourceAddresses);
  }

  /** `unrestrict source` */
  removeForSources(bits: number): void {
    const old = this.#sourceTemplate;
    const addresses = this.#sourceAddresses;
    this.setSourceAddresses([]);
    this.#sourceTemplate = old && bits !== 0 ? { ...old, bits: old.bits & ~bits } : undefined;
    this.setSourceAddresses(addresses);
  }

  /** `delrestrict source` */
  excludeSource(address: Address): void {
    this.#excludedSources.add(address);
    this.setSourceAddresses(this.#sourceAddresses);
  }

  /** Updates the rules of `restrict source` to cover exactly these addresses. */
  setSourceAddresses(addresses: readonly Address[]): void {
    this.#sourceAddresses = addresses;
    if (!this.#sourceTemplate) return;
    const targets = new Map(
      addresses
        .filter((address) => !this.#excludedSources.has(address))
        .map((address) => createTarget(address))
        .map((target) => [toMapKey(target), target]),
    );
    for (const [key, rule] of this.#rules)
      if (rule.origin === "source" && !targets.has(key)) this.#delete(rule);
    for (const [key, target] of targets) {
      const { origin = "source", hits = 0 } = this.#rules.get(key) ?? {};
      if (origin === "source") this.#set({ ...target, ...this.#sourceTemplate, origin, hits });
    }
  }

  /** Lists the rules in classic ntpd's order: IPv4 first, and the most specific first. */
  list(): Restriction[] {
    const keyed = [...this.#rules.values()].map((rule) => ({ rule, sortKey: getSortKey(rule) }));
    return keyed.sort((a, b) => Number(b.sortKey - a.sortKey)).map(({ rule }) => rule);
  }

  get #indexes(): IndexByRole {
    if (!this.#cachedIndexes) {
      const source = indexRules([...this.#rules.values()]);
      const client = this.#isLoopbackOnly ? indexRules(restrictToLoopback(source.rules)) : source;
      this.#cachedIndexes = { client, source };
    }
    return this.#cachedIndexes;
  }

  /** The rules that apply to clients. The same array is returned until a rule changes. */
  get clientRules(): readonly Restriction[] {
    return this.#indexes.client.rules;
  }

  /** Finds the rule for a client's packet or for a polled source's reply, and counts a hit. */
  match(sender: Endpoint, role: "client" | "source" = "client"): Restriction {
    const rule = findRule(this.#indexes[role], sender);
    if (role === "source" && this.acceptsAllReplies) return { ...rule, bits: 0 };
    rule.hits += 1;
    // In loopback-only mode, the invalid configuration line may have exempted the sources from the default rule,
    // so that rule must not block their replies.
    const isExempt = role === "source" && this.#isLoopbackOnly && isUnspecified(rule.mask);
    return isExempt ? { ...rule, bits: rule.bits & ~(RESTRICT_BITS.ignore | RESTRICT_BITS.noserve) } : rule;
  }

  /** Adds the hits that the serving thread has counted on its copy of a rule. */
  addHits(copy: Restriction): void {
    const rule = this.#get(copy);
    if (rule) rule.hits += copy.hits;
  }
}
