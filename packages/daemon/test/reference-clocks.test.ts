import { Leap, textToReferenceId } from "@ntpkit/packet";
import { describe, expect, onTestFinished, test } from "vitest";
import { createRig, NMEA, PPS, shm } from "./clock-rig.js";

const YEAR = 365.25 * 86_400;
const messages = { sends: ["messages"] };
const pulses = { sends: ["pulses"], refid: "PPS" };
const TWO_DRIVERS = { [NMEA]: messages, [PPS]: pulses };
const ONE_DRIVER = { [NMEA]: { sends: ["messages", "pulses"], refid: "PPS" } };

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
