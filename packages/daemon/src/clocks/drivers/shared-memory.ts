import {
  addSeconds,
  difference,
  fromUnix,
  Leap,
  type Log2Seconds,
  type Seconds,
  systemTimeToUnix,
  type Timestamp,
} from "@ntpkit/packet";
import type { Kernel } from "@ntpkit/system";
import { errorCode } from "@ntpkit/text";
import type {
  ClockFailure,
  ClockReading,
  ClockSettings,
  Driver,
  Fudge,
} from "../../settings/reference-clocks.js";
import { checkEra } from "../gps/message-check.js";

/** The System V IPC key of unit 0, which is "NTP0" in ASCII. */
const SHM_BASE_KEY = 0x4e545030;

/** The size of `struct shmTime`, and the index of each field in 32-bit words, for a `time_t` of `timeWords`. */
// biome-ignore format: a table
function layOutSegment(timeWords: 1 | 2) {
  const receiveSec = 2 + 2 * timeWords;
  const leap = receiveSec + timeWords + 1;
  return {
    mode: 0, count: 1, clockSec: 2, clockUsec: 2 + timeWords, receiveSec, receiveUsec: receiveSec + timeWords,
    leap, precision: leap + 1, valid: leap + 3, clockNsec: leap + 4, receiveNsec: leap + 5, bytes: 64 + 16 * timeWords,
  };
}
// The layout is the writer's choice. On 32-bit ARM, Debian 12's programs use the first, and Debian 13's the second.
const TIME32_LAYOUT = layOutSegment(1);
const TIME64_LAYOUT = layOutSegment(2);

/** By convention, the units below this one belong to root. */
export const FIRST_PUBLIC_UNIT = 2;
/** This bit of the `mode` option makes any unit private. */
const MODE_PRIVATE = 1;
const FLAG1 = 1;
const LEAP_MASK = 3;
const MIN_PRECISION: Log2Seconds = -30;

/** A reading's age must lie in this range. A negative age means that its timestamp is in the future. */
const MIN_READING_AGE: Seconds = -1;
const MAX_READING_AGE: Seconds = 5;
const DEFAULT_MAX_OFFSET: Seconds = 4 * 3600;
/** A `time2` outside this range is ignored. */
const MIN_TIME2: Seconds = 1;
const MAX_TIME2: Seconds = 86_400;

/** gpsd writes its first receiver's messages to this unit. */
const GPSD_MESSAGE_UNIT = 0;
/** Two pulses are closer together than this, even through USB. */
const MIN_MESSAGE_DELAY: Seconds = 0.01;
/** After this many in a row, a unit holds messages even if their pulse stops. Fewer may be due to a clock step. */
const MIN_LASTING_MESSAGES = 4;
/** Older writers state a quarter or half of a second as the precision of a message. */
const MIN_MESSAGE_PRECISION: Log2Seconds = -2;

/** The latest reading with a round time of each open unit. */
const roundReadings = new Map<number, ClockReading>();

/** Where one layout has the leap indicator, the other has the system time, which is larger. */
const detectLayout = (segment: Int32Array): typeof TIME64_LAYOUT =>
  Atomics.load(segment, TIME32_LAYOUT.leap) >>> 0 <= LEAP_MASK ? TIME32_LAYOUT : TIME64_LAYOUT;

/** A new segment has room for either layout. One that a writer has created may have only the smaller size. */
function attach(kernel: Kernel, key: number, mode: number): Int32Array {
  try {
    return kernel.attachSegment(key, TIME64_LAYOUT.bytes, mode);
  } catch (error) {
    if (errorCode(error) !== "EINVAL") throw error;
    return kernel.attachSegment(key, TIME32_LAYOUT.bytes, mode);
  }
}

function readTimestamp(words: Int32Array, secField: number, usecField: number, nsecField: number): Timestamp {
  const seconds = (words[secField] ?? 0) >>> 0;
  const microseconds = words[usecField] ?? 0;
  const nanoseconds = words[nsecField] ?? 0;
  // Old writers do not set the nanoseconds, so those are used only if they agree with the microseconds.
  const hasNanoseconds = Math.floor(nanoseconds / 1000) === microseconds;
  return fromUnix(seconds, hasNanoseconds ? nanoseconds / 1e9 : microseconds / 1e6);
}

/**
 * How far a reading may be from the system clock. `time2` sets the limit, and `flag1` removes it. The default
 * applies once the two have agreed, so that a machine that starts without the date can get it.
 */
function getMaxOffset({ time2, flags }: Readonly<Fudge>, hasAgreed: boolean): Seconds {
  if (flags & FLAG1) return Number.POSITIVE_INFINITY;
  if (time2 >= MIN_TIME2 && time2 <= MAX_TIME2) return time2;
  return hasAgreed ? DEFAULT_MAX_OFFSET : Number.POSITIVE_INFINITY;
}

