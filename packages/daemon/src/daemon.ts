import type { Config } from "@ntpkit/config";
import { type Ppm, type Seconds, unixOf } from "@ntpkit/packet";
import { describeError, type Problem } from "@ntpkit/text";
import { applyAll } from "./configure/apply.js";
import { dispatch } from "./dispatch.js";
import { readLeapFile } from "./files/leap-file.js";
import { recordSystem } from "./files/records.js";
import { type DaemonOptions, type Settings, State } from "./state.js";
import { panicError, signed, type Watcher } from "./timekeeper.js";

export interface RunOptions extends Watcher {
  readonly steers: boolean;
  /** How often to look for changes of address. 0 is never. */
  readonly rescanInterval: Seconds;
}

const HOUR: Seconds = 3600;
/** A frequency that is less sure than this is not worth keeping. */
const KNOWN_FREQUENCY: Ppm = 5;

/** A daemon's life, in the order of these methods. Whoever drops privileges does so after `listen`. */
export class Daemon {
  readonly #state: State;
  readonly #timers: NodeJS.Timeout[] = [];
  #hasLearnt = false;

  constructor(options: DaemonOptions) {
    this.#state = new State(options);
  }

  get settings(): Readonly<Settings> {
    return this.#state.settings;
  }

  /** Reads the files that `config` names, and touches nothing. Returns warnings, or throws an InputError. */
  configure(config: Config): Problem[] {
    return applyAll(this.#state, config);
  }

  async listen(port: number, skipsAliases: boolean): Promise<void> {
    const state = this.#state;
    state.listeners.skipsAliases = skipsAliases;
    for (const clock of state.clocks.values()) clock.open();
    if (state.nts.isServer) state.nts.readKeys();
    await state.listeners.open(port, (datagram) => dispatch(state, datagram));
  }

  /** Before a jail or another user hides its files. Otherwise it starts when it is needed. */
  startServingThread(): Promise<void> {
    return this.#state.servingThread.start();
  }

  run({ steers, rescanInterval, ...watcher }: RunOptions): void {
    const { host, engine, settings, driftFile, resolver, timekeeper, now } = this.#state;
    const clock = steers ? host.kernel?.clock : undefined;
    if (clock) {
      clock.quieten();
      engine.takeClock(clock.read().rate, settings.frequency ?? driftFile.read(), now());
    }
    this.#timers.push(setInterval(() => this.#hourly(), HOUR * 1000));
    if (rescanInterval > 0)
      this.#timers.push(setInterval(() => this.#followNetwork(), rescanInterval * 1000));
    this.#timers.push(setInterval(() => this.#readClocks(), 1000));
    if (this.#state.listeners.all.length > 0) this.#state.nts.rotate();
    resolver.run();
    timekeeper.start({
      ...watcher,
      updated: (offset) => {
        this.#hasLearnt = true;
        this.#checkLeapExpiry();
        watcher.updated?.(offset);
      },
    });
  }

  /** For `-q`, which does not steer: takes an error out and leaves. Returns what classic ntpd prints. */
  correctOnce(offset: Seconds, setsClock: boolean): string {
    const { engine, host, options } = this.#state;
    const { panic, stepfwd, stepback } = engine.tuning;
    if (!setsClock) return `time offset ${signed(offset)}s`;
    if (panic > 0 && Math.abs(offset) > panic && !options.first?.unlimited) throw panicError(offset);
    const threshold = offset > 0 ? stepfwd : stepback;
    const steps = options.first?.alwaysStep || (threshold > 0 && Math.abs(offset) > threshold);
    host.kernel?.clock.quieten();
    host.kernel?.clock[steps ? "step" : "slew"](offset);
    return `time ${steps ? "set" : "slew"} ${signed(offset)}s`;
  }

  /** Looks again at what may have changed outside. */
  refresh(): void {
    this.#reloadLeapFile();
    void this.#followNetwork();
  }

  stop(): void {
    const { timekeeper, resolver, listeners } = this.#state;
    for (const timer of this.#timers) clearInterval(timer);
    this.#saveDrift(true);
    timekeeper.stop();
    resolver.stop();
    void listeners.close();
    this.#state.keyExchange.close();
  }

  async #followNetwork(): Promise<void> {
    const { listeners, engine, resolver, timekeeper, now } = this.#state;
    if (!(await listeners.rescan())) return;
    engine.retrySilent(now());
    resolver.run();
    timekeeper.soon();
  }

  #readClocks(): void {
    for (const clock of this.#state.clocks.values()) clock.tick();
  }

  #hourly(): void {
    const { engine, log, now } = this.#state;
    const { offset, frequency } = engine.state(now());
    log.note("sysstatistics", `offset ${signed(offset)} s, frequency ${frequency.toFixed(3)} ppm`);
    recordSystem(this.#state);
    this.#state.nts.rotate();
    this.#saveDrift(false);
    this.#reloadLeapFile();
  }

  #saveDrift(isLast: boolean): void {
    const { engine, driftFile, now } = this.#state;
    const { frequency, frequencyError } = engine.state(now());
    if (engine.steers && this.#hasLearnt && frequencyError <= KNOWN_FREQUENCY)
      driftFile.write(frequency, isLast);
  }

  #reloadLeapFile(): void {
    const { engine, settings, log } = this.#state;
    if (!settings.leapFile) return;
    try {
      engine.leaps.table = readLeapFile(settings.leapFile.path, settings.leapFile.checkHash);
      log.complain("leap file");
    } catch (error) {
      log.complain("leap file", describeError(error));
    }
  }

  /** Only once the date is known. */
  #checkLeapExpiry(): void {
    const { engine, settings, log, now } = this.#state;
    const then = now();
    const isExpired = engine.leaps.isExpired(unixOf(then.time) + engine.state(then).offset);
    log.complain(
      "leap expiry",
      isExpired
        ? `${settings.leapFile?.path} has expired; leap seconds come from the sources instead`
        : undefined,
    );
  }
}
