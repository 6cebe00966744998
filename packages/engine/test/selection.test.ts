import { expect, test } from "vitest";
import { ClockFilter } from "../src/clock-filter.js";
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

test("the filter believes the least delayed of the last eight samples", () => {
  const filter = new ClockFilter();
  const add = (offset, delay, at) => filter.add({ offset, delay, dispersion: 0, at }, 1e-6);
  add(0.001, 0.01, 0);
  for (let at = 1; at < 8; at += 1) add(0.05, 0.1, at);
  expect(filter.output).toMatchObject({ offset: 0.001, delay: 0.01, jitter: expect.closeTo(0.049, 6) });
  add(0.05, 0.1, 8);
  expect(filter.output.offset).toBe(0.05);
});
