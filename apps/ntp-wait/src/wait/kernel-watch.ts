import { openHost } from "@ntpkit/system";
import type { Watch } from "./outcome.js";

/** Reads the flag that every daemon can set, systemd-timesyncd too. */
export function kernelWatch(): Watch {
  const { kernel, lacks } = openHost();
  if (!kernel) throw new Error(`--kernel does not work, because ${lacks}`);
  if (!kernel.clock.tryRead())
    throw new Error(
      "--kernel does not work, because a sandbox such as systemd's ProtectClock refuses adjtimex",
    );
  return {
    check: async () =>
      kernel.clock.read().flags.includes("unsync")
        ? { reason: "kernel", message: "no daemon has told the kernel that the clock is synchronised" }
        : { reason: "synchronised", message: "the clock is synchronised" },
  };
}
