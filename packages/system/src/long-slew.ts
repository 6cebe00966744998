import type { Seconds } from "@ntpkit/packet";

/** The slew rate of adjtime(3), in seconds per second. */
const KERNEL_SLEW_RATE = 500e-6;
/** The time that it takes to slew 0.5 s, which is the offset at which ntpdate steps instead. */
const LONG_SLEW_DURATION: Seconds = 1000;

const UNITS: readonly (readonly [name: string, length: Seconds])[] = [
  ["years", 365.25 * 86_400],
  ["days", 86_400],
  ["hours", 3600],
];

function formatRoughDuration(time: Seconds): string {
  const [name, length] = UNITS.find(([, unitLength]) => time >= 2 * unitLength) ?? ["minutes", 60];
  return `${Math.round(time / length)} ${name}`;
}

/**
 * Returns a warning if slewing `offset` will take a long time. `howToStep` tells the user how to step
 * instead.
 */
export function longSlewWarning(offset: Seconds, howToStep: string): string | undefined {
  const magnitude = Math.abs(offset);
  if (magnitude / KERNEL_SLEW_RATE < LONG_SLEW_DURATION) return undefined;
  const direction = offset > 0 ? "behind" : "ahead";
  // macOS and the BSDs slew a large offset faster.
  const bound = process.platform === "linux" ? "" : "up to ";
  return `the clock is still ${magnitude.toFixed(3)} s ${direction}, and slewing that away will take ${bound}${formatRoughDuration(magnitude / KERNEL_SLEW_RATE)}; ${howToStep}`;
}
