import { openHost } from "@ntpkit/system";
import type { Watch } from "./wait.js";

/** Reads the flag that every daemon can set, systemd-timesyncd too. */
export function kernelWatch(): Watch {
  const { kernel, lacks } = openHost();
  if (!kernel) throw new Error(`--kernel does not work, because ${lacks}`);
  return {
    check: async () =>
      kernel.clock.read().flags.includes("unsync")
        ? { reason: "kernel", message: "no daemon has told the kernel that the clock is synchronised" }
        : { reason: "synchronised", message: "the clock is synchronised" },
    explain: async (verdict) => verdict,
    close() {},
  };
}
