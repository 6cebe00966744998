import type { Seconds } from "@ntpkit/packet";
import { openHost } from "./host.js";

/** Adds `offset` to the system clock, once. A slew goes on after we exit, at 0.5 ms a second. */
export function correctClock(how: "step" | "slew", offset: Seconds): void {
  const { kernel, lacks } = openHost();
  if (!kernel) throw new Error(`cannot set the clock, because ${lacks}`);
  if (!kernel.clock.maySteer) throw new Error("cannot set the clock: that needs root, or CAP_SYS_TIME");
  // A slew that is still under way would add its remainder to the step.
  kernel.clock.endSlews();
  kernel.clock[how](offset);
}
