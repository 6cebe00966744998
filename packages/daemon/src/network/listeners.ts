import {
  type Address,
  ANY_ADDRESS,
  type Endpoint,
  familyOf,
  formatEndpoint,
  type Instant,
  isLoopback,
  isMulticast,
  isUnspecified,
  Mode,
  modeOf,
} from "@ntpkit/packet";
import { type Datagram, monotonicTime, type UdpSocket } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";
import type { Traffic } from "../serving/messages.js";
import type { State } from "../state.js";
import {
  actionFor,
  broadcastAddressOf,
  type InterfaceRule,
  isOnLink,
  type LocalAddress,
  localAddresses,
} from "./interfaces.js";

export interface Listener extends LocalAddress {
  readonly socket: UdpSocket;
  readonly since: Instant;
  /** `interface drop`: it holds the port, and answers nothing. */
  drops: boolean;
  readonly counters: Traffic;
}

export type Responder = (datagram: Datagram) => readonly Uint8Array[];

const WILDCARDS: readonly LocalAddress[] = [
  { name: "v4wildcard", address: ANY_ADDRESS[4] },
  { name: "v6wildcard", address: ANY_ADDRESS[6] },
];

const SHARED = "shared";

/** The address is not ready, or the kernel lacks its family. */
const PASSING_FAULTS = ["EADDRNOTAVAIL", "EAFNOSUPPORT", "ENODEV"];

const HINTS: Readonly<Record<string, string>> = {
  EADDRINUSE: "; stop the other time daemon, or use --port",
  EACCES: "; start as root, or use --port",
};

/**
 * The sockets that others ask. A reply must leave from the address that was asked: wildcard sockets
 * do that where the kernel tells us the address, and elsewhere each address has its own socket.
 */
export class Listeners {
  readonly rules: InterfaceRule[] = [];
  /** `-L`: leave out aliases, such as eth0:1. */
  skipsAliases = false;
  readonly #open = new Map<Address, Listener>();
  #port = 0;
  #respond: Responder | undefined;
  #known: string | undefined;
  #present: readonly LocalAddress[] = [];
  #scanning = Promise.resolve(false);

  constructor(private readonly state: State) {}

  get all(): Listener[] {
    return [...this.#open.values()];
  }

  /** Port 0 takes a free one. */
  async open(port: number, respond: Responder): Promise<void> {
    [this.#port, this.#respond] = [port, respond];
    await this.#scan(true);
    if (this.#open.size === 0) throw new Error("there is no address to listen on");
  }

  #wanted(present: readonly LocalAddress[]): LocalAddress[] {
    const { rules } = this;
    const takesAll = rules.length === 0 || WILDCARDS.every((local) => actionFor(rules, local) === "listen");
    if (
      takesAll &&
      !this.skipsAliases &&
      this.state.host.udp.knowsDestination &&
      rules.every(({ action }) => action === "listen")
    )
      return [...WILDCARDS];
    // All of 127/8 is local, though no interface lists it.
    const named = rules.flatMap(({ match }) =>
      match.kind === "subnet" && match.subnet.prefixLength === 32 && match.subnet.address.startsWith("127.")
        ? [{ name: "lo", address: match.subnet.address }]
        : [],
    );
    const own = [...named, ...present].filter(
      (local) => actionFor(rules, local) !== "ignore" && !(this.skipsAliases && local.name.includes(":")),
    );
    // Without a wildcard, it takes a socket with that very address to hear a broadcast or a group.
    const broadcasts = this.state.settings.flags.bclient
      ? [...own.flatMap((local) => broadcastAddressOf(local) ?? []), "255.255.255.255" as Address]
      : [];
    return [...own, ...[...broadcasts, ...this.#groups].map((address) => ({ name: SHARED, address }))];
  }

  get #groups(): Address[] {
    const { multicastGroups, manycastGroups } = this.state.settings;
    return [...multicastGroups, ...manycastGroups];
  }

  /** On every link, since one may have come up since the last time. */
  #joinGroups(present: readonly LocalAddress[]): void {
    for (const group of this.#groups) {
      const listener = this.#open.get(group) ?? this.#open.get(ANY_ADDRESS[familyOf(group)]);
      const links = present.filter(
        (local) =>
          familyOf(local.address) === familyOf(group) &&
          !isLoopback(local.address) &&
          (this.rules.length === 0 || actionFor(this.rules, local) === "listen"),
      );
      for (const link of links) {
        try {
          listener?.socket.join(group, link);
        } catch (error) {
          if (errorCode(error) !== "EADDRINUSE")
            this.state.log.complain(
              `${group} ${link.name}`,
              `cannot join ${group} on ${link.name}: ${describeError(error)}`,
            );
        }
      }
    }
  }

  /** Follows the machine's addresses and the rules. Returns whether the addresses have changed. */
  rescan(): Promise<boolean> {
    this.#scanning = this.#scanning.then(() => this.#scan(false));
    return this.#scanning;
  }

  async #scan(isFirst: boolean): Promise<boolean> {
    const { log, options } = this.state;
    let present: LocalAddress[] = [];
    if (!log.attempt("list this machine's addresses", () => (present = localAddresses())) && !isFirst)
      return false;
    const wanted = this.#respond
      ? this.#wanted(present).filter(
          ({ address }) => familyOf(address) === (options.family ?? familyOf(address)),
        )
      : [];
    const unwanted = this.all.filter((old) => !wanted.some(({ address }) => address === old.address));
    await this.#lendAllBut(unwanted);
    for (const { address, socket } of unwanted) {
      socket.close();
      this.#open.delete(address);
      log.note("syncinfo", `no longer listening on ${formatEndpoint(socket.local)}`);
    }
    for (const local of wanted) {
      const listener = this.#open.get(local.address) ?? (await this.#listen(local, isFirst));
      if (listener) listener.drops = !isUnspecified(local.address) && actionFor(this.rules, local) === "drop";
    }
    await this.#lendAllBut([]);
    this.#joinGroups(present);
    if (this.state.nts.isServer) await this.#serveNts(isFirst);
    this.#present = present;
    const [before, known] = [this.#known, present.map(({ address }) => address).join()];
    this.#known = known;
    return before !== undefined && before !== known;
  }

  #lendAllBut(kept: readonly Listener[]): Promise<void> {
    return this.state.servingThread.serve(
      this.all.filter((each) => each.name !== SHARED && !each.drops && !kept.includes(each)),
    );
  }

