import { existsSync, realpathSync } from "node:fs";
import {
  addSeconds,
  difference,
  fromUnix,
  type Instant,
  Leap,
  type Log2Seconds,
  type Seconds,
  systemTimeToUnix,
} from "@ntpkit/packet";
import type { ClockEvent, ClockFailure, ClockSettings } from "../../settings/reference-clocks.js";
import { type GpsdTime, parseGpsdReport } from "./gpsd-report.js";
import { LineSplitter } from "./line-splitter.js";
import { type Arrival, checkEra, fail, MessagePace } from "./message-check.js";

/** Unit N + 128 gives only the pulses of the receiver of unit N. */
const FIRST_PULSE_UNIT = 128;
export const MODE_MASK = 3;
/** In this mode, a message is never used without its pulse. */
const MODE_STRICT = 1;
const FLAG2_IGNORE_PULSES = 2;

const DAY: Seconds = 86_400;
const MAX_REPORT_LENGTH = 65_536;
const MAX_REPORT_AGE: Seconds = 2;
/** A pulse is believed only this soon after a message that was. */
const MAX_PULSE_AFTER_MESSAGE: Seconds = 1.5;
/** Reports that are absent for this long have stopped. */
const MAX_GAP: Seconds = 3;
const MESSAGE_PRECISION: Log2Seconds = -9;
const DEFAULT_PULSE_PRECISION: Log2Seconds = -20;

