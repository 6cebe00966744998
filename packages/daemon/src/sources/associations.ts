import type { Engine, Now, Source, SourceSpec } from "@ntpkit/engine";
import {
  ANY_ADDRESS,
  type Endpoint,
  formatEndpoint,
  LOCAL_DRIVER,
  type Log2Seconds,
  NTP_VERSION,
  parseAddress,
  parseRefclockAddress,
} from "@ntpkit/packet";
import type { Authenticator } from "../auth/authenticator.js";
import { createKeyAuthenticator } from "../auth/key-authenticator.js";
import type { KeyRing } from "../auth/key-ring.js";
import type { Resolver } from "../dns/resolver.js";
import type { Log } from "../log.js";
import type { MoveSource } from "../nts/nts-authenticator.js";
import type { Settings } from "../settings/settings.js";
import { isAuthenticated, MAX_ASSOCIATIONS, type SourceLine } from "../settings/sources.js";

export interface AssociationsDeps {
  readonly engine: Pick<Engine, "sources" | "tuning" | "addSource" | "resolveSource" | "removeSource">;
  readonly resolver: Pick<Resolver, "resolveWithRetries" | "resolveOnce">;
  readonly keyRing: Pick<KeyRing, "keys" | "find" | "sign" | "authenticate">;
  readonly log: Pick<Log, "warn" | "info">;
  now(): Now;
  /** Returns undefined unless the line uses NTS or Autokey. */
  createAuthenticator(line: SourceLine, source: Source, moveSource: MoveSource): Authenticator | undefined;
  wakeEngine(): void;
  /** A source's address has changed. */
  onSourceMoved(): void;
}

const SOURCE_KINDS = {
  server: "server",
  refclock: "refclock",
  pool: "server",
  peer: "active",
  broadcast: "broadcast",
  manycastclient: "manycast",
} as const;

const SHM_DRIVER = 28;
const MAX_BLOCKED_ENDPOINTS = 1000;

function getDefaultPolls(driver: number | undefined): { min: Log2Seconds; max: Log2Seconds } {
  if (driver === undefined || driver === LOCAL_DRIVER) return { min: 6, max: 10 };
  // A radio clock writes to shared memory once a minute, and must stay reachable, which lasts eight polls.
  if (driver === SHM_DRIVER) return { min: 4, max: 4 };
  return { min: 2, max: 4 };
}

function createSpec(
  { statement }: SourceLine,
  endpoint: Endpoint,
  overrides: Partial<SourceSpec>,
): SourceSpec {
  const { directive, options, host } = statement;
  const clock = parseRefclockAddress(endpoint.address);
  const defaultPolls = getDefaultPolls(clock?.driver);
  const {
    minpoll = Math.min(defaultPolls.min, options.maxpoll ?? defaultPolls.min),
    maxpoll = defaultPolls.max,
    version = NTP_VERSION,
  } = options;
  const clockKind = clock?.driver === LOCAL_DRIVER ? "local" : "refclock";
  return {
    ...options,
    kind: clock ? clockKind : SOURCE_KINDS[directive],
    iburst: options.iburst || clock !== undefined,
    endpoint,
    hostName: host.host === endpoint.address || overrides.ephemeral ? undefined : host.host,
    minpoll,
    maxpoll: Math.max(minpoll, maxpoll),
    version,
    keyId: options.key,
    bias: clock ? undefined : options.bias,
    ...overrides,
  };
}

/** For a line with a host name, the address is the unspecified one. */
function getLineEndpoint({ statement: { host } }: SourceLine): Endpoint {
  return { address: parseAddress(host.host) ?? ANY_ADDRESS[host.family ?? 4], port: host.port };
}

/** Maps each old line to the new line that describes the same source, if there is one. */
function matchLines(
  before: readonly SourceLine[],
  after: readonly SourceLine[],
): Map<SourceLine, SourceLine> {
  const matches = new Map(before.filter((line) => after.includes(line)).map((line) => [line, line]));
  for (const line of after.filter((each) => !matches.has(each))) {
    const old = before.find((each) => each.comparisonKey === line.comparisonKey && !matches.has(each));
    if (old) matches.set(old, line);
  }
  return matches;
}

/**
 * Of two sources at one endpoint, the one with the higher precedence displaces the other. So a lease never
 * replaces or downgrades a configured server, even one whose address is learnt later, from DNS or NTS.
 */
function getPrecedence(line: SourceLine | undefined): number {
  if (!line?.isFromDirectory) return 2;
  return isAuthenticated(line.statement) ? 1 : 0;
}

const hasIdOrAddress = ({ id, spec }: Source, idOrAddress: string): boolean =>
  idOrAddress === `${id}` || idOrAddress === spec.endpoint.address;

/** Creates the engine's sources from the association lines, and replaces those that fail. */
export class Associations {
  readonly #authenticators = new WeakMap<Source, Authenticator>();
  #configuredLines: readonly SourceLine[] = [];
  /** The line that each source came from. The servers of a pool share the pool's line. */
  readonly #lines = new Map<Source, SourceLine>();
  /** The placeholder of each server whose name has not resolved yet, with the function that cancels its lookup. */
  readonly #pendingLookups = new Map<Source, () => void>();
  /** Servers that were replaced after a kiss-o'-death. They are not used again. */
  readonly #blockedEndpoints = new Set<string>();
  readonly #sourcesBeingResolved = new Set<Source>();

