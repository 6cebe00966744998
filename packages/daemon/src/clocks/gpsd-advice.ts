import { driverName } from "@ntpkit/packet";

const PPS = 22;
const GPSD_JSON = 46;
/** Besides those with GPS in their names. */
const OTHER_RECEIVERS = [8, PPS];

const lines = (unit: number, refid: string, more = ""): string =>
  `"server 127.127.28.${unit} minpoll 4${more}" and "fudge 127.127.28.${unit} refid ${refid}"`;

/** For a driver that we lack. gpsd gives each receiver two units of shared memory: its messages, and its pulses. */
export function gpsdAdvice(driver: number, unit: number, device = `/dev/gps${unit}`): string {
  const name = driverName(driver) ?? "unknown";
  const opening = `reference clock driver ${driver}, ${name}, is not supported`;
  if (!name.includes("GPS") && !OTHER_RECEIVERS.includes(driver))
    return `${opening}; have gpsd, or another program that can read the receiver, write to shared memory, and use ${lines(0, "SHM")}`;
  const first = driver === GPSD_JSON ? 2 * (unit % 128) : 0;
  const run =
    driver === GPSD_JSON
      ? "gpsd -n"
      : driver === PPS
        ? `gpsd -n /dev/gps${unit} /dev/pps${unit}`
        : `gpsd -n ${device}`;
  return `${opening}; run "${run}", and use ${lines(first, "GPS")}, and for its pulses ${lines(first + 1, "PPS", " prefer")}`;
}
