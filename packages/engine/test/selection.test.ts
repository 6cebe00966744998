import { expect, test } from "vitest";
import { filterStages } from "../src/clock-filter.js";
import { cluster, truechimers } from "../src/selection.js";

const claims = (offsets, distance = 1) => offsets.map((offset) => ({ offset, distance, jitter: 0.01 }));
const offsetsOf = (candidates) => candidates.map(({ offset }) => offset);

test.for([
  [[5], [5]],
  [[0, 9], []],
  [
    [0, 1.5, 9],
    [0, 1.5],
  ],
  [[0, 0, 9, 9], []],
  [
    [0, 0.1, 0.2, 9, 9],
    [0, 0.1, 0.2],
  ],
  [
    [0, 1.5, 3],
    [0, 1.5, 3],
  ],
])("the truechimers of %j are %j", ([offsets, expected]) => {
  expect(offsetsOf(truechimers(claims(offsets)))).toEqual(expected);
});

test("clustering drops outliers down to the fewest allowed, and only while it helps", () => {
  expect(offsetsOf(cluster(claims([0, 0.1, 0.9, 0.2, -0.7]), 3))).toEqual([0, 0.1, 0.2]);
  expect(cluster(claims([0, 0.001, 0.002, 0.003, 0.004]), 3)).toHaveLength(5);
});

test("the filter bounds an estimate by the sample that proves most", () => {
  const estimate = { at: 100, offset: 0.002, frequency: 0 };
  const stages = [
    { at: 100, offset: 0.05, delay: 0.1, dispersion: 0 },
    { at: 0, offset: 0.001, delay: 0.01, dispersion: 0 },
  ];
  expect(filterStages(stages, estimate, 15e-6)).toMatchObject({
    delay: 0.01,
    dispersion: expect.closeTo(0.0025, 9),
  });
  expect(filterStages(stages, estimate, 1e-3).delay).toBe(0.1);
});
