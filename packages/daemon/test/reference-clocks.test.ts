import { Leap, textToReferenceId } from "@ntpkit/packet";
import { describe, expect, onTestFinished, test } from "vitest";
import { createRig, NMEA, PPS, SERVER, shm } from "./clock-rig.js";

const YEAR = 365.25 * 86_400;
const messages = { sends: ["messages"] };
const pulses = { sends: ["pulses"], refid: "PPS" };
const TWO_DRIVERS = { [NMEA]: messages, [PPS]: pulses };
const ONE_DRIVER = { [NMEA]: { sends: ["messages", "pulses"], refid: "PPS" } };

const THREE_SERVERS = {
  [SERVER]: { offset: 0.002 },
  "192.0.2.2": { offset: 0.005 },
  "192.0.2.3": { offset: -0.001 },
};

const withPoll = (lines, poll) =>
  Object.fromEntries(Object.entries<object>(lines).map(([address, line]) => [address, { ...line, poll }]));

function start(lines, options?) {
  const rig = createRig(structuredClone(lines), options);
  onTestFinished(rig.stop);
  return rig;
}

describe.each([
  ["drivers 20 and 22", TWO_DRIVERS, ["outlier", "pps.peer"]],
  [
    "drivers 20 and 22 with prefer",
    { ...TWO_DRIVERS, [NMEA]: { ...messages, prefer: true } },
    ["outlier", "pps.peer"],
  ],
  ["one driver with both", ONE_DRIVER, ["pps.peer"]],
  ["shared memory 0 and 1", { [shm(0)]: messages, [shm(1)]: pulses }, ["outlier", "sys.peer"]],
  ["shared memory 2 and 3", { [shm(2)]: messages, [shm(3)]: pulses }, ["outlier", "sys.peer"]],
  ["shared memory 0 and driver 22", { [shm(0)]: messages, [PPS]: pulses }, ["outlier", "pps.peer"]],
])("%s", (_, lines, selections) => {
  test.each([
    [30, 0.12],
    [-56 * YEAR, 0.55],
    [8 * YEAR + 0.5, 0.88],
  ])("set a clock that is %d s wrong, with messages %d s late", (error, delay) => {
    const rig = start(lines, { error, delay });
    rig.run(90);
    expect(rig.run(120)).toBeLessThan(100e-6);
    expect(rig.selections()).toEqual(selections);
    expect(rig.state()).toMatchObject({ leap: Leap.none, stratum: 1, referenceId: textToReferenceId("PPS") });
    expect(rig.state().rootDispersion).toBeLessThan(0.005);
    expect(rig.clock(Object.keys(lines)[0]).messageDelay).toBeCloseTo(delay + 0.01, 1);
    expect(rig.log).toEqual([]);
  });

  test("keep the clock where the pulse left it when that stops, and widen the bound", () => {
    const rig = start(withPoll(lines, 3), { delay: 0.6 });
    rig.run(60);
    rig.receiver.sendsPulses = false;
    expect(rig.run(150)).toBeLessThan(0.02);
    expect(rig.selections()[0]).toBe("sys.peer");
    expect(rig.state().rootDispersion).toBeGreaterThan(1);
    expect(rig.log).toEqual([expect.stringMatching(/gives no pulse|sends no time/)]);
    rig.receiver.sendsPulses = true;
    rig.run(50);
    expect(rig.selections()).toEqual(selections);
    expect(Math.abs(rig.error)).toBeLessThan(100e-6);
    expect(rig.steps).toHaveLength(1);
  });

  test.each([0.4, -3.5])(
    "recover when another program steps the clock by %d s between pulse and message",
    (step) => {
      const rig = start(withPoll(lines, 0), { delay: 0.8 });
      rig.run(30.2);
      rig.error += step;
      rig.run(30);
      expect(rig.steps.slice(1)).toEqual([expect.closeTo(-step, 3)]);
      expect(rig.selections()).toEqual(selections);
      expect(Math.abs(rig.error)).toBeLessThan(100e-6);
    },
  );
});

