import { expect, test } from "vitest";
import { Pace } from "../src/wait/pace.js";

test("a day of requests stays within 2 s apart, and 8 s on average beyond a burst of four", () => {
  const pace = new Pace();
  const times = [];
  for (let now = 0; now < 86_400; now = pace.nextAt) {
    times.push(now);
    pace.sent(now);
  }
  expect(
    times.filter((time, index) => time - (times[index - 1] ?? -2) < 2 || time < 8 * (index - 3)),
  ).toEqual([]);
});

test("each RATE doubles the wait, which is at least what the server names, and lasts", () => {
  const pace = new Pace();
  const waits = [8, 8, 1024].map((wanted) => {
    pace.slowDown(0, wanted);
    return pace.nextAt;
  });
  pace.sent(0);
  expect([...waits, pace.nextAt]).toEqual([64, 128, 1024, 1024]);
});