  constructor(private readonly deps: AssociationsDeps) {}

  get isFull(): boolean {
    return this.deps.engine.sources.length >= MAX_ASSOCIATIONS;
  }

  getAuthenticator(source: Source): Authenticator {
    return this.#authenticators.get(source) ?? createKeyAuthenticator(this.deps.keyRing, source);
  }

  /** A source whose line is unchanged keeps its samples. */
  configure({ sources: lines }: Pick<Settings, "sources">): void {
    const oldLines = this.#configuredLines;
    if (lines.length === oldLines.length && lines.every((line, index) => line === oldLines[index])) return;
    const newLines = matchLines(oldLines, lines);
    this.#configuredLines = lines;
    for (const [source, line] of this.#lines) {
      const newLine = newLines.get(line);
      if (newLine) this.#lines.set(source, newLine);
      else this.#remove(source);
    }
    // A line with a literal address replaces any source that got that address from DNS, or was unsolicited.
    const linesByEndpoint = new Map(
      lines
        .filter((line) => !line.isFromDirectory)
        .map((line) => [formatEndpoint(getLineEndpoint(line)), line]),
    );
    for (const source of [...this.deps.engine.sources]) {
      const line = source.providesTime && linesByEndpoint.get(formatEndpoint(source.spec.endpoint));
      if (line && line !== this.#lines.get(source)) this.#remove(source);
    }
    this.#addMissing(lines);
  }

  /** Adds each address of a source file that another source had, and no longer has. */
  restoreDisplacedSources(): void {
    this.#addMissing(
      this.#configuredLines.filter((line) => line.isFromDirectory && parseAddress(line.statement.host.host)),
    );
  }

  #addMissing(lines: readonly SourceLine[]): void {
    const linesWithSource = new Set(
      [...this.#lines].flatMap(([{ spec }, line]) => (spec.ephemeral ? [] : line)),
    );
    for (const line of lines) if (!linesWithSource.has(line)) this.#add(line);
  }

  #add(line: SourceLine): void {
    const { directive, host } = line.statement;
    const endpoint = getLineEndpoint(line);
    if (parseAddress(host.host)) {
      if (!line.isFromDirectory || this.#isAvailable(endpoint, line)) this.#mobilise(line, endpoint);
    } else if (directive === "pool") this.#mobilise(line, endpoint, { kind: "pool" });
    else this.#resolvePlaceholder(this.#mobilise(line, endpoint, { kind: "unresolved" }), host);
  }

  #resolvePlaceholder(placeholder: Source, host: SourceLine["statement"]["host"]): void {
    const cancel = this.deps.resolver.resolveWithRetries(host, (endpoints) => {
      const line = this.#lines.get(placeholder);
      const endpoint = endpoints.find((each) => this.#isAvailable(each, line));
      if (line && endpoint) this.#mobilise(line, endpoint, {}, placeholder);
      else this.deps.log.warn(`every address of ${host.host} is already a source`);
      this.#remove(placeholder);
    });
    this.#pendingLookups.set(placeholder, cancel);
  }

