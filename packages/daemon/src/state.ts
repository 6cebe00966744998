import type { Statement } from "@ntpkit/config";
import { Engine, type EngineOptions, type Now } from "@ntpkit/engine";
import {
  type Address,
  addSeconds,
  difference,
  type Family,
  type Instant,
  type Ppm,
  type Seconds,
  unixOf,
} from "@ntpkit/packet";
import { type Datagram, type Host, monotonicTime, randomNonce } from "@ntpkit/system";
import { Clients } from "./access/clients.js";
import { Recent } from "./access/recent.js";
import { Restrictions } from "./access/restrictions.js";
import { Associations } from "./associations.js";
import type { ReferenceClock } from "./clocks/reference-clock.js";
import type { Answer } from "./control/answer.js";
import { Traps } from "./control/traps.js";
import { type Counters, newCounters } from "./counters.js";
import { DriftFile } from "./files/drift-file.js";
import { Statistics } from "./files/statistics.js";
import { KeyRing } from "./key-ring.js";
import { Log, type LogSink } from "./log.js";
import { Listeners } from "./network/listeners.js";
import { Resolver } from "./network/resolver.js";
import { Autokey } from "./security/autokey.js";
import { KeyExchangeServer } from "./security/key-exchange-server.js";
import { Nts } from "./security/nts.js";
import { ServingThread } from "./serving/serving-thread.js";
import { Timekeeper } from "./timekeeper.js";

export interface DaemonOptions {
  readonly version: string;
  readonly host: Host;
  readonly log: LogSink;
  readonly family?: Family | undefined;
  /** The script that calls `runServingThread`. */
  readonly servingThread?: string;
  readonly first?: EngineOptions["first"];
}

/** What the configuration says that no one part owns. */
export interface Settings {
  /** `enable` and `disable`. */
  readonly flags: { auth: boolean; ntp: boolean; bclient: boolean; mode7: boolean };
  /** `setvar`. A default one shows in a bare `rv`. */
  readonly variables: Map<string, { readonly value: string; readonly isDefault: boolean }>;
  readonly multicastGroups: Set<Address>;
  readonly manycastGroups: Set<Address>;
  /** `ttl` */
  hops: readonly number[];
  broadcastDelay?: Seconds | undefined;
  controlKey?: number;
  requestKey?: number;
  saveFolder?: string;
  savedAs?: string;
  /** `tinker freq` */
  frequency?: Ppm;
  leapFile?: { readonly path: string; readonly checkHash: boolean };
  logFile?: string;
  pidFile?: string;
}

/** Reading both clocks takes less, unless we were preempted in between. */
const CLEAN_READING: Seconds = 50e-6;

/** The daemon's parts. Making them opens nothing, so a configuration can be checked against them. */
export class State {
  readonly startedAt: Instant = monotonicTime();
  readonly settings: Settings = {
    flags: { auth: true, ntp: true, bclient: false, mode7: false },
    variables: new Map(),
    multicastGroups: new Set(),
    manycastGroups: new Set(),
    hops: [1, 32, 64, 96, 128, 160, 192, 224],
  };
  /** Every statement that has been carried out, for `saveconfig`. */
  readonly history: Statement[] = [];
  /** The MACs of recent mode 7 writes, and the answers to recent mode 6 ones. */
  readonly signatures = new Recent<true>(4096);
  readonly answers = new Recent<Answer>(64);
  readonly clocks = new Map<Address, ReferenceClock>();
  readonly nts = new Nts(this);
  readonly keyExchange = new KeyExchangeServer(this);
  readonly autokey = new Autokey(this);
  readonly traps = new Traps(this);
  readonly counters: Counters = newCounters(this.startedAt);
  readonly keyRing = new KeyRing(this.counters.auth);
  readonly restrictions = new Restrictions();
  readonly clients = new Clients();
  readonly host: Host;
  readonly log: Log;
  readonly engine: Engine;
  readonly driftFile: DriftFile;
  readonly statistics: Statistics;
  readonly resolver: Resolver;
  readonly associations = new Associations(this);
  readonly listeners = new Listeners(this);
  readonly servingThread = new ServingThread(this);
  readonly timekeeper = new Timekeeper(this);

  constructor(readonly options: DaemonOptions) {
    this.host = options.host;
    this.log = new Log(options.log);
    this.engine = new Engine(
      { precision: this.host.precision(), nonce: randomNonce, first: options.first },
      this.now(),
    );
    this.driftFile = new DriftFile(this.log);
    this.statistics = new Statistics(this.log, () => ({
      time: unixOf(this.host.time()),
      uptime: monotonicTime() - this.startedAt,
    }));
    this.resolver = new Resolver(this.log, options.family);
  }

  readonly now = (): Now => {
    for (let tries = 1; ; tries += 1) {
      const [before, time, after] = [monotonicTime(), this.host.time(), monotonicTime()];
      // On a machine where it is always slow, the limit gives way.
      if (after - before < CLEAN_READING * tries) return { instant: (before + after) / 2, time };
    }
  };

  /** When a datagram arrived. The kernel's stamp is of no use if the clock was stepped since. */
  arrival({ at }: Datagram): Now {
    const now = this.now();
    const age = at === undefined ? Number.NaN : difference(now.time, at);
    const isSound = age >= 0 && age < 1 && now.instant - this.timekeeper.steppedAt > 1;
    return isSound ? { instant: now.instant - age, time: addSeconds(now.time, -age) } : now;
  }
}
