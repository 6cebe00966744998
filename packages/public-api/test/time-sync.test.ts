import { expect, test } from "vitest";
import { Filter } from "../src/time-sync/filter.js";

const sample = (offset, delay, at) => ({ offset, delay, distance: delay / 2 + 0.01, at });

test("a quicker earlier reply gives the offset, and the bound covers the newest one's", () => {
  const filter = new Filter(2, 15e-6);
  filter.add(sample(1, 0.002, 0));
  expect(filter.add(sample(1.04, 0.1, 16))).toEqual({ offset: 1, distance: expect.closeTo(0.1, 6) });
  expect(filter.add(sample(1.04, 0.1, 32)).offset).toBe(1.04);
});

test.for([
  ["a jump", sample(1.06, 0.1, 16)],
  ["age", sample(1.04, 0.1, 4000)],
])("an earlier reply is set aside for %s", ([, newest]) => {
  const filter = new Filter(8, 15e-6);
  filter.add(sample(1, 0.002, 0));
  expect(filter.add(newest)).toEqual({ offset: newest.offset, distance: newest.distance });
});
