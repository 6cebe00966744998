import fc from "fast-check";
import { expect, test } from "vitest";
import { parseHttpDate, SecondHunt } from "../src/second-hunt.js";

test.for([0.0002, 0.08])(
  "eight requests over a trip of %s s leave 1/256 s, beyond the path's own asymmetry",
  (trip) => {
    fc.assert(
      fc.property(fc.double({ min: -1e6, max: 1e6, noNaN: true }), (offset) => {
        const hunt = new SecondHunt();
        for (let count = 0, now = 1.8e9; count < 8; count += 1) {
          now = hunt.nextDeparture(now + 0.5);
          hunt.add(now, Math.floor(now + trip / 2 + offset), now + trip);
        }
        expect(Math.abs(hunt.result.offset - offset)).toBeLessThan(1 / 256 + 1e-5);
        expect(hunt.result.distance).toBeCloseTo(1 / 256 + trip / 2, 4);
      }),
      { seed: 1 },
    );
  },
);

test("every form of HTTP date is UTC", () => {
  const dates = [
    "Sun, 06 Nov 1994 08:49:37 GMT",
    "Sunday, 06-Nov-94 08:49:37 GMT",
    "Sun Nov  6 08:49:37 1994",
    "1",
    "Sun, 99 Nov 1994 08:49:37 GMT",
  ];
  expect(dates.map(parseHttpDate)).toEqual([784111777, 784111777, 784111777, undefined, undefined]);
});
