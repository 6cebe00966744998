import { formatWithUnit } from "@ntpkit/format";

export { formatDuration, formatShare, formatTime } from "./units.js";

export const formatSize = (seconds: number): string => formatWithUnit(seconds, " ");
export const formatOffset = (seconds: number): string => `${seconds > 0 ? "+" : ""}${formatSize(seconds)}`;

export const formatCount = (count: number, noun: string, plural = `${noun}s`): string =>
  `${count} ${count === 1 ? noun : plural}`;
