import type { StatementOf } from "@ntpkit/config";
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

export interface ClockReading {
  /** The reference clock's time. */
  readonly time: Timestamp;
  /** The system clock's time at the same moment. */
  readonly systemTime: Timestamp;
  readonly leap: number;
  readonly precision: Log2Seconds;
}

/** Called each second. Returns undefined if there is no new reading, and "bad" for an invalid one. */
export type ClockReader = (fudge: Readonly<Fudge>) => ClockReading | "bad" | undefined;

/** A kind of reference clock. The drivers themselves are in clocks/drivers.ts. */
export interface Driver {
  readonly description: string;
  readonly defaultRefid: string;
  readonly defaultStratum: number;
  /** The options of `fudge` that this driver does not use. */
  readonly ignoredFudgeOptions: readonly (keyof FudgeOptions)[];
  open(host: Host, unit: number, mode: number): ClockReader;
}

/** The paths of a `device` line. Where one is absent, the driver's default applies. */
export interface ClockDevices {
  /** The device that sends the time code, such as a serial port. */
  readonly timeData: string | undefined;
  /** The device that gives the pulse per second. */
  readonly ppsData: string | undefined;
}

export interface ClockSettings {
  readonly driver: Driver;
  readonly unit: number;
  /** The `mode` option of the clock's `server` line. */
  readonly mode: number;
  readonly fudge: Readonly<Fudge>;
}
