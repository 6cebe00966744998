import { driverName } from "@ntpkit/packet";

const GENERIC_DRIVER = 8;

/** The drivers whose receivers gpsd can read, each with classic ntpd's name for its device, less the unit. */
const GPSD_DEVICES: Readonly<Record<number, string>> = {
  [GENERIC_DRIVER]: "/dev/refclock-",
  29: "/dev/palisade",
  30: "/dev/oncore.serial.",
  31: "/dev/gps",
};

const SHARED_MEMORY_ADVICE = 'have another program write its time to shared memory, and use "refclock shm"';

/** The error message for an unsupported driver, with another way to use the receiver. */
export function describeUnsupportedDriver(driver: number, unit: number, path?: string): string {
  const name = driverName(driver) ?? "unknown";
  const problem = `reference clock driver ${driver}, ${name}, is not supported`;
  if (!GPSD_DEVICES[driver])
    return `${problem}; ${name.includes("GPS") ? 'if the receiver can send NMEA, use "refclock nmea"; otherwise ' : ""}${SHARED_MEMORY_ADVICE}`;
  const device = path ?? `${GPSD_DEVICES[driver]}${unit}`;
  // gpsd's socket names each device. Its shared-memory units depend on the order and the kind of its devices.
  const gpsdAdvice = `run "gpsd -n ${device}", and use "refclock gpsd unit ${unit} path ${device}"; if the pulse has its own device, such as /dev/pps0, add that to gpsd's command`;
  return driver === GENERIC_DRIVER
    ? `${problem}; for a GPS receiver, ${gpsdAdvice}; for a radio clock, ${SHARED_MEMORY_ADVICE}`
    : `${problem}; ${gpsdAdvice}`;
}
