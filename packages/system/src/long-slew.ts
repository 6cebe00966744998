import type { Seconds } from "@ntpkit/packet";

/** adjtime(3)'s, in seconds a second. */
const KERNEL_SLEW = 500e-6;
/** What half a second takes, which is where ntpdate would step. */
const LONG_SLEW: Seconds = 1000;

const UNITS: readonly (readonly [name: string, length: Seconds])[] = [
  ["years", 365.25 * 86_400],
  ["days", 86_400],
  ["hours", 3600],
];

function roughly(time: Seconds): string {
  const [name, length] = UNITS.find(([, each]) => time >= 2 * each) ?? ["minutes", 60];
  return `${Math.round(time / length)} ${name}`;
}

/** What to tell the user of a slew that leaves the clock wrong for long. `wayOut` says how to step instead. */
export function longSlewWarning(offset: Seconds, wayOut: string): string | undefined {
  const size = Math.abs(offset);
  if (size / KERNEL_SLEW < LONG_SLEW) return undefined;
  const side = offset > 0 ? "behind" : "ahead";
  return `the clock is still ${size.toFixed(3)} s ${side}, and slewing that away will take ${roughly(size / KERNEL_SLEW)}; ${wayOut}`;
}
