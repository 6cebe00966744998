import type { ClockFault } from "@ntpkit/mode6";
import type { Seconds } from "@ntpkit/packet";
import type { ClockSettings } from "../settings/reference-clocks.js";

/** The state that the clock status word gives for each fault, as in classic ntpd. */
const CONDITIONS = {
  "no-device": "fault",
  "no-data": "no_reply",
  "bad-data": "bad_format",
  "no-fix": "bad_signal",
  "wrong-era": "bad_date",
  "old-data": "bad_time",
  "bad-time": "bad_time",
  "no-pulse": "no_reply",
  "unnumbered-pulse": "bad_time",
} as const satisfies Record<ClockFault, string>;

type Condition = (typeof CONDITIONS)[ClockFault] | "unspec";

/** The status word has four bits for the count of events. */
const MAX_EVENTS = 15;
const FLAG4_RECORD = 8;

// biome-ignore format: a table
const createPollCounts = () => ({
  reads: 0, emptyReads: 0, good: 0, bad: 0, badFormat: 0, noFix: 0, messages: 0, pulses: 0,
});

/** What `ntpq -c cv`, ntpdc's `clockstat` and the `clockstats` file say about a reference clock. */
export class ClockCounters {
  polls = 0;
  /** The polls with no data. */
  noReply = 0;
  badFormat = 0;
  /** The readings with an invalid time or date. */
  badData = 0;
  eventCount = 0;
  /** The result of the last poll. */
  condition: Condition = "unspec";
  /** The counts since the last poll. */
  current = createPollCounts();
  #lastBadReading: Condition | undefined;

  constructor(
    private readonly settings: () => ClockSettings,
    private readonly record: (fields: readonly (string | number)[]) => void,
  ) {}

  /** Counts the one read of a second, which `read` performs. */
  countRead(read: () => void): void {
    const { good, bad } = this.current;
    read();
    this.current.reads += 1;
    if (this.current.good === good && this.current.bad === bad) this.current.emptyReads += 1;
  }

  /** The absence of a device or a signal is counted at the poll instead. */
  countFault(fault: ClockFault): void {
    const condition = CONDITIONS[fault];
    if (condition === "fault" || condition === "no_reply") return;
    this.#lastBadReading = condition;
    this.#countEvent();
    this.current.bad += 1;
    if (fault === "no-fix") this.current.noFix += 1;
    else if (fault !== "bad-data") this.badData += 1;
    else {
      this.badFormat += 1;
      this.current.badFormat += 1;
    }
  }

  countNumberedPulse(offset: Seconds): void {
    this.current.good += 1;
    const { driver, fudge } = this.settings();
    if (driver.statistics === "pulses" && fudge.flags & FLAG4_RECORD) this.record([offset.toFixed(9)]);
  }

  /** `used` has the kind of each sample that the poll reports. */
  countPoll(used: readonly string[], isOpen: boolean, timecode: string): void {
    this.polls += 1;
    if (used.length > 0) this.condition = "unspec";
    else this.condition = isOpen ? (this.#lastBadReading ?? "no_reply") : "fault";
    if (this.condition === "no_reply") this.noReply += 1;
    if (this.condition === "no_reply" || this.condition === "fault") this.#countEvent();
    this.#recordPoll(used, timecode);
    this.current = createPollCounts();
    this.#lastBadReading = undefined;
  }

  #recordPoll(used: readonly string[], timecode: string): void {
    const { driver, fudge } = this.settings();
    const { reads, emptyReads, good, bad, badFormat, noFix, messages, pulses } = this.current;
    if (!driver.statistics) this.record([reads, good, emptyReads, bad]);
    if (driver.statistics === "timecode" && good + bad > 0 && timecode) this.record([timecode]);
    if (driver.statistics !== "reports" || !(fudge.flags & FLAG4_RECORD)) return;
    const usedMessages = used.filter((signal) => signal === "message").length;
    const reports = badFormat + noFix + messages + pulses;
    this.record([reports, badFormat, noFix, messages, usedMessages, pulses, used.length - usedMessages]);
  }

  #countEvent(): void {
    this.eventCount = Math.min(this.eventCount + 1, MAX_EVENTS);
  }
}