  #findSourcesAt(endpoint: Endpoint): Source[] {
    const name = formatEndpoint(endpoint);
    return this.deps.engine.sources.filter(({ spec }) => formatEndpoint(spec.endpoint) === name);
  }

  #yieldsTo(source: Source, line: SourceLine | undefined): boolean {
    return getPrecedence(this.#lines.get(source)) < getPrecedence(line);
  }

  /** Whether the endpoint is neither blocked nor used by a source that the line may not displace. */
  #isAvailable(endpoint: Endpoint, line: SourceLine | undefined): boolean {
    return (
      !this.#blockedEndpoints.has(formatEndpoint(endpoint)) &&
      this.#findSourcesAt(endpoint).every((source) => this.#yieldsTo(source, line))
    );
  }

  #displaceSourcesAt(endpoint: Endpoint, line: SourceLine | undefined): void {
    // A source whose name has not resolved has the unspecified address, which is no server's.
    if (Object.values(ANY_ADDRESS).includes(endpoint.address)) return;
    for (const source of this.#findSourcesAt(endpoint))
      if (this.#yieldsTo(source, line)) this.#remove(source);
  }

  #mobilise(
    line: SourceLine,
    endpoint: Endpoint,
    overrides: Partial<SourceSpec> = {},
    placeholder?: Source,
  ): Source {
    const { engine, now, createAuthenticator, wakeEngine } = this.deps;
    const spec = createSpec(line, endpoint, overrides);
    this.#displaceSourcesAt(endpoint, line);
    const source = placeholder
      ? engine.resolveSource(placeholder, spec, now())
      : engine.addSource(spec, now());
    const authenticator = createAuthenticator(line, source, (candidates) => this.#move(source, candidates));
    this.#lines.set(source, line);
    if (authenticator) this.#authenticators.set(source, authenticator);
    wakeEngine();
    return source;
  }

  #remove(source: Source): void {
    this.#pendingLookups.get(source)?.();
    this.#pendingLookups.delete(source);
    this.#lines.delete(source);
    this.deps.engine.removeSource(source);
    this.deps.wakeEngine();
  }

  /** Moves a source to the first candidate that no other source uses, so that no server counts twice in selection. */
  #move(source: Source, candidates: readonly Endpoint[]): Endpoint | undefined {
    const isCurrent = (each: Endpoint): boolean =>
      formatEndpoint(each) === formatEndpoint(source.spec.endpoint);
    const line = this.#lines.get(source);
    const endpoint = candidates.find((each) => isCurrent(each) || this.#isAvailable(each, line));
    if (endpoint && !isCurrent(endpoint)) {
      this.#displaceSourcesAt(endpoint, line);
      source.changeEndpoint(endpoint);
      this.deps.onSourceMoved();
    } else if (!endpoint && source.spec.ephemeral) this.#remove(source);
    return endpoint;
  }

  /** Returns the lines of the configured sources that have this association ID or address. */
  findLines(idOrAddress: string): SourceLine[] {
    return [...this.#lines].flatMap(([source, line]) =>
      !source.spec.ephemeral && hasIdOrAddress(source, idOrAddress) ? line : [],
    );
  }

  /** Removes the ephemeral sources that have this association ID or address. Returns whether there were any. */
  removeEphemeral(idOrAddress: string): boolean {
    const matching = this.deps.engine.sources.filter(
      (source) => source.spec.ephemeral && hasIdOrAddress(source, idOrAddress),
    );
    for (const source of matching) this.#remove(source);
    return matching.length > 0;
  }

  /** Resolves a source's host name again. Returns no endpoints if it has no name, or a lookup is in progress. */
  async #resolveAgain(source: Source): Promise<Endpoint[]> {
    const host = this.#lines.get(source)?.statement.host;
    if (!host || parseAddress(host.host) || this.#sourcesBeingResolved.has(source)) return [];
    this.#sourcesBeingResolved.add(source);
    const endpoints = await this.deps.resolver.resolveOnce(host);
    this.#sourcesBeingResolved.delete(source);
    // The list starts after the current address, so that successive replacements try every address.
    const next = endpoints.findIndex(({ address }) => address === source.spec.endpoint.address) + 1;
    return [...endpoints.slice(next), ...endpoints.slice(0, next)];
  }

  /**
   * As in classic ntpd, the association of a pool or a manycast group itself counts towards `maxclock`.
   * Plain servers cannot use up the places of an authenticated pool, which always gets `minclock` servers.
   * Those of a source file take no places, so that a lease of dead servers cannot keep a pool empty.
   */
  #needsMoreSources(discoverer: Source): boolean {
    const { tuning } = this.deps.engine;
    const sources = this.deps.engine.sources.filter(
      (source) => source.spec.ephemeral || !this.#lines.get(source)?.isFromDirectory,
    );
    const counted = sources.filter(
      (source) =>
        source.providesTime && (source.requiresAuthentication || !discoverer.requiresAuthentication),
    );
    return !this.isFull && (sources.length < tuning.maxclock || counted.length < tuning.minclock);
  }

  /** Adds a server that a pool or a manycast association has discovered, if more sources are needed. */
  addDiscoveredServer(discoverer: Source, endpoint: Endpoint): void {
    const line = this.#lines.get(discoverer);
    if (line && this.#needsMoreSources(discoverer) && this.#isAvailable(endpoint, line))
      this.#mobilise(line, endpoint, { kind: "server", ephemeral: true });
  }

  async addPoolServers(pool: Source): Promise<void> {
    if (!this.#needsMoreSources(pool)) return;
    for (const endpoint of await this.#resolveAgain(pool)) this.addDiscoveredServer(pool, endpoint);
  }

  /** A failed source is kept until another address can replace it, so that a network outage does not remove every source. */
  async replace(source: Source): Promise<void> {
    // An unsolicited or manycast source is mobilised again by its next packet.
    if (source.spec.ephemeral && this.#lines.get(source)?.statement.directive !== "pool")
      this.#remove(source);
    const candidates = await this.#resolveAgain(source);
    const line = this.#lines.get(source);
    const endpoint = candidates.find((each) => this.#isAvailable(each, line));
    const { ephemeral, endpoint: oldEndpoint } = source.spec;
    const isDenied = source.schedule.nextAt === Number.POSITIVE_INFINITY;
    if (!line || !(endpoint || (ephemeral && isDenied))) return;
    if (source.schedule.hasReceivedKod && this.#blockedEndpoints.size < MAX_BLOCKED_ENDPOINTS)
      this.#blockedEndpoints.add(formatEndpoint(oldEndpoint));
    this.#remove(source);
    if (!endpoint) return;
    this.deps.log.info(
      "syncinfo",
      `trying ${endpoint.address} for ${line.statement.host.host}, in place of ${oldEndpoint.address}`,
    );
    this.#mobilise(line, endpoint, { ephemeral, replacement: true });
  }
}
