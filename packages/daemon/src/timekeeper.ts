import type { Action, Source } from "@ntpkit/engine";
import { formatEndpoint, type Instant, type Seconds } from "@ntpkit/packet";
import { monotonicTime } from "@ntpkit/system";
import { reportEvent } from "./events.js";
import { recordLoop, recordPeer } from "./files/records.js";
import { sendFromNtpPort } from "./network/announcer.js";
import { Poller } from "./network/poller.js";
import type { State } from "./state.js";

export interface Watcher {
  /** The sources have given a new estimate of the system clock's error. */
  updated?(offset: Seconds): void;
  /** The daemon has a source to follow, which may be the local clock. */
  synchronised?(): void;
  /** The daemon cannot go on. */
  failed(error: unknown): void;
}

const LONGEST_SLEEP: Seconds = 1;

export const signed = (amount: Seconds): string => `${amount < 0 ? "" : "+"}${amount.toFixed(6)}`;

export function panicError(offset: Seconds): Error {
  return new Error(
    `the clock is ${signed(-offset)} s off, which is beyond "tinker panic"; set it by hand, or start with -g`,
  );
}

/** The edge of the engine: wakes it, and does what it says. */
export class Timekeeper {
  steppedAt: Instant = Number.NEGATIVE_INFINITY;
  readonly poller: Poller;
  #watcher: Watcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  #followed: Source | undefined;
  #isStirred = false;
  #maySteer = false;

  constructor(private readonly state: State) {
    this.poller = new Poller(state);
  }

  start(watcher: Watcher): void {
    this.#watcher = watcher;
    this.#maySteer = this.state.engine.steers;
    this.advance();
  }

  stop(): void {
    const { engine, now } = this.state;
    this.#watcher = undefined;
    clearTimeout(this.#timer);
    this.poller.close();
    for (const action of engine.releaseClock(now())) this.#steer(action);
  }

  /** `enable ntp` and `disable ntp`. Returns whether it can be so. */
  setSteering(isOn: boolean): boolean {
    const { engine, now } = this.state;
    if (!this.#maySteer) return !isOn || !this.#watcher;
    if (isOn) engine.resumeClock();
    else for (const action of engine.releaseClock(now())) this.#steer(action);
    return true;
  }

  /** Something has changed. Changes that come together are seen together. */
  soon(): void {
    this.#sleep(0);
  }

  #sleep(duration: Seconds): void {
    clearTimeout(this.#timer);
    if (!this.#watcher) return;
    const due = monotonicTime() + duration;
    this.#timer = setTimeout(
      () => {
        this.state.counters.timer.alarms += 1;
        if (monotonicTime() > due + LONGEST_SLEEP) this.state.counters.timer.overruns += 1;
        this.advance();
      },
      Math.ceil(duration * 1000),
    );
  }

  advance(): void {
    const { engine, now } = this.state;
    if (!this.#watcher) return;
    try {
      // The engine counts its steps as made, so the clock must not be read again until they are.
      const actions = engine.advance(now());
      for (const action of actions) this.#steer(action);
      for (const action of actions) this.#perform(action);
    } catch (error) {
      this.#watcher?.failed(error);
    }
    this.state.servingThread.publish();
    this.#reportPeer();
    const then = now();
    this.#sleep(
      this.#isStirred ? 0 : Math.max(0, Math.min(engine.wakeAt(then) - then.instant, LONGEST_SLEEP)),
    );
    this.#isStirred = false;
  }

  #reportPeer(): void {
    const { engine, now, log } = this.state;
    const { peer } = engine.state(now());
    if (peer !== this.#followed)
      log.note(
        "syncstatus",
        peer ? `following ${formatEndpoint(peer.spec.endpoint)}` : "no source can be followed",
      );
    if (peer && !this.#followed) this.#watcher?.synchronised?.();
    this.#followed = peer;
  }

  #steer(action: Action): void {
    const clock = this.state.host.kernel?.clock;
    if (action.kind === "step") clock?.step(action.amount);
    if (action.kind === "rate") clock?.setRate(action.rate);
    if (action.kind === "status") clock?.setStatus(action.status);
  }

  #perform(action: Action): void {
    const { state } = this;
    const { associations, log } = state;
    switch (action.kind) {
      case "send":
        if (action.source.spec.kind === "manycast") sendFromNtpPort(state, action.source, action.request);
        else void this.poller.send(action.source, action.request);
        break;
      case "announce": {
        const header = state.engine.announcement(action.source, state.now());
        if (header) sendFromNtpPort(state, action.source, header);
        break;
      }
      case "read": {
        const report = state.clocks.get(action.source.spec.endpoint.address)?.take();
        if (report) state.engine.onClockReport(action.source, report, state.now());
        this.#isStirred = true;
        break;
      }
      case "solicit":
        void associations.solicit(action.source);
        break;
      case "lost":
        void associations.replace(action.source);
        break;
      case "step":
        this.steppedAt = monotonicTime();
        log.note("syncevents", `stepped the clock by ${signed(action.amount)} s`);
        break;
      case "panic":
        throw panicError(action.offset);
      case "updated":
        recordLoop(state, action.offset);
        this.#watcher?.updated?.(action.offset);
        break;
      case "measured":
        recordPeer(state, action.source);
        break;
      case "jumped":
        this.steppedAt = monotonicTime();
        log.warn(`the clock jumped by ${signed(action.amount)} s: it was set, or the machine slept`);
        break;
      case "system-event":
        reportEvent(state, action);
        break;
      case "source-event":
        reportEvent(state, action);
        if (action.event === "mobilize" || action.event === "demobilize")
          this.#sourcesChanged(action.source, action.event === "mobilize");
        break;
    }
  }

  #sourcesChanged(source: Source, isNew: boolean): void {
    const { engine, restrictions } = this.state;
    if (!engine.sources.includes(source)) this.poller.forget(source);
    this.state.counters.mem[isNew ? "allocations" : "demobilizations"] += 1;
    restrictions.followSources(
      engine.sources.flatMap(({ spec, givesTime }) =>
        givesTime && (spec.kind === "server" || !spec.ephemeral) ? [spec.endpoint.address] : [],
      ),
    );
  }
}
