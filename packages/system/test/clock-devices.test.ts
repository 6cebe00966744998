import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { has } from "../../../test/support/needs.js";
import { scratch } from "../../../test/support/process.js";
import { openHost } from "../src/index.js";
import { encodeIoctl } from "../src/linux/clock-device.js";

const { kernel } = openHost();

test("request numbers are those of Linux's headers, at either word size", () => {
  expect([8, 4].map((bytes) => encodeIoctl("both", "p", 0xa4, bytes))).toEqual([0xc00870a4, 0xc00470a4]);
  expect(encodeIoctl("write", "=", 5, 832)).toBe(0x43403d05);
});

test.runIf(has("Linux's system calls"))(
  "a path that names something else is an error, and never waits",
  () => {
    const { path } = scratch();
    execFileSync("mkfifo", [path("fifo")]);
    expect(() => kernel.openPulseDevice("/dev/null", "assert")).toThrow("/dev/null is not a PPS device");
    expect(() => kernel.openPtpClock("/dev/null")).toThrow("/dev/null cannot be read as a PTP clock");
    expect(() => kernel.openPulseDevice(path("fifo"), "assert")).toThrow("is not a device");
    expect(() => kernel.openPtpClock(path("missing"))).toThrow("ENOENT");
  },
);
