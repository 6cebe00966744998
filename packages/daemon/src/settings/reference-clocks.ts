import type { StatementOf } from "@ntpkit/config";
import type { ClockFault } from "@ntpkit/mode6";
import type { Log2Seconds, Seconds, Timestamp } from "@ntpkit/packet";
import type { Host } from "@ntpkit/system";

export type FudgeOptions = StatementOf<"fudge">["options"];

/** The values that `fudge` sets. */
export interface Fudge {
  time1: Seconds;
  time2: Seconds;
  stratum: number;
  refid: string;
  /** flag1 to flag4, with flag1 in the lowest bit. */
  flags: number;
}

/** The full time of a reference clock. The driver has added its `fudge` time. */
export interface ClockReading {
  readonly kind: "time";
  /** The reference clock's time. */
  readonly time: Timestamp;
  /** The system clock's time at the same moment. */
  readonly systemTime: Timestamp;
  readonly leap: number;
  readonly precision: Log2Seconds;
  /** The reading is a receiver's message, which arrives up to a second after the time that it gives. */
  readonly isMessage?: boolean;
  /** The `fudge` time that the driver has added to a message, if that is not `time2`. */
  readonly correction?: Seconds;
  /** The text that `ntpq -c cv` and `clockstats` show, if the device sends any. */
  readonly timecode?: string;
}

/** The start of a second, with nothing to say which second it is. */
export interface ClockPulse {
  readonly kind: "pulse";
  /** The system clock's time at the pulse. */
  readonly systemTime: Timestamp;
  /** The `fudge` time, to be added once the pulse is numbered. */
  readonly correction: Seconds;
  readonly precision: Log2Seconds;
}

export interface ClockFailure {
  readonly kind: "fault";
  /** After "no-device", the device is closed, and opened again later. */
  readonly fault: ClockFault;
  /** The cause, such as the device's name and the system's error. */
  readonly detail?: string;
  readonly timecode?: string;
}

export type ClockEvent = ClockReading | ClockPulse | ClockFailure;

export interface DriverContext {
  readonly host: Host;
  /** The present settings. `fudge` can change while the device is open. */
  settings(): ClockSettings;
  /** How far TAI is ahead of UTC at a Unix time, if there is a leap second file. */
  taiOffset(time: Seconds): Seconds | undefined;
  /** The system clock's offset, if a source that is neither a pulse nor a message is selected. */
  readOffsetFromOtherSources(): Seconds | undefined;
  /** A driver may call this at any time until it is closed. */
  emit(event: ClockEvent): void;
}

/** An open device. Neither method may block. */
export interface ClockDevice {
  /** Called each second, for a device that must be asked. */
  read?(): void;
  close?(): void;
}

/** A kind of reference clock. Each has a file in clocks/drivers. */
export interface Driver {
  readonly description: string;
  readonly defaultRefid: string;
  readonly defaultStratum: number;
  /** The options of `fudge` that this driver does not use. */
  readonly ignoredFudgeOptions: readonly (keyof FudgeOptions)[];
  /** Likewise for the options that describe a device. */
  readonly ignoredDeviceOptions?: readonly ("path" | "ppspath" | "baud")[];
  /** Returns the bits of `mode` that this driver does not use. Without this method, it uses none. */
  findIgnoredModeBits?(mode: number): number;
  /** The device has no time of its own, so other clocks and servers number its pulses. */
  readonly sendsOnlyPulses?: boolean;
  /** What `clockstats` records, if not the counts of reads: as classic ntpd's driver does. */
  readonly statistics?: "timecode" | "pulses" | "reports";
  /** Throws if the device is not there. It is then tried again each second. */
  open(context: DriverContext): ClockDevice;
}

export interface ClockSettings {
  readonly driver: Driver;
  readonly unit: number;
  /** The `mode` option of the clock's `server` line. */
  readonly mode: number;
  /** The device of the time, if it is not the driver's default. */
  readonly path?: string | undefined;
  /** The device of the pulse, if it is not the driver's default. */
  readonly ppsPath?: string | undefined;
  /** The speed of a serial port, which overrides `mode`. */
  readonly baud?: number | undefined;
  readonly fudge: Readonly<Fudge>;
}