describe("a pulse", () => {
  const unnumbered = (detail) => ({ fault: "unnumbered-pulse", detail: expect.stringContaining(detail) });

  test("is numbered by a server, which also announces its leap second", () => {
    const rig = start({ [SERVER]: { offset: 0.008, leap: Leap.insert }, [PPS]: pulses });
    rig.run(120);
    expect(rig.selections()).toEqual(["candidate", "pps.peer"]);
    expect(Math.abs(rig.error)).toBeLessThan(100e-6);
    expect(rig.source(PPS).header.leap).toBe(Leap.insert);
  });

  test.each([
    ["alone", {}, {}, "no other source"],
    ["beside a server with a wide bound", { [SERVER]: { rootDispersion: 0.45 } }, {}, "error bound"],
    ["on the wrong edge", { [SERVER]: {} }, { pulseTick: 10 }, "check its edge"],
    ["with messages just before the next", { [NMEA]: messages }, { delay: 0.96 }, "clearly"],
    ["with messages on both sides of the next", { [NMEA]: messages }, { delay: 0.9, jitter: 0.2 }, "clearly"],
    ["with messages that have noselect", { [NMEA]: { ...messages, noselect: true } }, {}, "no other source"],
    ["without a fix, beside a server", { [NMEA]: messages, [SERVER]: {} }, { hasFix: false }, "has no fix"],
  ])("is never used %s", (_, others, receiver, detail) => {
    const rig = start({ ...others, [PPS]: pulses }, { error: 0.01, ...receiver });
    rig.run(200, { checksBound: !("jitter" in receiver) });
    expect(rig.source(PPS).counters.received).toBe(0);
    expect(rig.clock(PPS).failure).toMatchObject(unnumbered(detail));
    expect(rig.log.filter((line) => line.includes(PPS))).toHaveLength(1);
  });

  test.each([
    [1.2, 1.1],
    [0.08, 0.12],
  ])("is numbered by messages %d s late when time2 is %d", (delay, time2) => {
    const rig = start({ ...TWO_DRIVERS, [NMEA]: { ...messages, time2 } }, { delay });
    rig.run(90);
    expect(Math.abs(rig.error)).toBeLessThan(100e-6);
    expect(rig.clock(NMEA).messageDelay).toBeCloseTo(delay + 0.01 - time2, 1);
  });

  test.each([
    ["its fix", { hasFix: false }],
    ["its messages", { sendsMessages: false }],
  ])("does not go on numbering itself when the receiver loses %s", (_, change) => {
    const rig = start(withPoll(TWO_DRIVERS, 2));
    rig.run(40);
    Object.assign(rig.receiver, change);
    rig.run(60);
    expect(rig.selections()).toEqual(["reject", "reject"]);
    expect(rig.clock(PPS).failure.fault).toBe("unnumbered-pulse");
  });

  test("steps the clock at once when it comes after the messages have set it", () => {
    const rig = start(TWO_DRIVERS, { delay: 0.7, sendsPulses: false });
    rig.run(100);
    expect(rig.clock(PPS).failure.fault).toBe("no-pulse");
    rig.receiver.sendsPulses = true;
    rig.run(10);
    expect(Math.abs(rig.error)).toBeLessThan(0.001);
    expect(rig.clock(PPS).failure).toBeUndefined();
  });

  test("from noise on the line is discarded", () => {
    const rig = start(withPoll(TWO_DRIVERS, 0));
    rig.run(40.3);
    rig.emit(PPS, { kind: "pulse", systemTime: rig.now().time, correction: 0, precision: -20 });
    expect(rig.clock(PPS).failure).toMatchObject(unnumbered("whole number of seconds"));
    expect(rig.run(10)).toBeLessThan(100e-6);
  });

  test("and its messages outvote one server that is whole seconds wrong", () => {
    const rig = start({ ...TWO_DRIVERS, [SERVER]: { offset: 5 } }, { error: 5 });
    rig.run(500, { checksBound: false });
    expect(rig.selections()).toEqual(["outlier", "pps.peer", "falsetick"]);
    expect(Math.abs(rig.error)).toBeLessThan(100e-6);
  });

  test("is numbered by three servers that outvote its messages", () => {
    const rig = start({ ...TWO_DRIVERS, ...THREE_SERVERS }, { dateError: 3 });
    rig.run(300);
    expect(rig.selections().slice(0, 2)).toEqual(["falsetick", "pps.peer"]);
    expect(Math.abs(rig.error)).toBeLessThan(100e-6);
  });

  test("and its messages do not outvote a server's leap second", () => {
    const rig = start({ ...TWO_DRIVERS, [SERVER]: { leap: Leap.insert } });
    rig.run(60);
    expect(rig.selections()[1]).toBe("pps.peer");
    expect(rig.engine.leapSeconds.pending?.step).toBe(1);
  });
});

