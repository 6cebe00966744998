/** @module-tag slow */
import { expect, test } from "vitest";
import { Simulator } from "./simulator.js";

// The RMS clock error in µs of chrony 4.3 under clknetsim, on the model that docs/performance.md describes.
const REFERENCE_RESULTS = [
  { wander: 1e-9, noise: 1e-6, chrony: 0.417 },
  { wander: 1e-9, noise: 10e-6, chrony: 2.02 },
  { wander: 1e-9, noise: 100e-6, chrony: 8.78 },
  { wander: 1e-8, noise: 1e-6, chrony: 1.72 },
  { wander: 1e-8, noise: 10e-6, chrony: 4.33 },
  { wander: 1e-8, noise: 100e-6, chrony: 20.8 },
  { wander: 1e-9, noise: 10e-6, spikes: 0.05, chrony: 2.41 },
  // The engine was not tuned on these.
  { wander: 2e-9, noise: 20e-6, chrony: 4.09 },
  { wander: 5e-9, noise: 2e-6, chrony: 1.23 },
  { wander: 3e-8, noise: 50e-6, chrony: 18.6 },
  { wander: 2e-9, noise: 500e-6, chrony: 41.2 },
];
const SEEDS = [11, 12, 13];

function measureRmsMicroseconds({ wander, noise, spikes = 0 }, seed) {
  const simulator = new Simulator({ seed, wander });
  const { normal, uniform, exponential } = simulator.random;
  simulator.tickInterval = 61;
  simulator.addClock({ readError: () => normal(noise) + (uniform() < spikes ? exponential(0.001) : 0) });
  const error = simulator.run(10_000).rms(30_000);
  expect(simulator.worstBound.ratio).toBeLessThan(1);
  return error * 1e6;
}

test("with a noisy pulse, the RMS clock error is lower than chrony's", { timeout: 170_000 }, () => {
  const rows = REFERENCE_RESULTS.map((row) => {
    const ours =
      Math.hypot(...SEEDS.map((seed) => measureRmsMicroseconds(row, seed))) / Math.sqrt(SEEDS.length);
    return { ...row, ours, ratio: ours / row.chrony };
  });
  const mean = rows.reduce((product, { ratio }) => product * ratio, 1) ** (1 / rows.length);
  if (process.env.FIGURES) console.table([...rows, { ratio: mean }]);
  expect(rows.filter(({ ratio }) => ratio > 1)).toEqual([]);
  expect(mean).toBeLessThanOrEqual(0.6);
});
