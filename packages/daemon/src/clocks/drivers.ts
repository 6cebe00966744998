import { LOCAL_DRIVER } from "@ntpkit/packet";
import type { Driver } from "../settings/reference-clocks.js";
import { gpsd } from "./drivers/gpsd.js";
import { localClock } from "./drivers/local.js";
import { nmea } from "./drivers/nmea.js";
import { ptpHardwareClock } from "./drivers/phc.js";
import { pulsePerSecond } from "./drivers/pps.js";
import { FIRST_PUBLIC_UNIT, sharedMemory } from "./drivers/shared-memory.js";

const NMEA_DRIVER = 20;
const PPS_DRIVER = 22;
const SHM_DRIVER = 28;
const GPSD_DRIVER = 46;
/** Classic ntpd has no such driver. Its own numbers end at 46. */
const PHC_DRIVER = 47;

/** The supported drivers, by the number in their address, 127.127.DRIVER.UNIT. */
export const DRIVERS: ReadonlyMap<number, Driver> = new Map([
  [LOCAL_DRIVER, localClock],
  [NMEA_DRIVER, nmea],
  [PPS_DRIVER, pulsePerSecond],
  [SHM_DRIVER, sharedMemory],
  [GPSD_DRIVER, gpsd],
  [PHC_DRIVER, ptpHardwareClock],
]);

/** Whether the clock at this address, 127.127.DRIVER.UNIT, is one that belongs to root. */
export function needsPrivileges(address: string): boolean {
  const [driver, unit = 0] = address.split(".").slice(2).map(Number);
  return driver === SHM_DRIVER && unit < FIRST_PUBLIC_UNIT;
}
