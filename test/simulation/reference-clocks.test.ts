/** @module-tag slow */
import { expect, test } from "vitest";
import { Simulator } from "./simulator.js";

function createHost({ spec = {}, isPresent = (_time) => true, ...options } = {}) {
  const sim = new Simulator({ error: 30, frequency: 50e-6, ...options });
  const readError = (time) => (isPresent(time) ? sim.random.normal(10e-6) : undefined);
  return { sim, clock: sim.addClock({ spec, readError }) };
}

function measurePeakError(sim, seconds) {
  let peak = 0;
  sim.run(seconds, () => {
    peak = Math.max(peak, Math.abs(sim.error));
  });
  return peak;
}

test.for([{}, { minpoll: 0, maxpoll: 0 }, { minpoll: 4, maxpoll: 4 }])(
  "with polls %j, a clock that is 30 s wrong and 50 ppm off is within 100 µs after 20 s",
  (spec) => {
    for (const seed of [1, 2, 3]) {
      const { sim } = createHost({ seed, spec });
      expect(measurePeakError(sim.run(20), 300)).toBeLessThan(100e-6);
      expect(sim.worstBound.ratio).toBeLessThan(1);
    }
  },
);

test("a device that appears after an hour sets the clock within 25 s", () => {
  const { sim } = createHost({ isPresent: (time) => time > 3600 });
  expect(measurePeakError(sim.run(3625), 300)).toBeLessThan(100e-6);
});

test("a device that returns after an hour is used within 5 s", () => {
  const { sim, clock } = createHost({ isPresent: (time) => time < 600 || time > 4200 });
  expect(sim.run(4200).state.peer).toBeUndefined();
  expect(sim.run(5).state.peer?.id).toBe(clock.source.id);
  expect(measurePeakError(sim.run(20), 300)).toBeLessThan(100e-6);
});

test("at a poll of 1 s, each pulse gives one sample", () => {
  const { sim } = createHost({ spec: { minpoll: 0, maxpoll: 0, burst: true } });
  const before = sim.run(20.5).actions("measured").length;
  expect(sim.run(500).actions("measured").length - before).toBe(500);
});

test("with the polls of shared memory, a clock that gives one reading a minute stays selected", () => {
  const isPresent = (time) => Math.round(time) % 60 === 0;
  const { sim, clock } = createHost({ spec: { minpoll: 4, maxpoll: 4 }, isPresent });
  sim.run(600).run(3000, () => expect(sim.state.peer?.id).toBe(clock.source.id));
});

test.for([0, 2, 4])("at poll %i, a fifth of the pulses coming 1 ms late does not move the clock", (poll) => {
  const { sim, clock } = createHost({ spec: { minpoll: poll, maxpoll: poll } });
  sim.run(200);
  // Three in a row are more than a short poll holds.
  clock.readError = (time) => sim.random.normal(10e-6) - (Math.round(time) % 15 < 3 ? 0.001 : 0);
  expect(measurePeakError(sim, 600)).toBeLessThan(20e-6);
  expect(sim.worstBound.ratio).toBeLessThan(1);
});

test.for([0, 2, 4])("at poll %i, real changes of offset and frequency are followed", (poll) => {
  const { sim } = createHost({ spec: { minpoll: poll, maxpoll: poll } });
  sim.run(300).frequency += 10e-6;
  expect(measurePeakError(sim.run(90), 200)).toBeLessThan(50e-6);
  sim.stepClock(500e-6);
  expect(measurePeakError(sim.run(90), 200)).toBeLessThan(50e-6);
  sim.stepClock(5);
  expect(measurePeakError(sim.run(20), 200)).toBeLessThan(100e-6);
  expect(sim.actions("source-event").map(({ event }) => event)).not.toContain("unreachable");
});

test("the error bound covers readings that scatter by 20 ms, at a poll of 1 s", () => {
  const { sim, clock } = createHost({ spec: { minpoll: 0, maxpoll: 0 } });
  clock.readError = () => sim.random.normal(0.02);
  sim.checksBound = false;
  sim.run(20).checksBound = true;
  expect(sim.run(100).rms(500)).toBeLessThan(0.005);
  expect(sim.worstBound.ratio).toBeLessThan(1);
});
