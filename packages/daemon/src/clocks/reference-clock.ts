import type { ClockReport } from "@ntpkit/engine";
import { type Address, difference, type Instant, referenceIdOfText, unixOf } from "@ntpkit/packet";
import type { State } from "../state.js";
import type { ClockReading, Driver, Fudge } from "./driver.js";

const MOST_READINGS = 64;

/** One unit of a driver: its settings, its counters, and its readings since the last poll. */
export class ReferenceClock {
  readonly fudge: Fudge;
  readonly counters = { polls: 0, noReply: 0, badData: 0 };
  readonly since: Instant;
  /** The `mode` of its `server` line. */
  mode = 0;
  condition: "unspec" | "no_reply" | "bad_time" | "fault" = "unspec";
  timecode = "";
  #read: ReturnType<Driver["open"]> | undefined;
  #readings: (ClockReport["readings"][number] & { readonly said: ClockReading })[] = [];
  #tally = { ticks: 0, good: 0, notReady: 0, bad: 0 };

  constructor(
    private readonly state: State,
    readonly address: Address,
    readonly driver: Driver,
    private readonly unit: number,
  ) {
    this.fudge = { time1: 0, time2: 0, stratum: driver.stratum, refid: driver.refid, flags: 0 };
    this.since = state.now().instant;
  }

  open(): void {
    if (this.#read) return;
    this.state.log.attempt(`open the clock ${this.address}`, () => {
      this.#read = this.driver.open(this.state.host, this.unit, this.mode);
    });
  }

  tick(): void {
    const { engine, timekeeper } = this.state;
    this.open();
    const said = this.#read?.(this.fudge);
    this.#tally.ticks += 1;
    this.#tally[said === undefined ? "notReady" : said === "bad" ? "bad" : "good"] += 1;
    if (said === undefined || said === "bad") return;
    const now = this.state.now();
    const at = engine.moment({ instant: now.instant - difference(now.time, said.at), time: said.at });
    this.timecode = new Date(unixOf(said.time) * 1000).toISOString();
    // One taken before a step cannot be told from one taken after it.
    if (now.instant - timekeeper.steppedAt < 2) return;
    this.#readings = [
      ...this.#readings.slice(1 - MOST_READINGS),
      { offset: difference(said.time, said.at), at, said },
    ];
  }

  /** Ends a poll. */
  take(): ClockReport | undefined {
    const { statistics, timekeeper } = this.state;
    if (this.#readings.length === 0) this.tick();
    const readings = this.#readings.splice(0).filter(({ at }) => at.instant > timekeeper.steppedAt);
    const [said, tally] = [readings.at(-1)?.said, this.#tally];
    this.#tally = { ticks: 0, good: 0, notReady: 0, bad: 0 };
    this.condition = said ? "unspec" : !this.#read ? "fault" : tally.bad > 0 ? "bad_time" : "no_reply";
    this.counters.polls += 1;
    this.counters.badData += tally.bad;
    if (this.condition === "no_reply") this.counters.noReply += 1;
    statistics.record("clockstats", () => [this.address, ...Object.values(tally)]);
    return (
      said && {
        leap: said.leap,
        precision: said.precision,
        stratum: this.fudge.stratum,
        referenceId: referenceIdOfText(this.fudge.refid),
        readings,
      }
    );
  }
}
