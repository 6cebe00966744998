import { QueryError, resolveTarget } from "@ntpkit/client";
import type { Config, Statement, StatementOf } from "@ntpkit/config";
import { type Action, Engine, type Now } from "@ntpkit/engine";
import {
  type Endpoint,
  formatEndpoint,
  formatTarget,
  Mode,
  modeOf,
  NTP_VERSION,
  type Seconds,
} from "@ntpkit/packet";
import { readKeyFile } from "@ntpkit/symmetric";
import { clockPrecision, monotonicTime, randomNonce, systemTime } from "@ntpkit/system";
import { formatProblem, InputError } from "@ntpkit/text";
import { answerControl } from "./control/service.js";
import { Counters } from "./counters.js";
import { KeyRing } from "./key-ring.js";
import { Listeners } from "./listeners.js";
import type { Log } from "./log.js";
import { Poller } from "./poller.js";
import type { State } from "./state.js";
import { answerClient } from "./time-service.js";

export interface DaemonOptions {
  readonly version: string;
  readonly port: number;
  /** Interface names or addresses to listen on. Empty means all. */
  readonly interfaces: readonly string[];
  readonly log: Log;
}

const LOOKUP_RETRY: Seconds = 10;

/** The edge of the engine: sockets and timers. */
export class Daemon {
  readonly #state: State;
  readonly #listeners: Listeners;
  readonly #poller: Poller;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(private readonly options: DaemonOptions) {
    this.#state = {
      version: options.version,
      startedAt: monotonicTime(),
      engine: new Engine(clockPrecision(), randomNonce),
      keyRing: new KeyRing(),
      counters: new Counters(),
      log: options.log,
      now: () => ({ time: systemTime(), instant: monotonicTime() }),
    };
    this.#listeners = new Listeners(this.#state, (datagram, sender, arrived) =>
      this.#respond(datagram, sender, arrived),
    );
    this.#poller = new Poller(this.#state, (actions) => this.#act(actions));
  }

  async start({ statements }: Config): Promise<void> {
    const servers = statements.filter((statement) => statement.directive === "server");
    for (const statement of statements) this.#configure(statement);
    for (const server of servers) this.#checkKey(server);
    await this.#listeners.open(this.options.port, this.options.interfaces);
    for (const server of servers) void this.#addServer(server);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#listeners.close();
    this.#poller.close();
  }

  #configure(statement: Statement): void {
    const { keyRing, log } = this.#state;
    if (statement.directive === "trustedkey") for (const id of statement.ids) keyRing.trusted.add(id);
    if (statement.directive === "keys") {
      const { keys, warnings } = readKeyFile(statement.path);
      keyRing.keys = keys;
      for (const warning of warnings) log.warn(formatProblem(warning));
    }
  }

  #checkKey({ options: { key }, file, line }: StatementOf<"server">): void {
    const { keys, trusted } = this.#state.keyRing;
    if (key === undefined || (keys.has(key) && trusted.has(key))) return;
    const message = keys.has(key)
      ? `key ${key} is not trusted; add "trustedkey ${key}"`
      : `key ${key} is not in the key file`;
    throw new InputError([{ file, line, message }]);
  }

  async #addServer(statement: StatementOf<"server">): Promise<void> {
    const { target, family, options } = statement;
    try {
      const [endpoint] = await resolveTarget(target, family);
      if (!endpoint || this.#stopped) return;
      const {
        minpoll = Math.min(6, options.maxpoll ?? 6),
        maxpoll = 10,
        version = NTP_VERSION,
        key: keyId,
      } = options;
      const hostName = target.host === endpoint.address ? undefined : target.host;
      const spec = {
        ...options,
        endpoint,
        hostName,
        minpoll,
        maxpoll: Math.max(minpoll, maxpoll),
        version,
        keyId,
      };
      this.#state.engine.addSource(spec, this.#state.now());
      this.#act([]);
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      this.#state.log.warn(`${formatTarget(target)} ${error.message}; trying again in ${LOOKUP_RETRY} s`);
      setTimeout(() => this.#addServer(statement), LOOKUP_RETRY * 1000).unref();
    }
  }

  #respond(datagram: Uint8Array, sender: Endpoint, arrived: Now): readonly Uint8Array[] {
    this.#state.counters.received += 1;
    if (modeOf(datagram) === Mode.control) return answerControl(this.#state, datagram, sender);
    if (modeOf(datagram) !== Mode.client) {
      this.#state.counters.declined += 1;
      return [];
    }
    const reply = answerClient(this.#state, datagram, sender.address, arrived);
    return reply ? [reply] : [];
  }

  #act(actions: readonly Action[]): void {
    const { engine, log, now } = this.#state;
    for (const action of actions) {
      if (action.kind === "send") this.#poller.send(action.source, action.request);
      else
        log.info(
          action.source
            ? `following ${formatEndpoint(action.source.spec.endpoint)}`
            : "no source can be followed",
        );
    }
    clearTimeout(this.#timer);
    const wait = engine.wakeAt - monotonicTime();
    if (Number.isFinite(wait))
      this.#timer = setTimeout(() => this.#act(engine.wake(now())), Math.max(0, Math.ceil(wait * 1000)));
  }
}
