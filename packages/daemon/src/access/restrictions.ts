import { RESTRICT_BITS, RESTRICT_FLAGS, type RestrictFlag } from "@ntpkit/mode6";
import {
  type Address,
  ANY_ADDRESS,
  addressBits,
  addressFromBits,
  type Endpoint,
  type Family,
  familyOf,
  isLoopback,
  isUnspecified,
  maskOf,
} from "@ntpkit/packet";
import { keyOf } from "./address-key.js";
import { type Rule, RuleIndex } from "./rule-index.js";

export interface Restriction extends Rule {
  /** Written by someone, made from `restrict source`, or in force until a default is written. */
  readonly origin: "written" | "source" | "implied";
  /** How many associations one address may have. -1 is any number. */
  readonly ippeerlimit: number;
  hits: number;
}

export type Match = Pick<Rule, "address" | "mask" | "ntpport">;

const LOOPBACK = {
  4: { address: "127.0.0.0" as Address, mask: maskOf(4, 8), ntpport: false },
  6: { address: "::1" as Address, mask: maskOf(6), ntpport: false },
};

export const bitsOf = (flags: readonly RestrictFlag[]): number =>
  flags.reduce((bits, flag) => bits | RESTRICT_BITS[flag], 0);
export const flagsOf = (bits: number): RestrictFlag[] =>
  RESTRICT_FLAGS.filter((flag) => bits & RESTRICT_BITS[flag]);

export function matchOf(address: Address, mask = maskOf(familyOf(address)), ntpport = false): Match {
  return {
    address: addressFromBits(addressBits(address) & addressBits(mask), familyOf(address)),
    mask,
    ntpport,
  };
}

export const defaultMatch = (family: Family, ntpport = false): Match =>
  matchOf(ANY_ADDRESS[family], ANY_ADDRESS[family], ntpport);

const nameOf = ({ address, mask, ntpport }: Match): string => `${address} ${mask} ${ntpport}`;

interface Index {
  readonly rules: readonly Restriction[];
  readonly finder: RuleIndex;
}

const indexOf = (rules: readonly Restriction[]): Index => ({ rules, finder: new RuleIndex(rules) });
const find = ({ rules, finder }: Index, { address, port }: Endpoint): Restriction =>
  rules[finder.find(keyOf(address), port)] as Restriction;

/** Everyone else is ignored. Loopback keeps what the rules give it, but may change nothing. */
function forLoopbackOnly(written: Index): Index {
  const isWithin = (rule: Match): boolean => isLoopback(rule.address);
  const around = indexOf(written.rules.filter((rule) => !isWithin(rule)));
  const missing = ([4, 6] as const)
    .map((family) => LOOPBACK[family])
    .filter((match) => !written.rules.some((rule) => nameOf(rule) === nameOf(match)))
    .map((match) => ({ ...find(around, { address: match.address, port: 0 }), ...match, hits: 0 }));
  const { ignore, nomodify, notrap } = RESTRICT_BITS;
  return indexOf(
    [...written.rules, ...missing].map((rule) => ({
      ...rule,
      bits: rule.bits | (isWithin(rule) ? nomodify | notrap : ignore),
    })),
  );
}

/** The `restrict` rules. Until a family has a written default, only its loopback may query. */
export class Restrictions {
  readonly #rules = new Map<string, Restriction>();
  #index: { readonly written: Index; readonly served: Index } | undefined;
  #isLoopbackOnly = false;
  #forSources: Pick<Restriction, "bits" | "ippeerlimit"> | undefined;
  #sources: readonly Address[] = [];

  constructor() {
    this.#imply();
  }

