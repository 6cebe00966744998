// The reports of gpsd's JSON protocol that concern time. See gpsd_json(5).
import { fromUnix, type Log2Seconds, type Seconds, type Timestamp } from "@ntpkit/packet";

export interface GpsdTime {
  /** TOFF times the arrival of a receiver's message, and PPS its pulse. */
  readonly kind: "TOFF" | "PPS";
  readonly device: string;
  /** The receiver's Unix time. */
  readonly time: Seconds;
  readonly systemTime: Timestamp;
  readonly precision: Log2Seconds | undefined;
}

export type GpsdReport =
  | GpsdTime
  | { readonly kind: "TPV"; readonly device: string; readonly hasFix: boolean }
  | { readonly kind: "other" | "malformed" };

const MIN_MODE_WITH_FIX = 2;
/** The values of `status` for dead reckoning and for a simulation. */
const STATUSES_WITHOUT_FIX: readonly unknown[] = [5, 8];
const MAX_SECONDS = 2 ** 33;
const MAX_NANOSECONDS = 999_999_999;
const MIN_PRECISION: Log2Seconds = -30;

const isInRange = (value: unknown, min: number, max: number): value is number =>
  typeof value === "number" && Number.isInteger(value) && value >= min && value <= max;

function parseObject(line: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(line));
  } catch {
    return {};
  }
}

export function parseGpsdReport(line: string): GpsdReport {
  const { class: kind, device, ...fields } = parseObject(line);
  if (typeof kind !== "string") return { kind: "malformed" };
  if (kind !== "TPV" && kind !== "TOFF" && kind !== "PPS") return { kind: "other" };
  if (typeof device !== "string") return { kind: "malformed" };
  if (kind === "TPV") {
    const hasFix =
      isInRange(fields.mode, MIN_MODE_WITH_FIX, 3) && !STATUSES_WITHOUT_FIX.includes(fields.status);
    return { kind, device, hasFix };
  }
  const { real_sec, real_nsec, clock_sec, clock_nsec, precision } = fields;
  if (!isInRange(real_sec, 0, MAX_SECONDS) || !isInRange(real_nsec, 0, MAX_NANOSECONDS))
    return { kind: "malformed" };
  if (!isInRange(clock_sec, 0, MAX_SECONDS) || !isInRange(clock_nsec, 0, MAX_NANOSECONDS))
    return { kind: "malformed" };
  return {
    kind,
    device,
    time: real_sec + real_nsec / 1e9,
    systemTime: fromUnix(clock_sec, clock_nsec / 1e9),
    precision: isInRange(precision, MIN_PRECISION, 0) ? precision : undefined,
  };
}
