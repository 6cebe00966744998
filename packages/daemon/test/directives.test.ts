import { parseLine } from "@ntpkit/config";
import { expect, test } from "vitest";
import { isAllowedRemotely } from "../src/configuration/directives/all.js";
import { createTestDaemon } from "./support.js";

function start(config) {
  const daemon = createTestDaemon({ "ntp.conf": config });
  // The engine, which reports the sources' addresses, does not run in a test daemon.
  daemon.view.restrictions.setSourceAddresses(
    daemon.view.engine.sources.map(({ spec }) => spec.endpoint.address),
  );
  return daemon;
}

const parse = (line) => parseLine(line, { file: "ntp.conf" });
const timeRequest = Buffer.alloc(48, 7).fill(0x23, 0, 1);
const isServed = (daemon, client) => daemon.ask(timeRequest, client).length > 0;

test.for([
  ["restrict 192.0.2.7 ignore\ndelrestrict 192.0.2.7", true],
  ["restrict 192.0.2.0/24 ignore\ndelrestrict 192.0.2.0 mask 255.255.255.0", true],
  ["restrict 192.0.2.0/24 ignore\ndelrestrict 192.0.2.7", false],
  ["delrestrict 192.0.2.7\nrestrict 192.0.2.7 ignore", false],
  ["restrict default ignore\ndelrestrict 0.0.0.0 mask 0.0.0.0", false],
  ["restrict 192.0.2.7 ignore\ndelrestrict source 192.0.2.7", false],
  ["server 192.0.2.7\nrestrict source noserve\ndelrestrict source 192.0.2.7", true],
  ["server 192.0.2.7\nrestrict source noserve\ndelrestrict source 192.0.2.8", false],
  ["server 192.0.2.7\nrestrict source noserve\ndelrestrict 192.0.2.7", false],
  ["server 192.0.2.7\ndelrestrict source 192.0.2.7\nrestrict source noserve", false],
])("after %j, whether 192.0.2.7 is served is %s", ([config, expected]) => {
  const daemon = start(config);
  expect([daemon.view.settings.errors, isServed(daemon, "192.0.2.7")]).toEqual([[], expected]);
});

test("a source gets its rule back once its delrestrict line is removed", () => {
  const config = "server 192.0.2.7\nrestrict source noserve";
  const daemon = start(`${config}\ndelrestrict source 192.0.2.7`);
  daemon.reload({ "ntp.conf": config });
  expect(isServed(daemon, "192.0.2.7")).toBe(false);
});

test.for([
  ["refclock shm path /dev/a ppspath /dev/b baud 9600", { path: "/dev/a", ppsPath: "/dev/b", baud: 9600 }],
  ["device @ timedata /dev/a ppsdata /dev/b\nserver @", { path: "/dev/a", ppsPath: "/dev/b" }],
  [
    'server @\ndevice @ ppsdata /dev/b\ndevice @ timedata "/dev/GPS 1"',
    { path: "/dev/GPS 1", ppsPath: undefined },
  ],
  ["device @ timedata /dev/a ppsdata /dev/b\nserver @ path /dev/c", { path: "/dev/c", ppsPath: "/dev/b" }],
  ["refclock shm path /dev/a\nrefclock shm path /dev/b", { path: "/dev/a" }],
])("%j names the clock's devices", ([config, expected]) => {
  const { errors, clocks } = start(config.replaceAll("@", "127.127.28.0")).view.settings;
  expect([errors, clocks.get("127.127.28.0")]).toMatchObject([[], expected]);
});

test.for([
  ["device 192.0.2.1 timedata /dev/ttyS0", "is not a reference clock"],
  ["device 127.127.20.0", "needs one of timedata, ppsdata"],
  ["delrestrict default", "needs an address"],
  ["delrestrict source", "delrestrict source needs a value"],
  ["delrestrict 192.0.2.7 noquery", "unexpected argument"],
])("%j is an error", ([line, message]) => {
  expect(start(line).view.settings.errors).toMatchObject([{ message: expect.stringContaining(message) }]);
});

test.for([
  ["delrestrict 192.0.2.7", true],
  ["refclock nmea baud 9600", true],
  ["device 127.127.20.0 timedata /dev/ttyS0", false],
  ["refclock nmea path /dev/ttyS0", false],
  ["server 127.127.22.0 ppspath /dev/pps1", false],
])("whether :config may send %j is %s", ([line, isAllowed]) => {
  expect(isAllowedRemotely(parse(line))).toBe(isAllowed);
});
