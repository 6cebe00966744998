import { existsSync, readFileSync } from "node:fs";
import { difference, fromUnix } from "@ntpkit/packet";
import { expect, test } from "vitest";
import { GpsdReceiver } from "../src/clocks/gps/gpsd-receiver.js";
import { parseGpsdReport } from "../src/clocks/gps/gpsd-report.js";

const START = 2_100_000_000;
const DEVICE = "/dev/ttyGPS";

/** Each event is a fault's name, or its kind and its offset or correction in ms. */
function describeEvent({ kind, fault, time, systemTime, correction, isMessage }) {
  if (kind === "pulse") return `pulse ${correction * 1000}`;
  return fault ?? `${isMessage ? "message" : "time"} ${Math.round(difference(time, systemTime) * 1000)}`;
}

/** Returns a function that runs gpsd for some seconds, and returns the events of the last one. */
function createGpsd({ flags = 0, start = START, ...settings } = {}) {
  const fudge = { time1: 0.001, time2: 0.02, flags };
  const receiver = new GpsdReceiver(() => ({ unit: 0, mode: 0, fudge, ...settings }));
  let second = start;
  function runSecond({ device = DEVICE, pulses = device, status = {}, shift = 0, pulseShift = 0, age = 0 }) {
    const stamps = { real_sec: second + shift, real_nsec: 0, clock_sec: second - 30 };
    const reports = [
      pulses && {
        class: "PPS",
        device: pulses,
        ...stamps,
        real_sec: stamps.real_sec + pulseShift,
        clock_nsec: 0,
      },
      { class: "TOFF", device, ...stamps, clock_nsec: 100_000_000 },
      { class: "TPV", device, mode: 3, ...status },
    ];
    const arrival = { instant: second - start + age, time: fromUnix(second - 30 + age, 0.1) };
    second += 1;
    const text = reports.map((report) => (report ? `${JSON.stringify(report)}\r\n` : "")).join("");
    return receiver.receive(text, arrival).map(describeEvent);
  }
  return (seconds, options = {}) => Array.from({ length: seconds }, () => runSecond(options)).at(-1);
}

test("the reports of gpsd 3.22 give the time, until it withholds it for want of a fix", () => {
  // The receiver was 30 s ahead, and lost its fix for the last three seconds.
  const reports = readFileSync("test/fixtures/gpsd-3.22.jsonl", "utf8")
    .trim()
    .split("\n")
    .map(parseGpsdReport);
  const messages = reports.filter(({ kind }) => kind === "TOFF");
  expect(messages.map(({ time, systemTime }) => difference(fromUnix(time), systemTime).toFixed(1))).toEqual(
    Array(12).fill("29.9"),
  );
  expect(new Set(reports.map(({ kind }) => kind))).toEqual(new Set(["other", "TOFF", "TPV"]));
  expect(reports.slice(-3)).toEqual(Array(3).fill({ kind: "TPV", device: "/run/gps0", hasFix: true }));
});

test.for([
  "{",
  "null",
  "[]",
  '{"class":"TPV","mode":3}',
  '{"class":"PPS","device":"a","real_sec":1,"real_nsec":0,"clock_sec":1}',
  '{"class":"PPS","device":"a","real_sec":1e99,"real_nsec":0,"clock_sec":1,"clock_nsec":0}',
  '{"class":"TOFF","device":"a","real_sec":"1","real_nsec":0,"clock_sec":1,"clock_nsec":0}',
  '{"class":"TOFF","device":"a","real_sec":1,"real_nsec":1000000000,"clock_sec":1,"clock_nsec":0}',
])("%s is malformed", (line) => {
  expect(parseGpsdReport(line)).toEqual({ kind: "malformed" });
});

const MESSAGE = "message 29920";
const BOTH = ["pulse 1", MESSAGE];
test.for([
  [{}, {}, BOTH],
  [{ mode: 2 }, {}, BOTH],
  [{ flags: 2 }, {}, [MESSAGE]],
  [{}, { pulses: null }, [MESSAGE]],
  [{}, { pulses: "/dev/pps9" }, BOTH],
  [{}, { pulses: "/dev/ttyOther" }, [MESSAGE]],
  [{ ppsPath: "/dev/pps8" }, { pulses: "/dev/pps9" }, [MESSAGE]],
  [{ mode: 1 }, {}, ["time 30001"]],
  [{ mode: 1 }, { pulses: null }, ["no-pulse"]],
  [{ mode: 1 }, { pulseShift: 1 }, ["unnumbered-pulse"]],
  [{ mode: 1 }, { pulseShift: -1 }, ["unnumbered-pulse"]],
  [{ unit: 128 }, {}, ["time 30001"]],
  [{ unit: 129 }, { device: "/dev/gps1" }, ["time 30001"]],
  [{ unit: 1 }, {}, []],
  [{}, { device: "/dev/gps1" }, []],
  [{ path: "/dev/ttyOther" }, {}, []],
  [{ unit: 1, path: DEVICE }, {}, BOTH],
  [{}, { status: { mode: 1 } }, ["no-fix"]],
  [{ unit: 128 }, { status: { mode: 1 } }, ["no-fix"]],
  [{}, { status: { status: 8 } }, ["no-fix"]],
  [{}, { shift: -1024 * 7 * 86_400 }, ["wrong-era"]],
  [{}, { age: 5 }, ["old-data"]],
])("with the settings %j, and gpsd's %j, the events are %j", ([settings, options, events]) => {
  const path = settings.unit % 128 || options.device ? undefined : DEVICE;
  expect(createGpsd({ path, ...settings })(8, options)).toEqual(events);
});

test.skipIf(existsSync("/dev/gps0"))("unit 0 follows a receiver that comes back under another name", () => {
  const run = createGpsd();
  expect(run(5)).toEqual(BOTH);
  expect(run(1, { device: "/dev/ttyOther" })).toEqual([]);
  expect(run(10, { device: "/dev/ttyOther" })).toEqual(BOTH);
});

test("a second that may be a leap second gives no time", () => {
  const run = createGpsd({ path: DEVICE, start: Date.UTC(2037, 0) / 1000 - 5 });
  expect(run(5)).toEqual(BOTH);
  expect(run(1)).not.toContain(MESSAGE);
  expect(run(1, { shift: -1 })).toEqual([]);
  expect(run(3, { shift: -1 })).toEqual(["pulse 1", "message 28920"]);
});

test("a status that goes on without messages means no fix", () => {
  const receiver = new GpsdReceiver(() => ({ unit: 0, mode: 0, path: DEVICE }));
  const status = `${JSON.stringify({ class: "TPV", device: DEVICE, mode: 3 })}\n`;
  const events = [0, 2, 4].flatMap((instant) => receiver.receive(status, { instant, time: 0n }));
  expect(events.map(describeEvent)).toEqual(["no-fix"]);
});
