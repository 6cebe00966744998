import type { Seconds } from "@ntpkit/packet";
import { openHost, PORTABLE_HOST } from "./host.js";
import { type Koffi, loadKoffi } from "./koffi.js";
import { Libc } from "./linux/libc.js";
import { correctPosixClock } from "./posix/correct-clock.js";
import { stepWindowsClock } from "./windows/step-clock.js";

/** Windows can change the clock's rate, but nothing would restore it after the command has exited. */
export const canSlewClock = (): boolean => process.platform !== "win32";

function correctLinuxClock(method: "step" | "slew", offset: Seconds): void {
  const { kernel, noKernelReason } = openHost();
  if (!kernel) throw new Error(`cannot set the clock, because ${noKernelReason}`);
  if (!kernel.clock.maySteer) throw new Error("cannot set the clock without root or CAP_SYS_TIME");
  // A slew that is still in progress would add its remainder to the step.
  kernel.clock.cancelSlews();
  kernel.clock[method](offset);
}

function requireKoffi(): Koffi {
  const koffi = process.env.NTPKIT_PORTABLE ? PORTABLE_HOST.noKernelReason : loadKoffi();
  if (typeof koffi !== "object") throw new Error(`cannot set the clock, because ${koffi}`);
  return koffi;
}

/** Adds `offset` to the system clock, once. A slew continues after this process exits. */
export function correctClock(method: "step" | "slew", offset: Seconds): void {
  if (process.platform === "linux") correctLinuxClock(method, offset);
  else if (process.platform !== "win32") correctPosixClock(new Libc(requireKoffi()), method, offset);
  else if (method === "step") stepWindowsClock(requireKoffi(), offset);
  else
    throw new Error(
      "Windows cannot slew the clock after a command exits; step it with sntp -S or ntpdate -b",
    );
}
