import { formatWithUnit } from "@ntpkit/format";

export const formatSize = (seconds: number): string => formatWithUnit(seconds, " ");
export const formatOffset = (seconds: number): string => `${seconds > 0 ? "+" : ""}${formatSize(seconds)}`;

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

export const formatCount = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count} ${count === 1 ? noun : plural}`;
