import type { Worker } from "node:worker_threads";
import type { Engine } from "@ntpkit/engine";
import { type Seconds, systemTimeToUnix } from "@ntpkit/packet";
import type { Key } from "@ntpkit/symmetric";
import type { Datagram, Host, WakeupEvent } from "@ntpkit/system";
import type { Clients } from "../access/clients.js";
import type { Restrictions } from "../access/restrictions.js";
import { addCounters, addTraffic, type Counters } from "../counters.js";
import type { Listener } from "../listening/interface-rules.js";
import { describeForLog, type Log } from "../log.js";
import type { NtsServer } from "../nts/nts-server.js";
import { DEFAULT_SETTINGS, type Settings } from "../settings/settings.js";
import type { Timebase } from "../timekeeping/timebase.js";
import {
  type ClockSnapshot,
  getPendingCountIndex,
  type SerializedKey,
  SharedCount,
  type WorkerCommand,
  type WorkerData,
  type WorkerMessage,
  type WorkerReport,
} from "./messages.js";

export interface ServingThreadDeps {
  /** The script that calls `runServingThread`. */
  readonly scriptPath: string | undefined;
  readonly host: Pick<Host, "kernel" | "udp">;
  readonly engine: Pick<Engine, "state" | "correctionRate" | "tuning">;
  readonly timebase: Readonly<Pick<Timebase, "now" | "steppedAt">>;
  readonly restrictions: Pick<Restrictions, "clientRules" | "addHits">;
  readonly clients: Readonly<Pick<Clients, "table">>;
  readonly ntsServer: Pick<NtsServer, "cookieKeys">;
  readonly counters: Counters;
  readonly log: Pick<Log, "warn">;
  /** Called when the thread has started, and can be given sockets. */
  onReady(): void;
  /** Called with each datagram that the thread forwards to the main thread. */
  onForwarded(listener: Listener, datagram: Datagram): void;
}

type ServingSettings = Pick<Settings, "keyFile" | "trustedKeys" | "clientLimits" | "autokey">;

/** After a step, waiting packets may have receive timestamps from before it. Only the main thread corrects those, so the main thread answers all requests for this long. */
const HOLD_OFF_AFTER_STEP: Seconds = 1;
/** The thread allocates little, and V8's default size would be a large part of the daemon's memory. */
const YOUNG_GENERATION_MB = 2;
/** By default V8 reserves hundreds of megabytes, and aborts the whole process if `ulimit -v` does not allow that. */
const CODE_RANGE_MB = 16;

const serializeKey = (key: Key): SerializedKey => ({
  id: key.id,
  algorithm: key.algorithm.name,
  secret: new Uint8Array(key.reveal()),
  addresses: key.addresses,
  whole: key.whole && serializeKey(key.whole),
});

/**
 * Controls the serving thread from the main thread. The thread starts after the first client request, so it
 * costs nothing on a host that has no clients. Until it is ready, and after it fails, the main thread serves.
 */
