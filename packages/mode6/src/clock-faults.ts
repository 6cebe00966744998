/** Why a reference clock gives no time. */
export const CLOCK_FAULTS = [
  /** The device cannot be opened, or has gone. */
  "no-device",
  /** The device is open, but sends nothing that the driver uses. */
  "no-data",
  /** The data is malformed, or has a wrong checksum. */
  "bad-data",
  /** The receiver says that its time is not valid. */
  "no-fix",
  /** The date is from an earlier 1024-week era of GPS. */
  "wrong-era",
  /** The data waited in a buffer, so its time of arrival is unknown. */
  "old-data",
  /** The time is outside the driver's limits. */
  "bad-time",
  /** The pulse has stopped, or never came. */
  "no-pulse",
  /** No source says safely which second a pulse begins. */
  "unnumbered-pulse",
] as const;

export type ClockFault = (typeof CLOCK_FAULTS)[number];
