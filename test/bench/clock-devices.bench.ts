import { test } from "vitest";
import { inDeviceGuest, labelled } from "../lab/guest.js";
import { report } from "./report.js";

const RUN_SECONDS = 120;
const MEASURED_SECONDS = 60;
const TOLERANCE = 100e-6;

// Both daemons poll every 4 s. chronyd has no NMEA driver, so gpsd gives both the sentences that number the pulses.
const CASES = {
  "a PTP hardware clock": {
    ntpd: "refclock phc unit 0 minpoll 2 maxpoll 2",
    chronyd: "refclock PHC /dev/ptp0 poll 2",
  },
  "a pulse": {
    ntpd: "refclock shm unit 0 minpoll 2 maxpoll 2\nrefclock pps unit 0 minpoll 2 maxpoll 2",
    chronyd: "refclock SHM 0 poll 2 refid GPS noselect\nrefclock PPS /dev/pps0 poll 2 lock GPS",
  },
};
const START_GPSD = "true-clock send-nmea /dev/ttyS2 & gpsd -N -n -b -s 4800 /dev/ttyS1 &";
const COMMANDS = { ntpd: "ntpd -n -c /run/conf", chronyd: "chronyd -n -u root -f /run/conf" };

async function measure(daemon, config) {
  const output = await inDeviceGuest(
    `cp conf /run
     true-clock reset -30
     ${/shm/i.test(config) ? START_GPSD : ""}
     ${COMMANDS[daemon]} &
     echo "errors $(true-clock record ${RUN_SECONDS})"`,
    { conf: `${config}\n${daemon === "chronyd" ? "makestep 1 3\n" : ""}` },
  );
  const [errors] = labelled(output, "errors");
  const squares = errors.slice(-MEASURED_SECONDS).map((error) => error ** 2);
  return {
    microseconds: 1e6 * Math.sqrt(squares.reduce((sum, each) => sum + each) / squares.length),
    seconds: errors.findLastIndex((error) => Math.abs(error) >= TOLERANCE) + 2,
  };
}

test.for(Object.entries(CASES))("following %s", async ([name, configs]) => {
  const [ours, theirs] = await Promise.all([
    measure("ntpd", configs.ntpd),
    measure("chronyd", configs.chronyd),
  ]);
  report(`${name}: time to stay within 100 µs`, "s", ours.seconds, { chronyd: theirs.seconds });
  report(`${name}: RMS error`, "µs", ours.microseconds, { chronyd: theirs.microseconds });
});
