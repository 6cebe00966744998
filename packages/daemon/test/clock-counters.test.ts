import { expect, test } from "vitest";
import { ClockCounters } from "../src/clocks/clock-counters.js";
import { gpsd } from "../src/clocks/drivers/gpsd.js";
import { nmea } from "../src/clocks/drivers/nmea.js";
import { pulsePerSecond } from "../src/clocks/drivers/pps.js";

const DRIVERS = { gpsd, nmea, pps: pulsePerSecond };

test.for([
  ["nmea", 0, ["$GPRMC"]],
  ["pps", 0, []],
  ["pps", 8, ["-0.000001500"]],
  ["gpsd", 0, []],
  ["gpsd", 8, ["7 1 1 3 0 2 1", "0 0 0 0 0 0 0"]],
])("clockstats of %s with flags %i has %j", ([name, flags, expected]) => {
  const lines = [];
  const counters = new ClockCounters(
    () => ({ driver: DRIVERS[name], fudge: { flags } }),
    (fields) => lines.push(fields.join(" ")),
  );
  Object.assign(counters.current, { messages: 3, pulses: 2 });
  counters.countFault("bad-data");
  counters.countFault("no-fix");
  counters.countNumberedPulse(-1.5e-6);
  counters.countPoll(["pulse"], true, "$GPRMC");
  counters.countPoll([], true, "$GPRMC");
  expect(lines).toEqual(expected);
  expect(counters).toMatchObject({ polls: 2, noReply: 1, badFormat: 1, badData: 0, eventCount: 3 });
});
