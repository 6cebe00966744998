import {
  fromUnix,
  type Instant,
  Leap,
  type Log2Seconds,
  type Seconds,
  systemTimeToUnix,
} from "@ntpkit/packet";
import type { ClockFailure, ClockReading, DriverContext } from "../../settings/reference-clocks.js";
import { LineSplitter } from "./line-splitter.js";
import { type Arrival, checkEra, fail, MessagePace } from "./message-check.js";
import { hidePosition, parseSentence, SENTENCE_TYPES, type TimeSentence } from "./nmea-sentence.js";

type Outcome = ClockReading | ClockFailure;

const DAY: Seconds = 86_400;
const PRECISION: Log2Seconds = -9;
/** The standard allows 82 characters, but receivers of high precision send more. */
const MAX_SENTENCE_LENGTH = 256;
/** After one sentence reports no fix, the others of its second are not believed either. */
const HOLD_OFF_AFTER_NO_FIX: Seconds = 1.5;
/** A receiver may send its status only every fifth second, so ZDA waits this long for the first one. */
const MAX_WAIT_FOR_STATUS: Seconds = 5.5;
/** Some receivers send binary messages between their sentences, so only noise that lasts is a fault. */
const MAX_NOISE_DURATION: Seconds = 3;

export const MODE_SENTENCES = 0xf;
/** Classic's bit for trusting the date. Here it allows the system's date, for a receiver that sends none. */
export const MODE_TRUST_DATE = 0x40000;
const FLAG4_HIDE_POSITION = 8;
const NO_DATE = `the receiver sends no date; turn on its RMC or ZDA, add a server, or add ${MODE_TRUST_DATE} to "mode" to trust the system's date`;

/** Turns the bytes from a receiver into at most one reading a second. */
export class NmeaReceiver {
  readonly #lines = new LineSplitter(MAX_SENTENCE_LENGTH);
  readonly #pace = new MessagePace();
  /** What the latest sentence with a status said. A receiver that sends only ZDA never says. */
  #hasFix: boolean | undefined;
  #firstSentenceAt: Instant | undefined;
  #noFixAt: Instant = Number.NEGATIVE_INFINITY;
  /** The receiver's Unix time less the monotonic time, once the date is known. */
  #epoch: Seconds | undefined;
  #noiseSince: Instant | undefined;

  constructor(private readonly context: Pick<DriverContext, "settings" | "readOffsetFromOtherSources">) {}

  receive(bytes: Buffer, arrival: Arrival): Outcome[] {
    this.#noiseSince ??= arrival.instant;
    const outcomes = this.#lines
      .push(bytes.toString("latin1"))
      .flatMap((line) => this.#onLine(line.slice(Math.max(0, line.lastIndexOf("$"))), arrival) ?? []);
    if (arrival.instant - (this.#noiseSince ?? arrival.instant) < MAX_NOISE_DURATION) return outcomes;
    this.#noiseSince = undefined;
    return [fail("bad-data", "the data is not NMEA; check the port's speed")];
  }

  #onLine(text: string, arrival: Arrival): Outcome | undefined {
    const sentence = parseSentence(text);
    if (sentence.kind !== "noise") this.#noiseSince = undefined;
    let outcome: Outcome | undefined;
    if (sentence.kind === "malformed") outcome = fail("bad-data", sentence.reason);
    if (sentence.kind === "time") outcome = this.#onSentence(sentence, arrival);
    if (!outcome) return undefined;
    const shown = this.context.settings().fudge.flags & FLAG4_HIDE_POSITION ? hidePosition(text) : text;
    return { ...outcome, timecode: shown.replace(/[^ -~]|["\\]/g, "?") };
  }

  #onSentence({ type, hasFix, timeOfDay, date }: TimeSentence, arrival: Arrival): Outcome | undefined {
    // The status and the date are taken also from the sentences that `mode` does not select.
    this.#hasFix = hasFix ?? this.#hasFix;
    if (hasFix === false) {
      this.#noFixAt = arrival.instant;
      return fail("no-fix", `${type} says that the receiver has no fix`);
    }
    this.#firstSentenceAt ??= arrival.instant;
    const isBelieved = this.#hasFix ?? arrival.instant - this.#firstSentenceAt > MAX_WAIT_FOR_STATUS;
    if (!isBelieved || arrival.instant - this.#noFixAt < HOLD_OFF_AFTER_NO_FIX) return undefined;
    if (timeOfDay === undefined) return fail("no-fix", `${type} has no time`);
    if (timeOfDay >= DAY) {
      // A leap second has no Unix time.
      this.#pace.reset();
      return undefined;
    }
    if (date !== undefined) {
      // The sentences before this one were given the system's date.
      if (this.#epoch === undefined) this.#pace.reset();
      this.#epoch = date + timeOfDay - arrival.instant;
    }

    const selected = this.context.settings().mode & MODE_SENTENCES || MODE_SENTENCES;
    return selected & (1 << SENTENCE_TYPES.indexOf(type)) ? this.#toReading(timeOfDay, arrival) : undefined;
  }

  #toReading(timeOfDay: Seconds, arrival: Arrival): Outcome | undefined {
    const { mode, fudge } = this.context.settings();
    const systemTime = systemTimeToUnix(arrival.time);
    const near = this.#epoch === undefined ? systemTime : this.#epoch + arrival.instant;
    const midnight = Math.round((near - timeOfDay) / DAY) * DAY;
    const pace = this.#pace.check(midnight + timeOfDay, arrival.instant);
    if (pace === "skip") return undefined;
    if (pace !== "use") {
      // The host may have been suspended, which the monotonic clock does not count.
      this.#epoch = undefined;
      return pace;
    }
    if (this.#epoch === undefined && !(mode & MODE_TRUST_DATE)) {
      // The time of day alone would agree with a system clock that is whole days wrong.
      const offset = this.context.readOffsetFromOtherSources();
      if (offset === undefined || Math.abs(systemTime + offset - midnight - timeOfDay) > DAY / 2)
        return fail("bad-time", NO_DATE);
      this.#epoch = midnight + timeOfDay - arrival.instant;
    }
    return (
      checkEra(midnight + timeOfDay, systemTime) ?? {
        kind: "time",
        time: fromUnix(midnight, timeOfDay + fudge.time2),
        systemTime: arrival.time,
        leap: Leap.none,
        precision: PRECISION,
        isMessage: true,
      }
    );
  }
}