  #imply(): void {
    for (const family of [4, 6] as const) {
      this.#set({
        ...defaultMatch(family),
        bits: RESTRICT_BITS.noquery,
        origin: "implied",
        ippeerlimit: -1,
        hits: 0,
      });
      this.#set({ ...LOOPBACK[family], bits: 0, origin: "implied", ippeerlimit: -1, hits: 0 });
    }
  }

  /** Starts again from no rules, which `write` then adds to. A rule that comes back keeps its hits. */
  rebuild(isLoopbackOnly: boolean, write: () => void): void {
    this.#isLoopbackOnly = isLoopbackOnly;
    const [earlier, sources] = [new Map(this.#rules), this.#sources];
    this.#rules.clear();
    [this.#forSources, this.#sources] = [undefined, []];
    this.#imply();
    write();
    this.followSources(sources);
    for (const [name, rule] of this.#rules) rule.hits = earlier.get(name)?.hits ?? 0;
  }

  #set(rule: Restriction): void {
    this.#rules.set(nameOf(rule), rule);
    this.#index = undefined;
  }

  #delete(match: Match): void {
    this.#rules.delete(nameOf(match));
    this.#index = undefined;
  }

  /** As in classic ntpd, a second line for the same hosts adds to the first. */
  add(match: Match, bits: number, ippeerlimit: number | undefined): void {
    const old = this.#rules.get(nameOf(match));
    const kept = old?.origin === "written" ? old : { bits: 0, ippeerlimit: -1 };
    this.#set({
      ...match,
      bits: bits | kept.bits,
      ippeerlimit: ippeerlimit ?? kept.ippeerlimit,
      origin: "written",
      hits: old?.hits ?? 0,
    });
    const loopback = LOOPBACK[familyOf(match.address)];
    if (
      isUnspecified(match.mask) &&
      !match.ntpport &&
      this.#rules.get(nameOf(loopback))?.origin === "implied"
    )
      this.#delete(loopback);
  }

  /** Takes flags off a rule. With none, deletes it, unless it is a default. */
  remove(match: Match, bits: number): void {
    const old = this.#rules.get(nameOf(match));
    if (old && bits !== 0) this.#set({ ...old, bits: old.bits & ~bits, origin: "written" });
    else if (!isUnspecified(match.mask) || match.ntpport) this.#delete(match);
  }

  removeForSources(bits: number): void {
    const [old, sources] = [this.#forSources, this.#sources];
    this.followSources([]);
    this.#forSources = old && bits !== 0 ? { ...old, bits: old.bits & ~bits } : undefined;
    this.followSources(sources);
  }

  /** `restrict source`: a rule for each source's address, unless it has one of its own. */
  addForSources(bits: number, ippeerlimit = this.#forSources?.ippeerlimit ?? -1): void {
    this.#forSources = { bits: bits | (this.#forSources?.bits ?? 0), ippeerlimit };
    this.followSources(this.#sources);
  }

  followSources(addresses: readonly Address[]): void {
    this.#sources = addresses;
    if (!this.#forSources) return;
    const wanted = new Map(
      addresses.map((address) => matchOf(address)).map((match) => [nameOf(match), match]),
    );
    for (const [name, rule] of this.#rules)
      if (rule.origin === "source" && !wanted.has(name)) this.#delete(rule);
    for (const [name, match] of wanted) {
      const { origin = "source", hits = 0 } = this.#rules.get(name) ?? {};
      if (origin === "source") this.#set({ ...match, ...this.#forSources, origin, hits });
    }
  }

  /** IPv4 first, and the most specific first, as classic ntpd lists them. */
  list(): Restriction[] {
    const ranked = [...this.#rules.values()].map((rule) => ({
      rule,
      rank:
        (BigInt(familyOf(rule.address) === 4) << 257n) |
        (addressBits(rule.address) << 129n) |
        (addressBits(rule.mask) << 1n) |
        BigInt(rule.ntpport),
    }));
    return ranked.sort((a, b) => Number(b.rank - a.rank)).map(({ rule }) => rule);
  }

  get #current(): { readonly written: Index; readonly served: Index } {
    if (!this.#index) {
      const written = indexOf([...this.#rules.values()]);
      this.#index = { written, served: this.#isLoopbackOnly ? forLoopbackOnly(written) : written };
    }
    return this.#index;
  }

  /** For those who ask us. It is the same array until a rule changes. */
  get all(): readonly Restriction[] {
    return this.#current.served.rules;
  }

  /** The rule for someone who asks us, or for the reply of a source that we have asked. This counts as a hit. */
  match(sender: Endpoint, role: "client" | "source" = "client"): Restriction {
    const rule = find(this.#current[role === "client" ? "served" : "written"], sender);
    rule.hits += 1;
    // The line that was lost may be the one that lets our servers through the default.
    const isExcused = role === "source" && this.#isLoopbackOnly && isUnspecified(rule.mask);
    return isExcused ? { ...rule, bits: rule.bits & ~(RESTRICT_BITS.ignore | RESTRICT_BITS.noserve) } : rule;
  }

  /** Takes over what another thread has counted on its copy of a rule. */
  addHits(copy: Restriction): void {
    const rule = this.#rules.get(nameOf(copy));
    if (rule) rule.hits += copy.hits;
  }
}
