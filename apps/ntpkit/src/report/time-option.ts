import { InvalidArgumentError } from "@ntpkit/command-line";

const DAY = 86_400;
const SECONDS_PER_UNIT: Readonly<Record<string, number>> = { s: 1, min: 60, h: 3600, d: DAY, w: 7 * DAY };
const DATE = /^(\d{4}-\d\d)(?:-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|[-+]\d\d:?\d\d)?)?)?$/i;

export interface Moment {
  readonly time: number;
  /** Whether it was counted back from now. */
  readonly isRelative: boolean;
}

function parseDate(text: string): number {
  const [, month, day = "01", time = "00:00", zone = "Z"] = DATE.exec(text) ?? [];
  // Date takes 30 February for a day in March.
  if (new Date(`${month}-${day}`).getUTCDate() !== Number(day)) return Number.NaN;
  return Date.parse(`${month}-${day}T${time}${/^[-+]/.test(zone) ? zone : "Z"}`) / 1000;
}

/** Parses a date, which is in UTC as the files are unless it has a zone, or an age such as `30d`. */
export function timeOption(text: string): Moment {
  const now = Date.now() / 1000;
  const today = now - (now % DAY);
  const [, count, unit = ""] = /^-?(\d+(?:\.\d+)?) ?(s|min|h|d|w)$/.exec(text) ?? [];
  const named = new Map(Object.entries({ now, today, yesterday: today - DAY })).get(text);
  const relative = named ?? now - Number(count) * (SECONDS_PER_UNIT[unit] ?? 0);
  if (relative >= 0) return { time: relative, isRelative: true };
  const time = parseDate(text);
  if (time >= 0) return { time, isRelative: false };
  throw new InvalidArgumentError(
    'It must be a date, such as 2026-11, 2026-11-30 or "2026-11-30 14:00", or an age, such as 90min, 12h or 30d.',
  );
}