export class ServingThread {
  #worker: Worker | undefined;
  #startup: Promise<void> | undefined;
  #isReady = false;
  /** The listeners whose sockets the thread reads, by descriptor. */
  #listeners = new Map<number, Listener>();
  readonly #sharedCounts = new Int32Array(
    new SharedArrayBuffer(Object.keys(SharedCount).length * Int32Array.BYTES_PER_ELEMENT),
  );
  #wakeup: WakeupEvent | undefined;
  /** One callback for each change of sockets that the thread has not yet confirmed, oldest first. */
  readonly #pendingSocketUpdates: (() => void)[] = [];
  #settings: ServingSettings = DEFAULT_SETTINGS;
  #lastSent: { rules?: object; settings?: ServingSettings; cookieKeys?: string | undefined } = {};

  constructor(private readonly deps: ServingThreadDeps) {}

  /** The change applies to every request that arrives after this returns. */
  configure(settings: ServingSettings): void {
    this.#settings = settings;
    this.#sendChangedSettings();
  }

  /** Resolves when the thread is ready, has failed, or cannot be used on this host. It never rejects. */
  start(): Promise<void> {
    this.#startup ??= this.#startWorker().catch((error: unknown) =>
      this.deps.log.warn(`cannot start the serving thread: ${describeForLog(error)}`),
    );
    return this.#startup;
  }

  async #startWorker(): Promise<void> {
    const { scriptPath: file, host, log } = this.deps;
    // The thread needs the kernel to report each packet's receive timestamp and destination address.
    if (!file || !host.kernel || host.udp.missingFeatures.length > 0) return;
    const { Worker } = process.getBuiltinModule("node:worker_threads");
    host.kernel.process.returnFreedMemory();
    this.#wakeup = host.kernel.createWakeupEvent();
    const worker = new Worker(file, {
      workerData: {
        sharedCounts: this.#sharedCounts,
        wakeDescriptor: this.#wakeup.descriptor,
      } satisfies WorkerData,
      execArgv: [],
      trackUnmanagedFds: false,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB, codeRangeSizeMb: CODE_RANGE_MB },
    });
    this.#worker = worker;
    await new Promise<void>((resolve) => {
      worker.on("message", (message: WorkerMessage) => {
        this.#handleMessage(message);
        resolve();
      });
      worker.on("error", (error) =>
        log.warn(
          `the serving thread failed, so the main thread now answers requests: ${describeForLog(error)}`,
        ),
      );
      worker.on("exit", () => {
        this.#handleExit();
        resolve();
      });
    });
  }

  #send(command: WorkerCommand): void {
    this.#worker?.postMessage(command);
    Atomics.add(this.#sharedCounts, SharedCount.commandsSent, 1);
    // Only a change of sockets must wake the thread. Other commands can wait until a packet arrives.
    if (command.descriptors) this.#wakeup?.signal();
  }

  #handleExit(): void {
    this.#worker = undefined;
    this.#isReady = false;
    for (const { socket } of this.#listeners.values()) socket.reclaimDescriptor?.();
    this.#listeners.clear();
    for (const resolve of this.#pendingSocketUpdates.splice(0)) resolve();
  }

  #handleMessage(message: WorkerMessage): void {
    if (message === "ready") {
      this.#isReady = true;
      this.publish();
      this.deps.onReady();
    } else if (message === "sockets-updated") this.#pendingSocketUpdates.shift()?.();
    else this.#handleReport(message);
  }

  #handleReport(report: WorkerReport): void {
    const { counters, restrictions } = this.deps;
    addCounters(counters, report.counters);
    for (const rule of report.matchedRules) restrictions.addHits(rule);
    for (const [descriptor, traffic] of report.traffic) {
      addTraffic(counters.io, traffic);
      const listener = this.#listeners.get(descriptor);
      if (listener) addTraffic(listener.counters, traffic);
    }
    for (const { descriptor, datagram } of report.forwarded) {
      const listener = this.#listeners.get(descriptor);
      if (listener) this.deps.onForwarded(listener, datagram);
      Atomics.sub(this.#sharedCounts, getPendingCountIndex(datagram.data[0] ?? 0), 1);
    }
  }

  /** Makes the thread read exactly these sockets. Once this resolves, the main thread reads all others, and may close them. */
  async serve(listeners: readonly Listener[]): Promise<void> {
    const previous = this.#listeners;
    const isUnchanged =
      listeners.length === previous.size &&
      [...previous.values()].every((listener) => listeners.includes(listener));
    if (!this.#isReady || isUnchanged) return;
    const next = new Map<number, Listener>();
    for (const listener of listeners)
      if (listener.socket.lendDescriptor) next.set(listener.socket.lendDescriptor(), listener);
    // Until the thread confirms the change, its reports can name old sockets as well as new ones.
    this.#listeners = new Map([...previous, ...next]);
    this.#send({ descriptors: [...next.keys()] });
    await new Promise<void>((resolve) => this.#pendingSocketUpdates.push(resolve));
    if (!this.#isReady) return;
    for (const [descriptor, { socket }] of previous) if (!next.has(descriptor)) socket.reclaimDescriptor?.();
    this.#listeners = next;
  }

  /** Sends changed rules, keys and limits in one command, so that they take effect together. */
  #sendChangedSettings(): void {
    if (!this.#isReady) return;
    const { restrictions, clients, ntsServer } = this.deps;
    const settings = this.#settings;
    const rules = restrictions.clientRules;
    const cookieKeys = ntsServer.cookieKeys?.format();
    const previous = this.#lastSent;
    if (rules === previous.rules && settings === previous.settings && cookieKeys === previous.cookieKeys)
      return;
    this.#lastSent = { rules, settings, cookieKeys };

    const { keyFile, trustedKeys, clientLimits, autokey } = settings;
    const { capacity, memory } = clients.table;
    this.#send({
      settings: {
        clientLimits,
        clientTable: { capacity, memory },
        trustedKeys,
        cookieKeys,
        isAutokeyEnabled: Boolean(autokey.files),
      },
      ...(rules !== previous.rules && { rules }),
      ...(keyFile !== previous.settings?.keyFile && {
        keys: [...(keyFile?.keys.values() ?? [])].map(serializeKey),
      }),
    });
  }

  /** Sends a clock snapshot and any changed settings. Call it each time that the engine has run, which is at least once a second. */
  publish(): void {
    if (!this.#isReady) return;
    const { engine, timebase } = this.deps;
    const now = timebase.now();
    const { peer: _, ...system } = engine.state(now);
    const snapshot: ClockSnapshot = {
      ...system,
      // One second's growth is added, so that the root dispersion stays an upper bound until the next snapshot.
      rootDispersion: system.rootDispersion && system.rootDispersion + engine.tuning.dispersion,
      instant: now.instant,
      systemMinusMonotonic: systemTimeToUnix(now.time) - now.instant,
      correctionRate: engine.correctionRate(now),
    };
    this.#sendChangedSettings();
    this.#send({ snapshot: now.instant - timebase.steppedAt > HOLD_OFF_AFTER_STEP ? snapshot : null });
  }

  /** Resolves when the thread has exited, and so has released every socket. */
  async stop(): Promise<void> {
    const worker = this.#worker;
    // A later call of `start` must not start the thread.
    this.#startup ??= Promise.resolve();
    this.#send({ descriptors: [], stop: true });
    if (worker) await new Promise((resolve) => worker.once("exit", resolve));
  }
}
