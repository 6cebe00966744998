import { expect, test } from "vitest";
import { parseLine } from "../../packages/config/src/index.js";
import { Files, readSettings } from "../../packages/daemon/src/index.js";
import { startNtpd } from "../support/daemon.js";
import { ours, scratch } from "../support/process.js";

test.for([
  ["server 127.127.20.0 mode 17"],
  ["server 127.127.20.0 mode 88"],
  ["refclock nmea mode 262239"],
  ["refclock nmea mode 97", "the 96 in mode 97"],
  ...[128, 256, 512, 65_536, 131_072].map((bit) => [
    `refclock nmea mode ${bit + 17}`,
    `the ${bit} in mode ${bit + 17}`,
  ]),
  ["refclock gpsd mode 2 flag2 1 flag4 1"],
  ["refclock gpsd mode 3", "mode 3"],
  ["refclock gpsd mode 5", "the 4 in mode 5"],
  ["refclock gpsd flag1 1", "flag1"],
  ["refclock shm mode 3", "the 2 in mode 3"],
  ["refclock pps mode 1", "mode 1"],
  ["refclock phc mode 2"],
  ["refclock local mode 1", "mode 1"],
])("%s warns only of what the driver does not use", ([line, ignored]) => {
  const statements = [parseLine(line, { file: "ntp.conf" })];
  const { warnings } = readSettings({ statements, errors: [] }, { files: new Files() });
  expect(warnings.map(({ message }) => message)).toEqual(
    ignored ? [expect.stringContaining(`${ignored} has no effect`)] : [],
  );
});

test("ntpdc adds a clock, but no server, that is polled each second", { tags: ["slow"] }, async () => {
  const keys = scratch().write("keys", "1 MD5 secret\n");
  const { host } = await startNtpd(`keys ${keys}\ntrustedkey 1\nrequestkey 1\nenable mode7`);
  const ntpdc = (command) =>
    ours("ntpdc", ["-n", "-c", "keyid 1", "-c", "passwd secret", "-c", command, host]);
  expect((await ntpdc("addrefclock 127.127.22.250 minpoll 0 maxpoll 1")).stdout).toContain("done!");
  expect((await ntpdc("showpeer 127.127.22.250")).stdout).toContain("hpoll 0,");
  expect((await ntpdc("addserver 127.0.0.2 minpoll 0")).stderr).toMatch(/\b3\b.*\b17\b/);
});
