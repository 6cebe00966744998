import { existsSync } from "node:fs";
import { join } from "node:path";
import { formatIsoTime, type Seconds } from "@ntpkit/packet";
import { DEFAULT_PATHS } from "@ntpkit/system";
import { readTextFile } from "@ntpkit/text";

/** A time that is known to have passed (RFC 8915 section 8.5). */
export interface TimeFloor {
  /** Unix time. */
  readonly time: Seconds;
  /** The file that it was read from. Undefined for the release's date. */
  readonly file?: string;
}

/** `npm run release` sets this to the day before it runs, so that it has passed in every time zone. */
const RELEASE_DATE = "2026-12-20";

export const TIME_FLOOR_FILE = "ntpkit-time-floor";

export const formatTimeFloor = (time: Seconds): string => `${TIME_FLOOR_FILE} 1\n${formatIsoTime(time)}\n`;

/**
 * Returns the latest of the release's date and the floors that a daemon has stored in these directories.
 * A file that cannot be used is reported, and ignored.
 */
export function readTimeFloor(
  directories: readonly string[] = DEFAULT_PATHS.stateDirectories,
  onUnusable?: (file: string) => void,
): TimeFloor {
  let floor: TimeFloor = { time: Date.parse(RELEASE_DATE) / 1000 };
  for (const file of directories.map((each) => join(each, TIME_FLOOR_FILE)).filter(existsSync)) {
    const time = readStoredTime(file);
    if (time === undefined) onUnusable?.(file);
    else if (time > floor.time) floor = { time, file };
  }
  return floor;
}

function readStoredTime(file: string): Seconds | undefined {
  try {
    const { text } = readTextFile(file);
    const time = Date.parse(text.split("\n")[1] ?? "") / 1000;
    return !Number.isNaN(time) && text === formatTimeFloor(time) ? time : undefined;
  } catch {
    return undefined;
  }
}

export const describeFloor = ({ time, file }: TimeFloor): string =>
  file
    ? `${formatIsoTime(time)}, when this host last knew the time; if that date is wrong, delete ${file}`
    : `${formatIsoTime(time)}, the date of this release`;
