import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { fromUnix, type Timestamp } from "@ntpkit/packet";
import type { Libc } from "./libc.js";

// What the PPS and PTP devices have in common.

const IOCTL_DIRECTIONS = { write: 1, read: 2, both: 3 } as const;

/** Linux's _IOC macro. */
export const encodeIoctl = (
  direction: keyof typeof IOCTL_DIRECTIONS,
  type: string,
  number: number,
  bytes: number,
): number => ((IOCTL_DIRECTIONS[direction] << 30) | (bytes << 16) | (type.charCodeAt(0) << 8) | number) >>> 0;

export const bindIoctl = (libc: Libc): ((fd: number, request: number, argument: Buffer) => number) =>
  libc.bindChecked("int ioctl(int, unsigned long, void *)");

/** `struct pps_ktime` and `struct ptp_clock_time` have this size and layout at either word size. */
export const DEVICE_TIME_BYTES = 16;

export const readDeviceTime = (buffer: Buffer, offset: number): Timestamp =>
  fromUnix(Number(buffer.readBigInt64LE(offset)), buffer.readInt32LE(offset + 8) / 1e9);

/** Opens a device without waiting, whatever the path names. It is closed again if `setUp` throws. */
export function openDevice<Device>(path: string, setUp: (fd: number) => Device): Device {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  try {
    if (!fstatSync(fd).isCharacterDevice()) throw new Error(`${path} is not a device`);
    return setUp(fd);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}