function resolveLinks(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

const isStartOfMonth = (time: Seconds): boolean =>
  Math.floor(time) % DAY === 0 && new Date(time * 1000).getUTCDate() === 1;

const isSameDevice = (a: string, b: string): boolean => a === b || resolveLinks(a) === resolveLinks(b);

/** Turns the reports that gpsd sends about all its devices into the events of one receiver. */
export class GpsdReceiver {
  readonly #lines = new LineSplitter(MAX_REPORT_LENGTH);
  readonly #pace = new MessagePace();
  /** gpsd's names for the receiver and for the source of its pulses, once they have reported. */
  #device: string | undefined;
  #pulseDevice: string | undefined;
  #hasFix = false;
  /** The latest message that was believed. */
  #message: { readonly instant: Instant; readonly offset: Seconds } | undefined;
  /** When the receiver's latest TPV, TOFF and PPS arrived. */
  #statusAt: Instant = Number.NEGATIVE_INFINITY;
  #messageAt: Instant | undefined;
  #pulseAt: Instant | undefined;

  constructor(private readonly settings: () => Omit<ClockSettings, "driver">) {}

  receive(text: string, arrival: Arrival): ClockEvent[] {
    // A device that is plugged in again may have another name.
    if (arrival.instant - this.#statusAt > MAX_GAP) this.#device = undefined;
    if (arrival.instant - (this.#pulseAt ?? 0) > MAX_GAP) this.#pulseDevice = undefined;
    return this.#lines.push(text).flatMap((line) => this.#onLine(line, arrival) ?? []);
  }

  get #needsPulses(): boolean {
    const { unit, mode } = this.settings();
    return unit >= FIRST_PULSE_UNIT || (mode & MODE_MASK) === MODE_STRICT;
  }

  /** Without a path, unit N is /dev/gpsN. If that does not exist, unit 0 is the first receiver to report. */
  #isReceiver(device: string): boolean {
    const { path, unit } = this.settings();
    const wanted = path ?? `/dev/gps${unit % FIRST_PULSE_UNIT}`;
    if (isSameDevice(device, wanted)) this.#device = device;
    else if (!path && wanted === "/dev/gps0" && !existsSync(wanted) && !/^\/dev\/[gp]ps\d/.test(device))
      this.#device ??= device;
    return device === this.#device;
  }

  /** gpsd reports a pulse that is not wired to the serial port under the name of its own device. */
  #isPulseSource(device: string): boolean {
    const { ppsPath } = this.settings();
    if (ppsPath) return isSameDevice(device, ppsPath);
    if (device === this.#device) this.#pulseDevice = device;
    else if (resolveLinks(device).startsWith("/dev/pps")) this.#pulseDevice ??= device;
    return device === this.#pulseDevice;
  }

  #onLine(line: string, arrival: Arrival): ClockEvent | undefined {
    const report = parseGpsdReport(line);
    if (report.kind === "malformed") return fail("bad-data", "gpsd sent a malformed report");
    if (report.kind === "PPS" && this.#isPulseSource(report.device)) return this.#onPulse(report, arrival);
    if (report.kind === "TOFF" && this.#isReceiver(report.device)) return this.#onMessage(report, arrival);
    if (report.kind !== "TPV" || !this.#isReceiver(report.device)) return undefined;
    this.#hasFix = report.hasFix;
    this.#statusAt = arrival.instant;
    this.#messageAt ??= arrival.instant;
    if (!report.hasFix) return this.#distrust(fail("no-fix", "gpsd says that the receiver has no fix"));
    // When an NMEA receiver loses its fix, gpsd 3.22 may go on reporting the old mode, but it sends no TOFF.
    return arrival.instant - this.#messageAt > MAX_GAP
      ? fail("no-fix", "gpsd withholds the receiver's time")
      : undefined;
  }

  #distrust(failure: ClockFailure): ClockFailure {
    this.#message = undefined;
    return failure;
  }

  #onMessage(report: GpsdTime, arrival: Arrival): ClockEvent | undefined {
    this.#messageAt = arrival.instant;
    if (!this.#hasFix) return undefined;
    if (isStartOfMonth(report.time)) {
      // gpsd gives this time also to a leap second.
      this.#pace.reset();
      this.#message = undefined;
      return undefined;
    }
    const { systemTime } = report;
    const age = difference(arrival.time, systemTime);
    if (Math.abs(age) > MAX_REPORT_AGE)
      return this.#distrust(fail("old-data", `gpsd's report is ${age.toFixed(1)} s old`));
    const pace = this.#pace.check(report.time, arrival.instant - age);
    if (pace === "skip") return undefined;
    const failure = pace === "use" ? checkEra(report.time, systemTimeToUnix(systemTime)) : pace;
    if (failure) return this.#distrust(failure);

    const time = fromUnix(report.time);
    this.#message = { instant: arrival.instant, offset: difference(time, systemTime) };
    if (this.#needsPulses) {
      this.#pulseAt ??= arrival.instant;
      return arrival.instant - this.#pulseAt > MAX_GAP
        ? fail("no-pulse", "gpsd reports no pulses")
        : undefined;
    }
    return {
      kind: "time",
      time: addSeconds(time, this.settings().fudge.time2),
      systemTime,
      leap: Leap.none,
      precision: MESSAGE_PRECISION,
      isMessage: true,
    };
  }

  #onPulse(report: GpsdTime, arrival: Arrival): ClockEvent | undefined {
    const { unit, fudge } = this.settings();
    if (unit < FIRST_PULSE_UNIT && fudge.flags & FLAG2_IGNORE_PULSES) return undefined;
    this.#pulseAt = arrival.instant;
    const { systemTime, precision = DEFAULT_PULSE_PRECISION } = report;
    const message = this.#message;
    if (!message || arrival.instant - message.instant > MAX_PULSE_AFTER_MESSAGE) return undefined;
    if (Math.abs(difference(arrival.time, systemTime)) > MAX_REPORT_AGE) return undefined;
    if (!this.#needsPulses) return { kind: "pulse", systemTime, correction: fudge.time1, precision };

    const time = fromUnix(report.time);
    const delay = difference(time, systemTime) - message.offset;
    if (delay < 0 || delay >= 1)
      return fail("unnumbered-pulse", `gpsd's pulses and messages differ by ${delay.toFixed(3)} s`);
    return { kind: "time", time: addSeconds(time, fudge.time1), systemTime, leap: Leap.none, precision };
  }
}
