import { expect, test } from "vitest";
// chrony 4.3's figures on the same traces, by the method in docs/performance.md.
import CHRONY from "./chrony.json";
import { CONDITIONS } from "./conditions.js";
import { measure } from "./measure.js";
import { mixtureOf } from "./mixtures.js";

const QUICK = [
  "uplink full 20 min an hour, poll 4",
  "uplink full 30 min in 2 h",
  "jitter mostly one way",
  "a longer route",
  "a sudden 50 ppm",
  "a drift file 100 ppm wrong",
];
/** Where the engine is still more than a quarter behind, and by how much at most. */
const BEHIND = { "uplink full at the start, poll 6..10": 1.4 };

const conditionOf = (name) => CONDITIONS[name] ?? mixtureOf(Number(name.split(" ")[1]));

test.for(process.env.FIGURES ? Object.keys(CHRONY) : QUICK)("beside chrony: %s", (name) => {
  const [condition, chrony] = [conditionOf(name), CHRONY[name]];
  const ours = measure(condition, chrony.seeds);
  if (process.env.FIGURES) console.table({ ours, chrony });
  expect(ours.offset / chrony.offset).toBeLessThan(BEHIND[name] ?? 1.25);
  // No bound can foresee a jump beyond the oscillator's tolerance.
  if (condition.heat !== CONDITIONS["a sudden 50 ppm"].heat) expect(ours.bound).toBeLessThan(1);
});