/** A receiver gives its times in hundredths of a second. A clock that is read at some moment does not. */
function isRound(time: Timestamp): boolean {
  const hundredths = (Number(BigInt.asUintN(32, time)) / 2 ** 32) * 100;
  return Math.abs(hundredths - Math.round(hundredths)) < 1e-7;
}

/** Whether another unit gave the same time earlier, as a receiver's pulse does. */
function followsPulse({ time, systemTime }: ClockReading): boolean {
  return [...roundReadings.values()].some((other) => {
    const delay = difference(systemTime, other.systemTime) - difference(time, other.time);
    return Math.abs(difference(time, other.time)) <= 1 && delay > MIN_MESSAGE_DELAY && delay < 1;
  });
}

/** The segment has no field that marks a message, and gpsd states the same precision for one as for a pulse. */
function isMessage(reading: ClockReading, { unit, fudge }: ClockSettings): boolean {
  if (reading.precision >= MIN_MESSAGE_PRECISION || followsPulse(reading)) return true;
  return unit === GPSD_MESSAGE_UNIT && !fudge.refid.includes("PPS");
}

/** Returns the segment's new reading without `fudge`, if it has one. */
function readSegment(
  segment: Int32Array,
  readSystemClock: () => Timestamp,
): ClockReading | ClockFailure | undefined {
  const field = detectLayout(segment);
  const count = Atomics.load(segment, field.count);
  if (Atomics.load(segment, field.valid) === 0) return undefined;
  const words = segment.slice();
  Atomics.store(segment, field.valid, 0);
  // Except in mode 0, the writer changes `count` whenever it writes.
  const wasChangedDuringRead = words[field.mode] !== 0 && Atomics.load(segment, field.count) !== count;
  const time = readTimestamp(words, field.clockSec, field.clockUsec, field.clockNsec);
  const systemTime = readTimestamp(words, field.receiveSec, field.receiveUsec, field.receiveNsec);
  const age = difference(readSystemClock(), systemTime);
  const leap = (words[field.leap] ?? 0) & LEAP_MASK;
  if (wasChangedDuringRead) return { kind: "fault", fault: "bad-data" };
  if (leap === Leap.unsynchronised) return { kind: "fault", fault: "no-fix" };
  if (age < MIN_READING_AGE || age > MAX_READING_AGE) return { kind: "fault", fault: "old-data" };
  return {
    kind: "time",
    time,
    systemTime,
    leap,
    precision: Math.max(MIN_PRECISION, Math.min(words[field.precision] ?? 0, 0)),
  };
}

export const sharedMemory: Driver = {
  description: "SHM/Shared memory interface",
  defaultRefid: "SHM",
  defaultStratum: 0,
  findIgnoredModeBits: (mode) => mode & ~MODE_PRIVATE,
  ignoredFudgeOptions: ["flag2", "flag3", "flag4"],
  ignoredDeviceOptions: ["path", "ppspath", "baud"],
  open({ host, settings, emit }) {
    const { unit, mode } = settings();
    if (!host.kernel) throw new Error(host.noKernelReason);
    const isPrivate = unit < FIRST_PUBLIC_UNIT || (mode & MODE_PRIVATE) !== 0;
    const segment = attach(host.kernel, SHM_BASE_KEY + unit, isPrivate ? 0o600 : 0o666);
    Atomics.store(segment, detectLayout(segment).valid, 0);
    let hasAgreed = false;
    let consecutiveMessages = 0;

    function checkReading(reading: ClockReading): ClockReading | ClockFailure {
      const { fudge } = settings();
      const offset = Math.abs(difference(reading.time, reading.systemTime));
      const maxOffset = getMaxOffset(fudge, hasAgreed);
      const wrongEra =
        offset > DEFAULT_MAX_OFFSET &&
        checkEra(systemTimeToUnix(reading.time), systemTimeToUnix(reading.systemTime));
      if (wrongEra) return wrongEra;
      if (offset > maxOffset)
        return {
          kind: "fault",
          fault: "bad-time",
          detail: `it is over ${maxOffset} s from the system clock`,
        };
      hasAgreed ||= offset <= DEFAULT_MAX_OFFSET;
      const holdsMessages =
        isRound(reading.time) &&
        (consecutiveMessages >= MIN_LASTING_MESSAGES || isMessage(reading, settings()));
      consecutiveMessages = holdsMessages ? consecutiveMessages + 1 : 0;
      if (isRound(reading.time)) roundReadings.set(unit, reading);
      const time = addSeconds(reading.time, fudge.time1);
      return { ...reading, time, isMessage: holdsMessages, correction: fudge.time1 };
    }

    return {
      read() {
        const event = readSegment(segment, () => host.time());
        if (event) emit(event.kind === "time" ? checkReading(event) : event);
      },
      close: () => roundReadings.delete(unit),
    };
  },
};
