import { expect, test } from "vitest";
import { compareHosts } from "../src/sweep/compare.js";

const host = (clockDifference, state = "synchronised", error = 0.01) => ({
  row: { state, clockDifference, deviation: null, failure: null },
  error,
});

// biome-ignore format: a table
test.for([
  // Each host's time minus this machine's, whether each passes, and whether there is a warning.
  ["agreeing hosts", [0, 0.1, -0.2], "+++", false],
  ["one host an hour ahead", [0, 3600, 0], "+-+", false],
  ["one host 2 s behind", [0, -2, 0], "+-+", false],
  ["hosts that are out in both directions", [-3600, 0, 0, 3600], "-++-", false],
  ["two hosts, of which one agrees with this machine", [3600, 0], "-+", false],
  ["two hosts, of which neither agrees with this machine", [3600, 60], "--", false],
  ["two hosts against one and this machine", [3600, 3600, 0], "---", false],
  ["three hosts against one and this machine", [3600, 3600, 3600, 0], "+++-", true],
  ["a wrong clock on this machine", [-500, -500], "++", true],
  ["a wrong clock on this machine and on one host", [-500, -500, 3100], "++-", true],
  ["one host alone", [3600], "+", true],
  ["a host whose time is unknown", [0, null, 0, 9], "+++-", false],
])("%s", ([, differences, passes, warns]) => {
  const { rows, warning } = compareHosts(differences.map((each) => host(each)));
  expect(rows.map(({ state }) => (state === "synchronised" ? "+" : "-")).join("")).toBe(passes);
  expect(warning !== undefined).toBe(warns);
});

test("an unsynchronised host shows its deviation, but has no vote", () => {
  const { rows } = compareHosts([host(5), host(5), ...[0, 0, 0].map((each) => host(each, "unsynchronised"))]);
  expect(rows.map(({ deviation }) => deviation)).toEqual([0, 0, -5, -5, -5]);
  expect(rows[0].state).toBe("synchronised");
});

test("a slow reply does not fail a host", () => {
  expect(compareHosts([host(0), host(0), host(-1.5, "synchronised", 1.6)]).rows[2].failure).toBeNull();
});
