import type { StatementOf } from "@ntpkit/config";
import type { Source } from "@ntpkit/engine";
import {
  ANY_ADDRESS,
  type Endpoint,
  familyOf,
  formatEndpoint,
  LOCAL_DRIVER,
  NTP_VERSION,
  parseAddress,
  referenceClockOf,
} from "@ntpkit/packet";
import type { Guard } from "./security/guard.js";
import type { State } from "./state.js";

export type AssociationLine = StatementOf<"server" | "pool" | "peer" | "broadcast" | "manycastclient">;
type Line = AssociationLine & { makeGuard(source: Source): Guard };

const KINDS = {
  server: "server",
  pool: "server",
  peer: "active",
  broadcast: "broadcast",
  manycastclient: "manycast",
} as const;
export const MOST_ASSOCIATIONS = 1000;

const USUAL_POLL = { least: 6, most: 10 };
/** How many servers that sent a Kiss-o'-Death are remembered. */
const MOST_SHUNNED = 1000;

/** Turns `server` lines and their like into the engine's sources, and finds others for those that fail. */
export class Associations {
  readonly guards = new WeakMap<Source, Guard>();
  readonly #lines = new Map<Source, Line>();
  /** The places of servers whose names have not resolved yet, and how to give each up. */
  readonly #pending = new Map<Source, () => void>();
  readonly #shunned = new Set<string>();
  readonly #asking = new Set<Source>();

  constructor(private readonly state: State) {}

  get isFull(): boolean {
    return this.state.engine.sources.length >= MOST_ASSOCIATIONS;
  }

  /** Returns a warning, if there is one. */
  add(line: Line): string | undefined {
    const { host } = line;
    const { family = host.family } = this.state.options;
    const address = parseAddress(host.host);
    if (address && family && familyOf(address) !== family)
      return `${address} is left out, because of -${family}`;
    if (address && this.#isTaken({ address, port: host.port })) return `${address} is a source already`;
    const nowhere = { address: ANY_ADDRESS[host.family ?? 4], port: host.port };
    if (address) this.#mobilise(line, { address, port: host.port });
    else if (line.directive === "pool") this.#mobilise(line, nowhere, { kind: "pool" });
    else this.#awaitAddress(line, this.#mobilise(line, nowhere, { kind: "unresolved" }));
    return undefined;
  }

  #awaitAddress(line: Line, holder: Source): void {
    const giveUp = this.state.resolver.persist(line.host, (endpoints) => {
      const endpoint = endpoints.find((each) => !this.#isTaken(each));
      if (endpoint) this.#mobilise(line, endpoint, {}, holder);
      else this.state.log.warn(`every address of ${line.host.host} is a source already`);
      this.remove(holder);
    });
    this.#pending.set(holder, giveUp);
  }

  #isTaken(endpoint: Endpoint): boolean {
    const name = formatEndpoint(endpoint);
    return (
      this.#shunned.has(name) ||
      this.state.engine.sources.some(({ spec }) => formatEndpoint(spec.endpoint) === name)
    );
  }

  #mobilise(line: Line, endpoint: Endpoint, more: Partial<Source["spec"]> = {}, holder?: Source): Source {
    const { engine, now, timekeeper } = this.state;
    const { options, host } = line;
    const {
      minpoll = Math.min(USUAL_POLL.least, options.maxpoll ?? USUAL_POLL.least),
      maxpoll = USUAL_POLL.most,
      version = NTP_VERSION,
    } = options;
    const clock = referenceClockOf(endpoint.address);
    const hostName = host.host === endpoint.address || more.ephemeral ? undefined : host.host;
    const spec = {
      ...options,
      kind: clock
        ? clock.driver === LOCAL_DRIVER
          ? ("local" as const)
          : ("refclock" as const)
        : KINDS[line.directive],
      iburst: options.iburst || clock !== undefined,
      endpoint,
      hostName,
      minpoll,
      maxpoll: Math.max(minpoll, maxpoll),
      version,
      keyId: options.key,
      ...more,
    };
    const source = holder ? engine.resolveSource(holder, spec, now()) : engine.addSource(spec, now());
    this.#lines.set(source, line);
    this.guards.set(source, line.makeGuard(source));
    timekeeper.soon();
    return source;
  }

  remove(source: Source): void {
    this.#pending.get(source)?.();
    this.#pending.delete(source);
    this.#lines.delete(source);
    this.state.clocks.delete(source.spec.endpoint.address);
    this.state.engine.removeSource(source);
    this.state.timekeeper.soon();
  }

  /** By name, address or association number, with the members of a pool. Returns whether there was any. */
  removeNamed(name: string): boolean {
    const named = this.state.engine.sources.filter((source) =>
      [`${source.id}`, source.spec.endpoint.address, this.#lines.get(source)?.host.host].includes(name),
    );
    for (const source of named) this.remove(source);
    return named.length > 0;
  }

  /** Looks a source's name up again, unless that is under way. Gives the addresses that are not in use. */
  async #spareAddresses(source: Source): Promise<Endpoint[]> {
    const host = this.#lines.get(source)?.host;
    if (!host || parseAddress(host.host) || this.#asking.has(source)) return [];
    this.#asking.add(source);
    const endpoints = await this.state.resolver.lookUp(host);
    this.#asking.delete(source);
    // Starting after its own, a server works through all of its addresses in turn.
    const own = endpoints.findIndex(({ address }) => address === source.spec.endpoint.address) + 1;
    return [...endpoints.slice(own), ...endpoints.slice(0, own)];
  }

  /** As in classic ntpd, the row of a pool or a manycast group counts towards `maxclock`. */
  get #hasRoom(): boolean {
    const { sources, tuning } = this.state.engine;
    return (
      !this.isFull &&
      (sources.length < tuning.maxclock ||
        sources.filter(({ givesTime }) => givesTime).length < tuning.minclock)
    );
  }

  /** Adds a server that a pool or a manycast group has offered, if it is needed. */
  recruit(finder: Source, endpoint: Endpoint): void {
    const line = this.#lines.get(finder);
    if (line && this.#hasRoom && !this.#isTaken(endpoint))
      this.#mobilise(line, endpoint, { kind: "server", ephemeral: true });
  }

  async solicit(pool: Source): Promise<void> {
    for (const endpoint of this.#hasRoom ? await this.#spareAddresses(pool) : [])
      this.recruit(pool, endpoint);
  }

  /** A lost source stays until another address can take its place, so an outage empties nothing. */
  async replace(source: Source): Promise<void> {
    // One that found us can do so again.
    if (source.spec.ephemeral && this.#lines.get(source)?.directive !== "pool") this.remove(source);
    const endpoint = (await this.#spareAddresses(source)).find((each) => !this.#isTaken(each));
    const line = this.#lines.get(source);
    const { ephemeral, endpoint: old } = source.spec;
    const isDenied = source.schedule.nextAt === Number.POSITIVE_INFINITY;
    if (!line || !(endpoint || (ephemeral && isDenied))) return;
    if (source.schedule.wasKissed && this.#shunned.size < MOST_SHUNNED)
      this.#shunned.add(formatEndpoint(old));
    this.remove(source);
    if (!endpoint) return;
    this.state.log.note(
      "syncinfo",
      `trying ${endpoint.address} for ${line.host.host}, in place of ${old.address}`,
    );
    this.#mobilise(line, endpoint, { ephemeral, replacement: true });
  }
}
