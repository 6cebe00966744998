// How the page writes times and amounts. The browser's script uses this too, so it imports nothing.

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

/** `2026-06-10 12:00:00`, in UTC. */
export const formatTime = (time: number): string =>
  new Date(time * 1000).toISOString().slice(0, -5).replace("T", " ");

export function formatDuration(seconds: number): string {
  const round = (size: number): number => Number((seconds / size).toFixed(1));
  if (seconds >= 2 * 86_400) return `${round(86_400)} days`;
  if (seconds >= 2 * 3600) return `${round(3600)} h`;
  return seconds >= 120 ? `${round(60)} min` : `${round(1)} s`;
}

/** Only all is 100%, and only none is 0%. */
export function formatShare(share: number): string {
  if (share > 0 && share < 0.0001) return "under 0.01%";
  const percent = Number((share * 100).toFixed(2));
  return `${share < 1 - 1e-12 ? Math.min(percent, 99.99) : percent}%`;
}
