import type { Log2Seconds, Timestamp } from "@ntpkit/packet";
import { clockPrecision, systemTime } from "./clock.js";
import { KernelClock } from "./linux/kernel-clock.js";
import { loadLibc } from "./linux/libc.js";
import { LinuxProcess } from "./linux/process.js";
import { attachSegment } from "./linux/shared-memory.js";
import { linuxUdp } from "./linux/udp.js";
import { Bell } from "./linux/wait-set.js";
import { portableUdp, type Udp } from "./udp.js";

export interface Kernel {
  readonly clock: KernelClock;
  readonly process: LinuxProcess;
  attachSegment(key: number, bytes: number, mode: number): Int32Array;
  newBell(): Bell;
}

/** What a daemon needs from the machine. */
export interface Host {
  readonly udp: Udp;
  time(): Timestamp;
  precision(): Log2Seconds;
  /** Only on 64-bit Linux. */
  readonly kernel?: Kernel;
  /** Why there is no `kernel`. */
  readonly lacks?: string;
}

/** Works wherever Node.js does, and cannot set the clock. */
export const PORTABLE_HOST: Host = {
  udp: portableUdp,
  time: systemTime,
  precision: clockPrecision,
  lacks: "NTPKIT_PORTABLE is set",
};

export function openHost(): Host {
  if (process.env.NTPKIT_PORTABLE) return PORTABLE_HOST;
  const libc = loadLibc();
  if (typeof libc === "string") return { ...PORTABLE_HOST, lacks: libc };
  const clock = new KernelClock(libc);
  return {
    udp: linuxUdp(libc),
    time: () => clock.time(),
    precision: () => clock.precision(),
    kernel: {
      clock,
      process: new LinuxProcess(libc),
      attachSegment: (...args) => attachSegment(libc, ...args),
      newBell: () => new Bell(libc),
    },
  };
}
