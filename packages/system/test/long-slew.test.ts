import { expect, test } from "vitest";
import { longSlewWarning } from "../src/index.js";

// Only Linux slews at a known rate.
const bound = process.platform === "linux" ? "" : "up to ";

test.for([
  [0.5, "0.500 s behind", "17 minutes"],
  [-30, "30.000 s ahead", "17 hours"],
  [3600, "3600.000 s behind", "83 days"],
  [-86_400, "86400.000 s ahead", "5 years"],
])("a slew of %d s gets a warning with its duration", ([offset, error, time]) => {
  expect(longSlewWarning(offset, "use -S")).toBe(
    `the clock is still ${error}, and slewing that away will take ${bound}${time}; use -S`,
  );
});

test("a slew below ntpdate's step threshold of 0.5 s gets no warning", () => {
  expect(longSlewWarning(-0.499, "use -S")).toBeUndefined();
});
