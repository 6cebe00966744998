import type { Log2Seconds, Timestamp } from "@ntpkit/packet";
import { clockPrecision, systemTime } from "./clock.js";
import { KernelClock } from "./linux/kernel-clock.js";
import { loadLibc } from "./linux/libc.js";
import { openPulseDevice, type PulseDevice, type PulseEdge } from "./linux/pps.js";
import { LinuxProcess } from "./linux/process.js";
import { openPtpClock, type PtpClock } from "./linux/ptp-clock.js";
import { type SerialListener, SerialPort } from "./linux/serial-port.js";
import { attachSegment } from "./linux/shared-memory.js";
import { linuxUdp } from "./linux/udp.js";
import { WakeupEvent } from "./linux/wait-set.js";
import { portableUdp, type Udp } from "./udp.js";

/** The Linux features that need native calls. */
export interface Kernel {
  readonly clock: KernelClock;
  readonly process: LinuxProcess;
  attachSegment(key: number, bytes: number, mode: number): Int32Array;
  openPulseDevice(path: string, edge: PulseEdge): PulseDevice;
  openPtpClock(path: string): PtpClock;
  openSerialPort(path: string, baud: number, listener: SerialListener): SerialPort;
  createWakeupEvent(): WakeupEvent;
}

/** The operating system services that a daemon needs. */
export interface Host {
  readonly udp: Udp;
  time(): Timestamp;
  precision(): Log2Seconds;
  /** Available only on Linux. */
  readonly kernel?: Kernel;
  /** The reason that `kernel` is undefined, as a clause that can follow "because". */
  readonly noKernelReason?: string;
  /** Whether this system has no `kernel` by design, and only `correctClock` can set its clock. */
  readonly isOtherSystem?: boolean;
}

/** A host that uses no native code. It works wherever Node.js does, but cannot set the clock. */
export const PORTABLE_HOST: Host = {
  udp: portableUdp,
  time: systemTime,
  precision: clockPrecision,
  noKernelReason: "NTPKIT_PORTABLE is set",
};

/** Returns the Linux host if native calls are available, and otherwise the portable host. */
export function openHost(): Host {
  if (process.env.NTPKIT_PORTABLE) return PORTABLE_HOST;
  if (process.platform !== "linux")
    return { ...PORTABLE_HOST, noKernelReason: "this is not Linux", isOtherSystem: true };
  const libc = loadLibc();
  if (typeof libc === "string") return { ...PORTABLE_HOST, noKernelReason: libc };
  const clock = new KernelClock(libc);
  return {
    udp: linuxUdp(libc),
    time: () => clock.time(),
    precision: () => clock.precision(),
    kernel: {
      clock,
      process: new LinuxProcess(libc),
      attachSegment: (...args) => attachSegment(libc, ...args),
      openPulseDevice: (...args) => openPulseDevice(libc, ...args),
      openPtpClock: (path) => openPtpClock(libc, path),
      openSerialPort: (...args) => new SerialPort(libc, ...args),
      createWakeupEvent: () => new WakeupEvent(libc),
    },
  };
}
