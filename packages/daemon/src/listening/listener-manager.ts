import { isDeepStrictEqual } from "node:util";
import {
  type Address,
  ANY_ADDRESS,
  addressFamily,
  type Endpoint,
  type Family,
  formatEndpoint,
  isLoopback,
  isMulticast,
  isUnspecified,
  Mode,
  readMode,
} from "@ntpkit/packet";
import { type Datagram, type Host, monotonicTime } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";
import { type Counters, createTrafficCounters } from "../counters.js";
import { describeForLog, type Log } from "../log.js";
import type { KeyExchangeServer } from "../nts/key-exchange-server.js";
import { DEFAULT_SETTINGS, type Settings } from "../settings/settings.js";
import {
  findInterfaceAction,
  getBroadcastAddress,
  isOnLink,
  type Listener,
  type LocalAddress,
  listLocalAddresses,
  matchesRule,
} from "./interface-rules.js";

export interface ListenerManagerDeps {
  readonly udp: Pick<Host["udp"], "listen" | "knowsDestination">;
  readonly family: Family | undefined;
  readonly keyExchange: Pick<KeyExchangeServer, "listenOn">;
  readonly counters: Counters["io"];
  readonly log: Pick<Log, "write" | "info" | "warnOnce" | "clearWarning" | "tryTo">;
  onAddressesChanged(): void;
}

/** The handlers for incoming datagrams. */
export interface Responders {
  /** Returns the replies, on the main thread. */
  respond(datagram: Datagram): readonly Uint8Array[];
  /** The serving thread. `serve` sets the sockets that it reads. */
  readonly thread: {
    start(): Promise<void>;
    serve(listeners: readonly Listener[]): Promise<void>;
    stop(): Promise<void>;
  };
}

type ListenSettings = Pick<
  Settings,
  "interfaceRules" | "extraPort" | "flags" | "multicastGroups" | "manycastGroups"
>;

export const MIN_UNPRIVILEGED_PORT = 1024;

const WILDCARDS: readonly LocalAddress[] = [
  { name: "v4wildcard", address: ANY_ADDRESS[4] },
  { name: "v6wildcard", address: ANY_ADDRESS[6] },
];

/** The interface name of a socket that is bound to a broadcast or multicast address. It only receives. */
const GROUP_LISTENER_NAME = "shared";

/** The address is not ready yet, or the kernel does not support its family. */
const NON_FATAL_BIND_ERRORS = ["EADDRNOTAVAIL", "EAFNOSUPPORT", "ENODEV"];

const BIND_ERROR_HINTS: Readonly<Record<string, string>> = {
  EADDRINUSE: "; stop the other time daemon, or use --port",
  EACCES: "; start as root, or use --port",
};

const listGroups = ({ multicastGroups, manycastGroups }: ListenSettings): Address[] => [
  ...multicastGroups,
  ...manycastGroups,
];

/**
 * Manages the listening sockets. A reply must come from the address that the request was sent to. Wildcard
 * sockets are used if the kernel reports that address; otherwise each address has its own socket.
 */
export class ListenerManager {
  /** False after the daemon has changed user. */
  mayBindLowPorts = true;
  /** The directives whose changes {@link configure} could not apply. */
  changesNeedingRestart: readonly string[] = [];
  #settings: ListenSettings = DEFAULT_SETTINGS;
  /** `-L`: leave out aliases, such as eth0:1. */
  #skipsAliases = false;
  readonly #listeners = new Map<string, Listener>();
  #port = 0;
  #isListening = false;
  #responders: Responders | undefined;
  /** The machine's addresses at the last scan, as one string for comparison. */
  #addressSnapshot: string | undefined;
  #localAddresses: readonly LocalAddress[] = [];
  #scanQueue = Promise.resolve();

  constructor(private readonly deps: ListenerManagerDeps) {}

  /** Call before {@link listen}. */
  attach(responders: Responders): void {
    this.#responders = responders;
  }

  get all(): Listener[] {
    return [...this.#listeners.values()];
  }

  #find(address: Address, port = this.#port): Listener | undefined {
    return this.#listeners.get(formatEndpoint({ address, port }));
  }

