import { describe, test } from "vitest";
import { inDeviceGuest, labelled } from "../lab/guest.js";

// Each case starts with a clock that is 30 s wrong and 50 ppm off, and with no drift file.

const SHELL_FUNCTIONS = `
  start_receiver() { stty -F /dev/ttyS1 raw -echo; ln -s ttyS1 /dev/gps0; true-clock send-nmea /dev/ttyS2 & }
  start_gpsd() { gpsd -N -n -b -s 4800 /dev/gps0 /dev/pps0 & }
  converge() {
    ntpd -n -c ntp.conf "\${@:2}" &
    echo "result $(true-clock watch $1)"
    echo "user $(ps -o uid= -p $!)"
    ntpq -pn
  }`;

const LEAP_FILE = "#@ 6000000000\n3692217600 37\n";

/** Returns the result of `true-clock watch`, and each source's tally code and offset in milliseconds. */
async function converge(expect, { config, limit, setUp = "", options = "" }) {
  const output = await inDeviceGuest(
    `${SHELL_FUNCTIONS}
     cp ntp.conf leap-seconds /run; cd /run
     true-clock reset -30
     ${setUp}
     converge ${limit} ${options}`,
    { "ntp.conf": `${config.join("\n")}\n`, "leap-seconds": LEAP_FILE },
  );
  if (process.env.FIGURES) process.stdout.write(`${config.join("; ")}\n${output}`);
  const [{ seconds, worstSynchronised }] = labelled(output, "result");
  expect(seconds, output).toBeTypeOf("number");
  const rows = [...output.matchAll(/^(.)127\.127\.(\S+) .* (\d+) +\S+ +(\S+) +\S+$/gm)];
  const sources = Object.fromEntries(
    rows.map(([, tally, name, reach, offset]) => [
      name,
      { tally, reach: Number(reach), offset: Number(offset) },
    ]),
  );
  return { output, sources, worstSynchronised, user: labelled(output, "user")[0] };
}

// A guest needs a whole core while it starts, and little afterwards, so two run at a time.
describe.concurrent("from the devices", () => {
  test.sequential("a PTP hardware clock alone sets the clock within a minute", async ({ expect }) => {
    const { output, sources, worstSynchronised } = await converge(expect, {
      config: ["refclock phc unit 0"],
      limit: 60,
    });
    expect(sources, output).toMatchObject({ "47.0": { tally: "*" } });
    expect(worstSynchronised, output).toBeLessThan(0.001);
  });

  test.sequential("sentences and their pulse need no fudge", async ({ expect }) => {
    const { output, sources } = await converge(expect, {
      config: ["server 127.127.20.0", "server 127.127.22.0"],
      setUp: "start_receiver",
      limit: 120,
    });
    expect(sources, output).toMatchObject({ "22.0": { tally: "o" } });
  });

  test.sequential("after -u, every kind of device is still read, and they agree", async ({ expect }) => {
    const { output, sources, user } = await converge(expect, {
      config: [
        "leapfile /run/leap-seconds ignorehash",
        "refclock phc unit 1 minpoll 1",
        "refclock phc unit 2 minpoll 1",
        "refclock phc unit 7 path /dev/ptp3 mode 1 minpoll 1",
        "refclock pps unit 1 flag2 1 minpoll 1",
        "refclock nmea flag1 1 ppspath /dev/pps0 minpoll 1",
      ],
      setUp: "start_receiver",
      options: "-u nobody",
      limit: 60,
    });
    expect(user).toBe(65_534);
    expect(Object.keys(sources).sort(), output).toEqual(["20.0", "22.1", "47.1", "47.2", "47.7"]);
    for (const { reach, offset } of Object.values(sources)) {
      expect(reach, output).toBeGreaterThan(0);
      expect(Math.abs(offset), output).toBeLessThan(0.1);
    }
  });
});

describe.concurrent("through gpsd", () => {
  test.sequential("gpsd's socket gives the pulse", async ({ expect }) => {
    const { output, sources } = await converge(expect, {
      config: ["server 127.127.46.0"],
      setUp: "start_receiver; start_gpsd",
      limit: 120,
    });
    expect(sources["46.0"].tally, output).toMatch(/[*o]/);
  });

  test.sequential("gpsd's shared memory gives the pulse, in the second device's unit", async ({ expect }) => {
    const { output, sources } = await converge(expect, {
      config: ["server 127.127.28.0", "server 127.127.28.2"],
      setUp: "start_receiver; start_gpsd",
      limit: 120,
    });
    expect(sources["28.2"].tally, output).toMatch(/[*o]/);
    expect(sources["28.0"].tally, output).not.toBe("x");
  });
});
