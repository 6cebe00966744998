import { DRIVER, LOCAL_DRIVER } from "@ntpkit/packet";
import type { Driver } from "../settings/reference-clocks.js";
import { gpsd } from "./drivers/gpsd.js";
import { localClock } from "./drivers/local.js";
import { nmea } from "./drivers/nmea.js";
import { ptpHardwareClock } from "./drivers/phc.js";
import { pulsePerSecond } from "./drivers/pps.js";
import { FIRST_PUBLIC_UNIT, sharedMemory } from "./drivers/shared-memory.js";

/** The supported drivers, by the number in their address, 127.127.DRIVER.UNIT. */
export const DRIVERS: ReadonlyMap<number, Driver> = new Map([
  [LOCAL_DRIVER, localClock],
  [DRIVER.nmea, nmea],
  [DRIVER.pps, pulsePerSecond],
  [DRIVER.shm, sharedMemory],
  [DRIVER.gpsd, gpsd],
  [DRIVER.phc, ptpHardwareClock],
]);

/** Whether the clock at this address, 127.127.DRIVER.UNIT, is one that belongs to root. */
export function needsPrivileges(address: string): boolean {
  const [driver, unit = 0] = address.split(".").slice(2).map(Number);
  return driver === DRIVER.shm && unit < FIRST_PUBLIC_UNIT;
}