  get #extraPort(): number | undefined {
    return this.#settings.extraPort === this.#port ? undefined : this.#settings.extraPort;
  }

  /** Whether a request to this endpoint would reach this daemon. `from` is the request's source address. */
  isListeningAt({ address, port }: Endpoint, from: Address): boolean {
    const isLocal =
      address === from ||
      isLoopback(address) ||
      this.#localAddresses.some((local) => local.address === address);
    return Boolean(
      this.#find(address, port) ?? (isLocal && this.#find(ANY_ADDRESS[addressFamily(address)], port)),
    );
  }

  findChangesNeedingRestart(settings: ListenSettings): string[] {
    const needsNewPrivilegedSocket =
      !this.mayBindLowPorts &&
      this.#port < MIN_UNPRIVILEGED_PORT &&
      !isDeepStrictEqual(settings.interfaceRules, this.#settings.interfaceRules) &&
      this.#selectAddresses(settings, this.#localAddresses).some(({ address }) => !this.#find(address));
    return needsNewPrivilegedSocket ? ["interface"] : [];
  }

  /** Keeps the old `interface` rules if the new ones need a socket that can no longer be opened. */
  configure(settings: ListenSettings): void {
    this.changesNeedingRestart = this.findChangesNeedingRestart(settings);
    const { interfaceRules } = this.changesNeedingRestart.length > 0 ? this.#settings : settings;
    this.#settings = { ...settings, interfaceRules };
    // The scan waits, because it may close the socket that the reply to a remote change is sent from.
    if (this.#isListening) setImmediate(() => this.rescan());
  }

  /** Port 0 selects a free port. */
  async listen(port: number, skipsAliases: boolean): Promise<void> {
    this.#port = port;
    this.#skipsAliases = skipsAliases;
    this.#isListening = true;
    await this.#scan(true);
    if (this.#listeners.size === 0) throw new Error("there is no address to listen on");
  }

  #selectAddresses(settings: ListenSettings, localAddresses: readonly LocalAddress[]): LocalAddress[] {
    const { family } = this.deps;
    return this.#selectAddressesOfBothFamilies(settings, localAddresses).filter(
      ({ address }) => !family || addressFamily(address) === family,
    );
  }

  #selectAddressesOfBothFamilies(
    settings: ListenSettings,
    localAddresses: readonly LocalAddress[],
  ): LocalAddress[] {
    const rules = settings.interfaceRules;
    const listensOnWildcards =
      rules.length === 0 || WILDCARDS.every((local) => findInterfaceAction(rules, local) === "listen");
    if (
      listensOnWildcards &&
      !this.#skipsAliases &&
      this.deps.udp.knowsDestination &&
      rules.every(({ action }) => action === "listen")
    )
      return [...WILDCARDS];
    // All of 127/8 is local, though no interface lists it.
    const loopbacks = rules.flatMap(({ match }) =>
      match.kind === "subnet" && match.subnet.prefixLength === 32 && match.subnet.address.startsWith("127.")
        ? [{ name: "lo", address: match.subnet.address }]
        : [],
    );
    const unicast = [...loopbacks, ...localAddresses].filter(
      (local) =>
        findInterfaceAction(rules, local) !== "ignore" && !(this.#skipsAliases && local.name.includes(":")),
    );
    // Without a wildcard socket, a broadcast or multicast address needs a socket that is bound to it.
    const broadcasts = settings.flags.bclient
      ? [...unicast.flatMap((local) => getBroadcastAddress(local) ?? []), "255.255.255.255" as Address]
      : [];
    return [
      ...unicast,
      ...[...broadcasts, ...listGroups(settings)].map((address) => ({ name: GROUP_LISTENER_NAME, address })),
    ];
  }

  /** Joins on every interface, because one may have come up since the last scan. */
  #joinGroups(localAddresses: readonly LocalAddress[]): void {
    for (const group of listGroups(this.#settings)) {
      const listener = this.#find(group) ?? this.#find(ANY_ADDRESS[addressFamily(group)]);
      const links = localAddresses.filter(
        (local) =>
          addressFamily(local.address) === addressFamily(group) &&
          !isLoopback(local.address) &&
          (this.#settings.interfaceRules.length === 0 ||
            findInterfaceAction(this.#settings.interfaceRules, local) === "listen"),
      );
      for (const link of links) {
        try {
          listener?.socket.join(group, link);
        } catch (error) {
          if (errorCode(error) !== "EADDRINUSE")
            this.deps.log.warnOnce(
              `${group} ${link.name}`,
              `cannot join ${group} on ${link.name}: ${describeError(error)}`,
            );
        }
      }
    }
  }

  /** Opens and closes sockets to match the machine's addresses and the rules. Scans run one at a time. */
  rescan(): Promise<void> {
    this.#scanQueue = this.#scanQueue.then(() => this.#scan(false));
    return this.#scanQueue;
  }

  async #scan(isStartup: boolean): Promise<void> {
    const { log, onAddressesChanged } = this.deps;
    let localAddresses: LocalAddress[] = [];
    const wasListed = log.tryTo("list this machine's addresses", () => {
      localAddresses = listLocalAddresses();
    });
    if (!wasListed && !isStartup) return;
    const wanted = this.#isListening ? this.#selectAddresses(this.#settings, localAddresses) : [];
    const unwanted = this.all.filter(
      (old) =>
        ![this.#port, this.#extraPort].includes(old.socket.local.port) ||
        !wanted.some(({ address }) => address === old.address),
    );
    await this.#lendToThread({ except: unwanted });
    if (!this.#isListening) return;
    for (const { address, socket } of unwanted) {
      socket.close();
      this.#listeners.delete(formatEndpoint({ address, port: socket.local.port }));
      log.info("syncinfo", `no longer listening on ${formatEndpoint(socket.local)}`);
    }
    for (const local of wanted) {
      const dropsPackets =
        !isUnspecified(local.address) && findInterfaceAction(this.#settings.interfaceRules, local) === "drop";
      const main = this.#find(local.address) ?? (await this.#openListener(local, this.#port, isStartup));
      const port = local.name === GROUP_LISTENER_NAME ? undefined : this.#extraPort;
      const extra =
        port && (this.#find(local.address, port) ?? (await this.#openListener(local, port, false)));
      for (const listener of [main, extra]) if (listener) listener.dropsPackets = dropsPackets;
    }
    this.#warnOfUnmatchedRules([...localAddresses, ...wanted]);
    await this.#lendToThread({ except: [] });
    this.#joinGroups(localAddresses);
    await this.#updateKeyExchangeServer(isStartup);
    this.#localAddresses = localAddresses;
    const previousSnapshot = this.#addressSnapshot;
    this.#addressSnapshot = localAddresses.map(({ address }) => address).join();
    if (previousSnapshot !== undefined && previousSnapshot !== this.#addressSnapshot) onAddressesChanged();
  }

  #warnOfUnmatchedRules(locals: readonly LocalAddress[]): void {
    const unmatched = this.#settings.interfaceRules.flatMap((rule) => {
      const { action, match } = rule;
      if (action !== "listen" || locals.some((local) => matchesRule(rule, local))) return [];
      if (match.kind === "name") return match.name;
      return match.kind === "subnet" ? match.subnet.address : [];
    });
    const message = `interface listen ${unmatched.join(", ")} matches no address that this machine has now`;
    if (unmatched.length > 0) this.deps.log.warnOnce("interface", message);
    else this.deps.log.clearWarning("interface");
  }

  /** A socket must be taken back from the serving thread before it is closed. */
  async #lendToThread({ except }: { except: readonly Listener[] }): Promise<void> {
    await this.#responders?.thread.serve(
      this.all.filter(
        (each) => each.name !== GROUP_LISTENER_NAME && !each.dropsPackets && !except.includes(each),
      ),
    );
  }

  /** The NTP port that the NTS key exchange gives to clients. As in NTPsec, it is the extra port if that is open. */
  get #advertisedPort(): number {
    return (
      this.all.find(({ socket }) => socket.local.port === this.#extraPort)?.socket.local.port ?? this.#port
    );
  }

  async #updateKeyExchangeServer(isStartup: boolean): Promise<void> {
    const addresses = this.all
      .filter(({ name, dropsPackets }) => name !== GROUP_LISTENER_NAME && !dropsPackets)
      .map(({ address }) => address);
    await this.deps.keyExchange.listenOn(addresses, this.#advertisedPort).catch((error: unknown) => {
      if (isStartup) throw error;
      this.deps.log.warnOnce("nts", describeForLog(error));
    });
  }

  async #openListener(local: LocalAddress, port: number, isStartup: boolean): Promise<Listener | undefined> {
    const { log, udp } = this.deps;
    const endpoint = { address: local.address, port };
    try {
      const socket = await udp.listen(endpoint, (datagram) => this.receive(listener, datagram));
      const listener: Listener = {
        ...local,
        socket,
        openedAt: monotonicTime(),
        dropsPackets: false,
        counters: createTrafficCounters(),
      };
      this.#listeners.set(formatEndpoint({ ...endpoint, port: socket.local.port }), listener);
      this.#port ||= socket.local.port;
      log.write("info", `listening on ${formatEndpoint(socket.local)}`);
      return listener;
    } catch (error) {
      const message = `cannot listen on ${formatEndpoint(endpoint)}: ${describeForLog(error)}`;
      const code = errorCode(error) ?? "";
      if (isStartup && !NON_FATAL_BIND_ERRORS.includes(code))
        throw new Error(message + (BIND_ERROR_HINTS[code] ?? ""));
      if (code !== "EAFNOSUPPORT") log.warnOnce(formatEndpoint(endpoint), message);
      return undefined;
    }
  }

  receive(listener: Listener, datagram: Datagram): void {
    const { counters: io } = this.deps;
    // Nothing can be sent to port 0.
    if (listener.dropsPackets || datagram.from.port === 0 || this.#isOwnEndpoint(datagram.from)) {
      io.ignored += 1;
      return;
    }
    io.received += 1;
    listener.counters.received += 1;
    const replies = this.#isListening && this.#responders ? this.#responders.respond(datagram) : [];
    for (const reply of replies) {
      if (isMulticast(datagram.to)) this.send(reply, datagram.from);
      else if (listener.name !== GROUP_LISTENER_NAME) this.#send(listener, reply, datagram.from, datagram.to);
    }
    // Starting the thread takes milliseconds, so it comes after the reply, whose transmit timestamp is already set.
    if (readMode(datagram.data) === Mode.client && replies.length > 0) void this.#responders?.thread.start();
  }

  /** The daemon also receives its own broadcasts. */
  #isOwnEndpoint({ address, port }: Endpoint): boolean {
    return port === this.#port && this.#localAddresses.some((local) => local.address === address);
  }

  /** Sends a packet from the NTP port. Its source address is `from` if the machine still has it, or else the best match for `to`. */
  send(
    data: Uint8Array,
    to: Endpoint,
    from?: Address,
    { broadcast, hops }: { broadcast?: boolean; hops?: number | undefined } = {},
  ): void {
    const usable = this.all.filter(
      ({ name, address, socket }) =>
        name !== GROUP_LISTENER_NAME &&
        socket.local.port === this.#port &&
        addressFamily(address) === addressFamily(to.address),
    );
    const listener =
      usable.find(({ address }) => address === from || isUnspecified(address)) ??
      usable.find((local) => isOnLink(local, to.address)) ??
      usable.find(({ address }) => !isLoopback(address)) ??
      usable[0];
    if (!listener) return;
    if (broadcast) listener.socket.allowBroadcast();
    if (hops !== undefined) listener.socket.setMulticastHops(hops);
    this.#send(
      listener,
      data,
      to,
      this.#localAddresses.some(({ address }) => address === from) ? from : undefined,
    );
  }

  #send({ socket, counters }: Listener, data: Uint8Array, to: Endpoint, from: Address | undefined): void {
    const done = (sent: boolean): void => {
      for (const each of [counters, this.deps.counters]) each[sent ? "sent" : "sendFailed"] += 1;
    };
    socket.send(data, { to, from, done });
  }

  async stop(): Promise<void> {
    this.#isListening = false;
    await this.#responders?.thread.stop();
    await this.#scanQueue; // A scan in progress may still open a socket.
    for (const { socket } of this.#listeners.values()) socket.close();
    this.#listeners.clear();
  }
}
