import { addSeconds, difference, fromUnix } from "@ntpkit/packet";
import { describe, expect, test } from "vitest";
import { ptpHardwareClock } from "../src/clocks/drivers/phc.js";
import { pulsePerSecond } from "../src/clocks/drivers/pps.js";

const NOW_UNIX = Date.UTC(2026, 5, 10) / 1000;
const NOW = fromUnix(NOW_UNIX);

/** Opens a driver on a mock kernel. `read` returns the events of one read. */
function open(
  driver,
  kernel,
  { mode = 0, time1 = 0, flags = 0, taiOffset = () => undefined, ...paths } = {},
) {
  const settings = { driver, unit: 3, mode, fudge: { time1, flags }, ...paths };
  const events = [];
  const device = driver.open({
    host: { kernel, precision: () => -24 },
    settings: () => settings,
    taiOffset,
    emit: (event) => events.push(event),
  });
  const read = () => {
    device.read();
    return events.splice(0);
  };
  return { read, settings };
}

describe("the PHC driver", () => {
  function readClock({ lead, name = "", isNetworkCard = false, kernelTai = 0, uncertainty = 0, ...options }) {
    const compare = () => ({ time: addSeconds(NOW, lead), systemTime: NOW, uncertainty });
    const kernel = {
      openPtpClock: () => ({ name, isNetworkCard, compare }),
      clock: { tryRead: () => ({ taiOffset: kernelTai }) },
    };
    return open(ptpHardwareClock, kernel, options).read()[0];
  }

  test.for([
    ["an unknown clock is UTC", { lead: 30 }, 30],
    ["time1 is added", { lead: 30, time1: 0.5 }, 30.5],
    ["KVM's clock is UTC, whatever its lead", { lead: 37, name: "KVM virtual PTP" }, 37],
    ["AWS's network card is UTC", { lead: 1, name: "ena-ptp-05", isNetworkCard: true }, 1],
    ["mode 2 is UTC", { lead: 37, mode: 2, isNetworkCard: true }, 37],
    ["mode 1 takes the kernel's offset", { lead: 37, mode: 1, kernelTai: 37 }, 0],
    ["mode 1 prefers the leap second file", { lead: 38, mode: 1, kernelTai: 37, taiOffset: () => 38 }, 0],
    ["time1 may be the TAI offset", { lead: 37, time1: -37 }, 0],
    [
      "a leap second applies at midnight in UTC, and not in TAI",
      { lead: 37, mode: 1, taiOffset: (time) => (time >= NOW_UNIX + 10 ? 38 : 37) },
      0,
    ],
  ])("%s", ([, options, offset]) => {
    const { time, systemTime } = readClock(options);
    expect(difference(time, systemTime)).toBe(offset);
  });

  test.for([
    [{ lead: 37.2 }, /^\/dev\/ptp3 is 37 s ahead of the system clock, as TAI is; add "mode 1"/],
    [{ lead: 0, isNetworkCard: true, path: "/dev/x" }, /^\/dev\/x belongs to a network card/],
    [{ lead: 0, name: "vmclock0" }, /usually keeps TAI/],
    [{ lead: 37, mode: 1 }, /offset from UTC is unknown; add a "leapfile" line/],
    [{ lead: 37, mode: 1, kernelTai: 1 }, /offset from UTC is unknown/],
    [{ lead: 0, mode: 3 }, /has no mode 3/],
    [{ lead: 500 - NOW_UNIX, mode: 2 }, /has not been set/],
  ])("refuses %j", ([options, detail]) => {
    expect(readClock(options)).toMatchObject({ fault: "bad-time", detail: expect.stringMatching(detail) });
  });

  test("a slow reading has a coarser precision", () => {
    expect([0, 0.0009].map((uncertainty) => readClock({ lead: 0, uncertainty }).precision)).toEqual([
      -24, -10,
    ]);
  });
});

describe("the PPS driver", () => {
  function openPulse(options) {
    const opened = [];
    let pulse = { sequence: 2 ** 32 - 1, systemTime: NOW };
    const fetch = () => pulse ?? expect.fail("the device has been removed");
    const openPulseDevice = (...args) => opened.push(args) && { fetch };
    const { read, settings } = open(pulsePerSecond, { openPulseDevice }, options);
    const readAfter = (sequence, seconds) => {
      pulse = sequence === undefined ? undefined : { sequence, systemTime: addSeconds(NOW, seconds) };
      return read();
    };
    return { opened, read, readAfter, settings };
  }

  test("flag2 selects the edge, and a path the device", () => {
    expect(openPulse().opened).toEqual([["/dev/pps3", "assert"]]);
    expect(openPulse({ flags: 2, ppsPath: "/dev/x" }).opened).toEqual([["/dev/x", "clear"]]);
  });

  test("gives each new pulse once, and never the one from before it was opened", () => {
    const { read, readAfter } = openPulse({ time1: 0.25 });
    expect(read()).toEqual([]);
    expect(readAfter(0, 1)).toMatchObject([
      { kind: "pulse", systemTime: addSeconds(NOW, 1), correction: 0.25 },
    ]);
    expect([read(), read(), read()]).toMatchObject([[], [], [{ fault: "no-pulse" }]]);
    expect(readAfter(2, 3)).toMatchObject([{ kind: "pulse" }]);
  });

  test("refuses a signal of 5 Hz", () => {
    expect(openPulse().readAfter(4, 1)).toMatchObject([{ fault: "bad-data" }]);
  });

  test("a step back of the system clock is no fault", () => {
    expect(openPulse().readAfter(0, -0.1)).toMatchObject([{ kind: "pulse" }]);
  });

  test("a device that has gone, or a change of flag2, has it opened again", () => {
    expect(openPulse().readAfter(undefined)).toMatchObject([{ fault: "no-device" }]);
    const { read, settings } = openPulse();
    settings.fudge.flags = 2;
    expect(read()).toMatchObject([{ fault: "no-device" }]);
  });
});
