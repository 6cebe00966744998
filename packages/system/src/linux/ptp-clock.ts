import { closeSync, existsSync, fstatSync, readFileSync } from "node:fs";
import { addSeconds, difference, type Seconds, type Timestamp } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import { bindIoctl, DEVICE_TIME_BYTES, encodeIoctl, openDevice, readDeviceTime } from "./clock-device.js";
import type { Libc } from "./libc.js";

// Compares a PTP hardware clock with the system clock, as linux/ptp_clock.h defines it.

export interface PtpComparison {
  /** The device's time, in whichever time scale it keeps. */
  readonly time: Timestamp;
  readonly systemTime: Timestamp;
  /** How far apart the two readings may have been taken. */
  readonly uncertainty: Seconds;
}

export interface PtpClock {
  /** The kernel's name for the clock, such as "KVM virtual PTP". It is empty without /sys. */
  readonly name: string;
  readonly isNetworkCard: boolean;
  /** Throws if the device has gone. */
  compare(): PtpComparison;
  close(): void;
}

type Call = (request: number, argument: Buffer) => void;

/** The kernel's structures have room for this many samples. */
const MAX_SAMPLES = 25;
const SAMPLES = 9;
const HEADER_BYTES = 16;
const PRECISE_BYTES = 64;

/** PTP_SYS_OFFSET_PRECISE: the hardware reads both clocks at one moment. */
function comparePrecisely(call: Call): PtpComparison {
  const data = Buffer.alloc(PRECISE_BYTES);
  call(encodeIoctl("both", "=", 8, data.length), data);
  return {
    time: readDeviceTime(data, 0),
    systemTime: readDeviceTime(data, DEVICE_TIME_BYTES),
    uncertainty: 0,
  };
}

/** Each sample is the device's time between two system times. Returns the quickest, as it was least disturbed. */
function compareBySamples(call: Call, request: number, data: Buffer, timesPerSample: number): PtpComparison {
  data.writeUInt32LE(SAMPLES);
  call(request, data);
  const samples = Array.from({ length: SAMPLES }, (_, sample) => {
    const read = (index: number): Timestamp =>
      readDeviceTime(data, HEADER_BYTES + (sample * timesPerSample + index) * DEVICE_TIME_BYTES);
    const halfDuration = difference(read(2), read(0)) / 2;
    // The duration is negative if the system clock was stepped back during the sample.
    return {
      time: read(1),
      systemTime: addSeconds(read(0), halfDuration),
      uncertainty: Math.abs(halfDuration),
    };
  });
  return samples.reduce((best, each) => (each.uncertainty < best.uncertainty ? each : best));
}

/** PTP_SYS_OFFSET_EXTENDED: the device's driver reads the system clock just around its own reading. */
function compareInDriver(call: Call): PtpComparison {
  const data = Buffer.alloc(HEADER_BYTES + 3 * MAX_SAMPLES * DEVICE_TIME_BYTES);
  return compareBySamples(call, encodeIoctl("both", "=", 9, data.length), data, 3);
}

/** PTP_SYS_OFFSET: the kernel reads the two clocks in turn. Every device supports this. */
function compareInTurn(call: Call): PtpComparison {
  const data = Buffer.alloc(HEADER_BYTES + (2 * MAX_SAMPLES + 1) * DEVICE_TIME_BYTES);
  return compareBySamples(call, encodeIoctl("write", "=", 5, data.length), data, 2);
}

/** Uses the best method that works now. That can change, for example with the kernel's clock source. */
function compare(call: Call): PtpComparison {
  for (const method of [comparePrecisely, compareInDriver]) {
    try {
      return method(call);
    } catch {
      // The last method reports any fault of the device.
    }
  }
  return compareInTurn(call);
}

function identify(fd: number): Pick<PtpClock, "name" | "isNetworkCard"> {
  const { rdev } = fstatSync(fd);
  const folder = `/sys/dev/char/${(rdev >>> 8) & 0xfff}:${(rdev & 0xff) | ((rdev >>> 12) & 0xfff00)}`;
  return {
    name: existsSync(`${folder}/clock_name`) ? readFileSync(`${folder}/clock_name`, "utf8").trim() : "",
    isNetworkCard: existsSync(`${folder}/device/net`),
  };
}

export function openPtpClock(libc: Libc, path: string): PtpClock {
  const ioctl = bindIoctl(libc);
  return openDevice(path, (fd) => {
    const call: Call = (request, argument) => ioctl(fd, request, argument);
    try {
      compare(call);
    } catch (error) {
      throw new Error(`${path} cannot be read as a PTP clock: ${describeError(error)}`);
    }
    return { ...identify(fd), compare: () => compare(call), close: () => closeSync(fd) };
  });
}
