import { closeSync, fstatSync } from "node:fs";
import type { Timestamp } from "@ntpkit/packet";
import { describeError } from "@ntpkit/text";
import { bindIoctl, encodeIoctl, openDevice, readDeviceTime } from "./clock-device.js";
import type { Libc } from "./libc.js";
import { WORD_BYTES } from "./structures.js";

// The pulse-per-second API of RFC 2783, as linux/pps.h defines it.

/** Each edge's mode bit, and the offsets of its members in `struct pps_fdata`. */
const EDGES = {
  assert: { modeBit: 0x01, sequence: 0, time: 8 },
  clear: { modeBit: 0x02, sequence: 4, time: 24 },
} as const;
const FDATA_BYTES = 64;
const KPARAMS_BYTES = 40;
const KPARAMS_MODE = 4;

export type PulseEdge = keyof typeof EDGES;

export interface CapturedPulse {
  /** The number of such edges so far, modulo 2^32. */
  readonly sequence: number;
  readonly systemTime: Timestamp;
}

export interface PulseDevice {
  /** Returns the latest edge at once, however old it is. Throws if the device has gone. */
  fetch(): CapturedPulse;
  close(): void;
}

export function openPulseDevice(libc: Libc, path: string, edge: PulseEdge): PulseDevice {
  const ioctl = bindIoctl(libc);
  // The header declares these requests with the size of a pointer, and not of the structure.
  const getParams = encodeIoctl("read", "p", 0xa1, WORD_BYTES);
  const setParams = encodeIoctl("write", "p", 0xa2, WORD_BYTES);
  const getCapabilities = encodeIoctl("read", "p", 0xa3, WORD_BYTES);
  const fetch = encodeIoctl("both", "p", 0xa4, WORD_BYTES);
  const { modeBit, sequence, time } = EDGES[edge];

  /** Other programs share the mode, and changing it needs CAP_SYS_TIME, so the edge is added only if it is missing. */
  function captureEdge(fd: number): void {
    const params = Buffer.alloc(KPARAMS_BYTES);
    const capabilities = Buffer.alloc(4);
    try {
      ioctl(fd, getParams, params);
      ioctl(fd, getCapabilities, capabilities);
    } catch (error) {
      throw new Error(`${path} is not a PPS device: ${describeError(error)}`);
    }
    const mode = params.readInt32LE(KPARAMS_MODE);
    if (mode & modeBit) return;
    if (!(capabilities.readInt32LE() & modeBit))
      throw new Error(`${path} cannot capture the ${edge} edge; use the other edge`);
    params.writeInt32LE(mode | modeBit, KPARAMS_MODE);
    try {
      ioctl(fd, setParams, params);
    } catch (error) {
      throw new Error(
        `${path} could not be set to capture the ${edge} edge, which needs CAP_SYS_TIME: ${describeError(error)}`,
      );
    }
  }

  return openDevice(path, (fd) => {
    captureEdge(fd);
    return {
      fetch() {
        // The kernel goes on answering for a source that has been removed.
        if (fstatSync(fd).nlink === 0) throw new Error("the device has been removed");
        // The timeout in this structure is zero, so the call does not wait.
        const data = Buffer.alloc(FDATA_BYTES);
        ioctl(fd, fetch, data);
        return { sequence: data.readUInt32LE(sequence), systemTime: readDeviceTime(data, time) };
      },
      close: () => closeSync(fd),
    };
  });
}
