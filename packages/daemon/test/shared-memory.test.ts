import { fromUnix } from "@ntpkit/packet";
import { expect, test } from "vitest";
import { sharedMemory } from "../src/clocks/drivers/shared-memory.js";

const YEAR_2040 = Date.UTC(2040, 5) / 1000;

/** What a writer stores, as 32-bit words, by the size of its `time_t`. */
const WRITERS = {
  32: (clock, system) => [1, 2, clock, 250_000, system, 500_000, 1, -20, 3, 1, 250_000_000, 500_000_000],
  64: (clock, system) => [
    1,
    2,
    clock,
    0,
    250_000,
    0,
    system,
    0,
    500_000,
    1,
    -20,
    3,
    1,
    250_000_000,
    500_000_000,
  ],
};

test.each([
  [32, 80, YEAR_2040],
  [32, 96, YEAR_2040],
  [32, 96, 20],
  [64, 96, YEAR_2040],
  [64, 96, 20],
])("reads a writer with a %i-bit time_t from a segment of %i bytes, at Unix time %i", (bits, size, now) => {
  const segment = new Int32Array(size / 4);
  const attachSegment = (_, bytes) => {
    if (bytes > size) throw Object.assign(new Error("invalid argument"), { code: "EINVAL" });
    return segment;
  };
  const events = [];
  const driver = sharedMemory.open({
    host: { time: () => fromUnix(now + 1, 0), kernel: { attachSegment } },
    settings: () => ({ unit: 2, mode: 0, fudge: { time1: 0, time2: 0, flags: 0, refid: "SHM" } }),
    emit: (event) => events.push(event),
  });
  driver.read();
  segment.set(WRITERS[bits](YEAR_2040, now));
  driver.read();
  driver.read();
  driver.close();
  expect(events).toMatchObject([
    { time: fromUnix(YEAR_2040, 0.25), systemTime: fromUnix(now, 0.5), leap: 1, precision: -20 },
  ]);
});