  async #serveNts(isFirst: boolean): Promise<void> {
    const addresses = this.all
      .filter(({ name, drops }) => name !== SHARED && !drops)
      .map(({ address }) => address);
    await this.state.keyExchange.follow(addresses, this.#port).catch((error: unknown) => {
      if (isFirst) throw error;
      this.state.log.complain("nts", describeError(error));
    });
  }

  async #listen(local: LocalAddress, isFirst: boolean): Promise<Listener | undefined> {
    const { log, host } = this.state;
    const endpoint = { address: local.address, port: this.#port };
    try {
      const socket = await host.udp.listen(endpoint, (datagram) => this.receive(local.address, datagram));
      const listener = {
        ...local,
        socket,
        since: monotonicTime(),
        drops: false,
        counters: { received: 0, sent: 0, sendFailed: 0 },
      };
      this.#open.set(local.address, listener);
      this.#port = socket.local.port;
      log.write("info", `listening on ${formatEndpoint(socket.local)}`);
      return listener;
    } catch (error) {
      const message = `cannot listen on ${formatEndpoint(endpoint)}: ${describeError(error)}`;
      const code = errorCode(error) ?? "";
      if (isFirst && !PASSING_FAULTS.includes(code)) throw new Error(message + (HINTS[code] ?? ""));
      if (code !== "EAFNOSUPPORT") log.complain(local.address, message);
      return undefined;
    }
  }

  receive(address: Address, datagram: Datagram): void {
    const listener = this.#open.get(address);
    const {
      counters: { io },
      servingThread,
    } = this.state;
    // Nothing can be sent to port 0.
    if (!listener || listener.drops || datagram.from.port === 0 || this.#isOwn(datagram.from)) {
      io.ignored += 1;
      return;
    }
    io.received += 1;
    listener.counters.received += 1;
    const replies = this.#respond?.(datagram) ?? [];
    if (modeOf(datagram.data) === Mode.client && replies.length > 0) void servingThread.start();
    // A change must be in force before it is confirmed.
    if (modeOf(datagram.data) >= Mode.control && replies.length > 0) servingThread.publishSettings();
    for (const reply of replies) {
      if (isMulticast(datagram.to)) this.send(reply, datagram.from);
      else if (listener.name !== SHARED) this.#send(listener, reply, datagram.from, datagram.to);
    }
  }

  /** Our own broadcasts come back to us. */
  #isOwn({ address, port }: Endpoint): boolean {
    return port === this.#port && this.#present.some((local) => local.address === address);
  }

  /** A packet that answers nothing. It leaves from `from` if we still have that, or else from an address that suits. */
  send(
    data: Uint8Array,
    to: Endpoint,
    from?: Address,
    { broadcast, hops }: { broadcast?: boolean; hops?: number | undefined } = {},
  ): void {
    const usable = this.all.filter(
      ({ name, address }) => name !== SHARED && familyOf(address) === familyOf(to.address),
    );
    const listener =
      usable.find(({ address }) => address === from || isUnspecified(address)) ??
      usable.find((local) => isOnLink(local, to.address)) ??
      usable.find(({ address }) => !isLoopback(address)) ??
      usable[0];
    if (!listener) return;
    if (broadcast) listener.socket.allowBroadcast();
    if (hops !== undefined) listener.socket.setMulticastHops(hops);
    this.#send(listener, data, to, this.#present.some(({ address }) => address === from) ? from : undefined);
  }

  #send({ socket, counters }: Listener, data: Uint8Array, to: Endpoint, from: Address | undefined): void {
    const done = (sent: boolean): void => {
      for (const each of [counters, this.state.counters.io]) each[sent ? "sent" : "sendFailed"] += 1;
    };
    socket.send(data, { to, from, done });
  }

  async close(): Promise<void> {
    this.#respond = undefined;
    await this.state.servingThread.stop();
    for (const { socket } of this.#open.values()) socket.close();
    this.#open.clear();
  }
}
