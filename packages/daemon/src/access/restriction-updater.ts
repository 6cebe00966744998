import { isDeepStrictEqual } from "node:util";
import type { StatementOf } from "@ntpkit/config";
import { addressFamily } from "@ntpkit/packet";
import type { HostAddresses } from "../dns/host-addresses.js";
import type { Settings } from "../settings/settings.js";
import { createDefaultTarget, createTarget, flagsToBits, type Restrictions } from "./restrictions.js";
import type { RuleTarget } from "./rule-index.js";

type RestrictLine = Settings["restrictLines"][number];

/** Rebuilds the restrictions from the `restrict` lines, whenever the lines change or a host name in them resolves. */
export class RestrictionUpdater {
  #lines: readonly RestrictLine[] = [];
  #isLoopbackOnly = false;

  constructor(
    private readonly restrictions: Restrictions,
    private readonly hostAddresses: Pick<HostAddresses, "setHosts" | "getAddresses">,
  ) {}

  configure({ restrictLines, isLoopbackOnly }: Pick<Settings, "restrictLines" | "isLoopbackOnly">): void {
    if (isDeepStrictEqual(restrictLines, this.#lines) && isLoopbackOnly === this.#isLoopbackOnly) return;
    this.#lines = restrictLines;
    this.#isLoopbackOnly = isLoopbackOnly;
    const hosts = restrictLines.flatMap(({ target }) => (target.kind === "hosts" ? [target.host] : []));
    this.hostAddresses.setHosts(hosts, () => this.#rebuild());
    this.#rebuild();
  }

  #rebuild(): void {
    this.restrictions.rebuild(this.#isLoopbackOnly, () => {
      for (const line of this.#lines)
        if ("isSourceRule" in line) this.#deleteRule(line);
        else this.#applyLine(line);
    });
  }

  #deleteRule({ target, isSourceRule }: StatementOf<"delrestrict">): void {
    for (const each of this.#listTargets({ target, ntpport: false }))
      if (isSourceRule) this.restrictions.excludeSource(each.address);
      else this.restrictions.remove(each, 0);
  }

  #applyLine(line: StatementOf<"restrict" | "unrestrict">): void {
    const { restrictions } = this;
    const bits = flagsToBits(line.flags);
    if (line.repliesOnly) restrictions.acceptsAllReplies = line.directive === "restrict";
    else if (line.directive === "restrict") {
      if (line.target.kind === "source") restrictions.addForSources(bits, line.ippeerlimit);
      for (const target of this.#listTargets(line)) restrictions.add(target, bits, line.ippeerlimit);
    } else {
      if (line.target.kind === "source") restrictions.removeForSources(bits);
      for (const target of this.#listTargets(line)) restrictions.remove(target, bits);
    }
  }

  #listTargets({ target, ntpport }: Pick<StatementOf<"restrict">, "target" | "ntpport">): RuleTarget[] {
    if (target.kind === "source") return [];
    if (target.kind === "default") {
      const families = target.family ? [target.family] : ([4, 6] as const);
      return families.map((family) => createDefaultTarget(family, ntpport));
    }
    const { host, mask } = target;
    return this.hostAddresses
      .getAddresses(host)
      .filter((address) => !mask || addressFamily(mask) === addressFamily(address))
      .map((address) => createTarget(address, mask, ntpport));
  }
}
