import { expect, test } from "vitest";
import { newHost, peer, startDaemon } from "../lab/lab.js";
import { sentencesAt } from "../support/nmea.js";
import { bin } from "../support/process.js";
import { plugReceiver } from "../support/receiver.js";

test("driver 46 reads a gpsd that starts late and is restarted, while its receiver has a fix", async () => {
  const host = await newHost();
  const { daemon } = await startDaemon("ours", "refclock gpsd minpoll 0 time2 2", host);
  let hasFix = true;
  function startGpsd(name) {
    plugReceiver(host.path(name), (second) => {
      const { RMC, GGA } = sentencesAt(second + 30, { hasFix });
      return RMC + GGA;
    });
    return host.start(peer("gpsd"), ["-N", "-n", "-b", host.path(name)]);
  }
  const read = async () =>
    JSON.parse((await host.run(bin("ntpq"), ["--json", "-c", "rv &1"])).stdout).result.variables;
  const readRecentPolls = async () => (await read()).reach & 3;

  await expect.poll(() => daemon.stderr).toMatch(/gpsd at 127.0.0.1:2947: connection refused/);
  const first = startGpsd("first");
  await expect.poll(readRecentPolls).not.toBe(0);
  expect((await read()).offset).toBeCloseTo(32, 0);

  await first.stop();
  await expect.poll(readRecentPolls).toBe(0);
  startGpsd("second");
  await expect.poll(readRecentPolls).not.toBe(0);

  hasFix = false;
  await expect.poll(() => daemon.stderr).toContain("has no fix");
  await expect.poll(readRecentPolls).toBe(0);
});
