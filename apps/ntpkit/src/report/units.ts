// How times and amounts are written. The page's script uses this too, so it imports nothing.

const UNITS = [
  [1, "s"],
  [1e-3, "ms"],
  [1e-6, "µs"],
] as const;

/** Four significant digits, in s, ms, µs or ns. */
export function formatSeconds(value: number): string {
  if (value === 0) return "0";
  const [size, unit] = UNITS.find(([each]) => Math.abs(value) >= each) ?? [1e-9, "ns"];
  const scaled = value / size;
  return `${Math.abs(scaled) >= 1000 ? Math.round(scaled) : Number(scaled.toPrecision(4))} ${unit}`;
}

export const formatOffset = (value: number): string => (value > 0 ? "+" : "") + formatSeconds(value);

export const formatPpm = (value: number): string => `${value > 0 ? "+" : ""}${value.toFixed(3)} ppm`;

/** Formats the ticks of an axis in one unit, with enough digits to tell them apart. */
export function formatSecondsTicks(ticks: readonly number[]): string[] {
  const largest = Math.max(...ticks.map(Math.abs));
  const [size, unit] = UNITS.find(([each]) => largest >= each) ?? [1e-9, "ns"];
  return ticks.map((tick) => `${Number((tick / size).toPrecision(9))} ${unit}`);
}

/** In UTC. */
export const formatTime = (time: number): string =>
  new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ");

/** Never rounds to all or to nothing. */
export function formatShare(share: number): string {
  if (share > 0 && share < 0.0001) return "<0.01%";
  if (share < 1 && share > 0.9999) return ">99.99%";
  return `${Number((share * 100).toFixed(2))}%`;
}

export function formatDuration(seconds: number): string {
  const round = (unit: number): number => Number((seconds / unit).toFixed(1));
  if (seconds < 120) return `${round(1)} s`;
  if (seconds < 7200) return `${round(60)} min`;
  return seconds < 172_800 ? `${round(3600)} h` : `${round(86_400)} days`;
}
