import type { Worker } from "node:worker_threads";
import type { Seconds } from "@ntpkit/packet";
import { unixOf } from "@ntpkit/packet";
import type { Bell } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import { addCounters } from "../counters.js";
import type { Listener } from "../network/listeners.js";
import type { State } from "../state.js";
import type { Notice, Order } from "./messages.js";
import { laneOf, ORDERS_SENT, type ThreadData } from "./messages.js";

/** Packets stamped before a step may be waiting for this long, and only the main thread knows to doubt them. */
const AFTER_STEP: Seconds = 1;
/** Little is allocated there, and this is a good part of the daemon's memory. */
const YOUNG_MEGABYTES = 2;

/**
 * The main thread's side of the serving thread. That starts with the first request for the time, so a
 * host that is only a client never pays for it. Until then, and if it fails, the main thread serves.
 */
export class ServingThread {
  #worker: Worker | undefined;
  #started: Promise<void> | undefined;
  #isReady = false;
  #lent = new Map<number, Listener>();
  readonly #shared = new Int32Array(new SharedArrayBuffer(12));
  #bell: Bell | undefined;
  readonly #settled: (() => void)[] = [];
  #sent: { rules?: object; keys?: object; policy?: string } = {};

  constructor(private readonly state: State) {}

  /** It never rejects. */
  start(): Promise<void> {
    const {
      options: { servingThread: file, host },
      log,
    } = this.state;
    this.#started ??= new Promise<void>((started) => {
      // The thread counts on each packet's timestamp and destination.
      if (!file || !host.kernel || host.udp.shortfalls.length > 0) return started();
      const { Worker } = process.getBuiltinModule("node:worker_threads");
      this.#bell = host.kernel.newBell();
      this.#worker = new Worker(file, {
        workerData: { shared: this.#shared, bell: this.#bell.descriptor } satisfies ThreadData,
        execArgv: [],
        trackUnmanagedFds: false,
        resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES },
      })
        .on("message", (notice: Notice) => {
          this.#hear(notice);
          started();
        })
        .on("error", (error) =>
          log.warn(`the serving thread failed, so the main one serves: ${describeError(error)}`),
        )
        .on("exit", () => {
          this.#takeBack();
          started();
        });
    }).catch((error: unknown) => log.warn(`cannot start the serving thread: ${describeError(error)}`));
    return this.#started;
  }

  #order(order: Order): void {
    this.#worker?.postMessage(order);
    Atomics.add(this.#shared, ORDERS_SENT, 1);
    // The rest can wait for the next request.
    if (order.descriptors) this.#bell?.ring();
  }

  #takeBack(): void {
    [this.#worker, this.#isReady] = [undefined, false];
    for (const { socket } of this.#lent.values()) socket.reclaim?.();
    this.#lent.clear();
    for (const settle of this.#settled.splice(0)) settle();
  }

  #hear(notice: Notice): void {
    const { counters, restrictions, listeners } = this.state;
    if (notice === "ready") {
      this.#isReady = true;
      this.publish();
      void listeners.rescan();
    } else if (notice === "settled") this.#settled.shift()?.();
    else {
      addCounters(counters, notice.tally.counters);
      for (const rule of notice.tally.rules) restrictions.addHits(rule);
      for (const [descriptor, traffic] of notice.tally.traffic)
        for (const sums of [counters.io, this.#lent.get(descriptor)?.counters])
          for (const name of ["received", "sent", "sendFailed"] as const)
            if (sums) sums[name] += traffic[name];
      for (const { descriptor, datagram } of notice.referrals) {
        const listener = this.#lent.get(descriptor);
        if (listener) listeners.receive(listener.address, datagram);
        Atomics.sub(this.#shared, laneOf(datagram.data[0] ?? 0), 1);
      }
    }
  }

  /** Has it read just these. Any others are the main thread's again, and may be closed, once this resolves. */
  async serve(listeners: readonly Listener[]): Promise<void> {
    const before = this.#lent;
    const isSame =
      listeners.length === before.size && [...before.values()].every((each) => listeners.includes(each));
    if (!this.#isReady || isSame) return;
    const lent = new Map(
      listeners.flatMap((listener) => (listener.socket.lend ? [[listener.socket.lend(), listener]] : [])),
    );
    this.#lent = new Map([...before, ...lent]);
    this.#order({ descriptors: [...lent.keys()] });
    await new Promise<void>((settle) => this.#settled.push(settle));
    if (!this.#isReady) return;
    for (const [descriptor, { socket }] of before) if (!lent.has(descriptor)) socket.reclaim?.();
    this.#lent = lent;
  }

  /** Sends whatever has changed of the rules, the keys and the limits. */
  publishSettings(): void {
    if (!this.#isReady) return;
    const {
      restrictions: { all: rules },
      keyRing: { keys, trusted },
      clients: { table, ...clients },
      nts,
      autokey,
      history,
    } = this.state;
    const cookieKeys = nts.isServer ? nts.cookieKeys.format() : undefined;
    // Every other part of the policy changes only by a statement.
    const policy = `${history.length} ${cookieKeys}`;
    const sent = this.#sent;
    this.#sent = { rules, keys, policy };
    if (rules !== sent.rules) this.#order({ rules });
    if (keys !== sent.keys)
      this.#order({
        keys: [...keys.values()].map((key) => ({
          id: key.id,
          algorithm: key.algorithm.name,
          secret: new Uint8Array(key.reveal()),
          addresses: key.addresses,
        })),
      });
    if (policy !== sent.policy)
      this.#order({
        policy: {
          clients,
          table: { capacity: table.capacity, memory: table.memory },
          trusted,
          cookieKeys,
          hasAutokey: autokey.isLoaded,
        },
      });
  }

  /** Call whenever the engine has advanced, which is at least each second. */
  publish(): void {
    if (!this.#isReady) return;
    const { engine, timekeeper } = this.state;
    const now = this.state.now();
    const { peer: _, ...standing } = engine.state(now);
    const bulletin = {
      ...standing,
      // The bound has to hold until the next.
      rootDispersion: standing.rootDispersion && standing.rootDispersion + engine.tuning.dispersion,
      instant: now.instant,
      clockGap: unixOf(now.time) - now.instant,
      correctionRate: engine.correctionRate(now),
    };
    this.publishSettings();
    this.#order({ bulletin: now.instant - timekeeper.steppedAt > AFTER_STEP ? bulletin : null });
  }

  /** Resolves once it has let go of every socket. */
  async stop(): Promise<void> {
    const worker = this.#worker;
    this.#started ??= Promise.resolve();
    this.#order({ descriptors: [], stop: true });
    if (worker) await new Promise((ended) => worker.once("exit", ended));
  }
}