describe.each([NMEA, shm(0)])("the messages of %s", (address) => {
  test.each([0.12, 0.9])("alone, %d s late, set the clock within their bound", (delay) => {
    const rig = start({ [address]: messages }, { delay });
    rig.run(300);
    expect(rig.state()).toMatchObject({ leap: Leap.none, stratum: 1 });
    expect(rig.error).toBeCloseTo(-delay, 1);
    expect(rig.clock(address).messageDelay).toBeUndefined();
  });

  test("give way to a server, which measures their delay", () => {
    const rig = start({ [address]: messages, [SERVER]: {} }, { delay: 0.3 });
    rig.run(100);
    expect(rig.selections()).toEqual(["outlier", "sys.peer"]);
    expect(Math.abs(rig.error)).toBeLessThan(0.001);
    expect(rig.clock(address).messageDelay).toBeCloseTo(0.31, 1);
  });
});

describe("shared memory", () => {
  test("refuses a date from an earlier era of GPS", () => {
    const rig = start({ [shm(1)]: pulses }, { dateError: -1024 * 7 * 86_400 });
    rig.run(20);
    expect(rig.clock(shm(1)).failure.fault).toBe("wrong-era");
    expect(rig.steps).toEqual([]);
  });

  test("refuses a time over 4 hours away once it has agreed with the clock", () => {
    const rig = start({ [shm(1)]: pulses }, { error: YEAR });
    rig.run(20);
    rig.receiver.dateError = 5 * 3600;
    expect(rig.run(100)).toBeLessThan(0.001);
    expect(rig.clock(shm(1)).failure.fault).toBe("bad-time");
  });

  test("keeps to time2 from the start", () => {
    const rig = start({ [shm(1)]: { ...pulses, time2: 10 } });
    rig.run(20);
    expect(rig.clock(shm(1)).failure.fault).toBe("bad-time");
    expect(rig.steps).toEqual([]);
  });
});

describe("a device", () => {
  test("that appears late or is unplugged is opened again, and its fault is logged once", () => {
    const rig = start(ONE_DRIVER);
    rig.isPluggedIn = false;
    rig.run(100);
    expect(rig.clock(NMEA).counters.condition).toBe("fault");
    expect(rig.clock(NMEA).failure).toMatchObject({
      fault: "no-device",
      detail: "/dev/gps0: no such device",
    });
    rig.isPluggedIn = true;
    rig.run(20);
    expect(rig.selections()).toEqual(["pps.peer"]);
    rig.emit(NMEA, { kind: "fault", fault: "no-device" });
    rig.run(10);
    expect(rig.opened).toHaveLength(2);
    expect(rig.clock(NMEA).failure).toBeUndefined();
    expect(rig.log).toEqual([expect.stringContaining("no such device")]);
  });

  test("that is silent has a fault, and polls without a reply", () => {
    const rig = start(TWO_DRIVERS, { sendsMessages: false, sendsPulses: false });
    rig.run(100);
    expect([NMEA, PPS].map((address) => rig.clock(address).failure.fault)).toEqual(["no-data", "no-pulse"]);
    expect(rig.clock(NMEA).counters).toMatchObject({ polls: 8, noReply: 8, badFormat: 0, badData: 0 });
    expect(rig.log).toHaveLength(2);
  });

  test("counts malformed data apart from an invalid time", () => {
    const rig = start(ONE_DRIVER, { sendsPulses: false });
    rig.run(1);
    for (const fault of ["bad-data", "bad-data", "wrong-era"]) rig.emit(NMEA, { kind: "fault", fault });
    expect(rig.clock(NMEA).counters).toMatchObject({ badFormat: 2, badData: 1 });
  });

  test.each([
    [{ mode: 16 }, 2],
    [{ path: "/dev/ttyS1" }, 2],
    [{ baud: 9600 }, 2],
    [{ time2: 0.1 }, 1],
  ])("after a reload with %j has been opened %d times", (change, times) => {
    const rig = start(ONE_DRIVER);
    rig.run(2);
    Object.assign(rig.lines[NMEA], change);
    rig.configure();
    rig.run(2);
    expect(rig.opened).toHaveLength(times);
  });
});

test("a reading that was taken before a step is not reported as old", () => {
  const rig = start(TWO_DRIVERS);
  for (let tries = 0; tries < 900 && rig.steps.length === 0; tries += 1) rig.run(0.1);
  rig.emit(NMEA, { kind: "fault", fault: "old-data" });
  expect(rig.log).toEqual([]);
  rig.run(5);
  rig.emit(NMEA, { kind: "fault", fault: "old-data" });
  expect(rig.log).toEqual([expect.stringContaining("old data")]);
});
