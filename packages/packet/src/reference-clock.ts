import type { Address } from "./address.js";

/** The names of classic ntpd's reference clock drivers, indexed by driver number. PHC is ntpkit's own. */
// biome-ignore format: ten to a line
const DRIVER_NAMES = [
  "UNKNOWN", "LOCAL", "GPS_TRAK", "WWV_PST", "SPECTRACOM", "TRUETIME", "IRIG_AUDIO", "CHU_AUDIO", "GENERIC", "GPS_MX4200",
  "GPS_AS2201", "GPS_ARBITER", "IRIG_TPRO", "ATOM_LEITCH", "MSF_EES", "NOT_USED", "GPS_BANC", "GPS_DATUM", "ACTS_MODEM", "WWV_HEATH",
  "GPS_NMEA", "GPS_VME", "PPS", "NOT_USED", "NOT_USED", "NOT_USED", "GPS_HP", "MSF_ARCRON", "SHM", "GPS_PALISADE",
  "GPS_ONCORE", "GPS_JUPITER", "CHRONOLOG", "DUMBCLOCK", "ULINK_M320", "PCF", "WWV_AUDIO", "GPS_FG", "HOPF_S", "HOPF_P",
  "JJY", "TT_IRIG", "GPS_ZYFER", "GPS_RIPENCC", "NEOCLK4X", "PCI_TSYNC", "GPSD_JSON", "PHC",
];

/**
 * Parses a reference clock's pseudo-address, 127.127.driver.unit. Returns undefined for any other address.
 */
export function parseRefclockAddress(address: Address): { driver: number; unit: number } | undefined {
  const match = /^127\.127\.(\d+)\.(\d+)$/.exec(address);
  return match ? { driver: Number(match[1]), unit: Number(match[2]) } : undefined;
}

export const driverName = (driver: number): string | undefined => DRIVER_NAMES[driver];

/** The numbers of the drivers that read a device, among those that ntpkit's daemon has. Classic's end at 46. */
export const DRIVER = { nmea: 20, pps: 22, shm: 28, gpsd: 46, phc: 47 } as const;

/** The number of the driver for the undisciplined local clock. */
export const LOCAL_DRIVER = 1;
