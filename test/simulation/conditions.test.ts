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
  "a sudden 50 ppm on a quiet path, poll 4",
  "a drift file 200 ppm wrong",
  "two of three paths 1 s longer one way",
];
/** Where the engine is more than a quarter behind, and by how much at most. */
const BEHIND = {
  "one-way jitter on a LAN, poll 6..10": 1.3,
  "mixture 72": 1.6,
  "mixture 86": 1.4,
  "mixture 91": 1.4,
};
/** No bound can foresee a change beyond the oscillator's tolerance. */
const isTolerable = ({ heat, frequency = 0 }) => !(heat?.(1e6) >= 15e-6) && Math.abs(frequency) < 500e-6;

const conditionOf = (name) => CONDITIONS[name] ?? mixtureOf(Number(name.split(" ")[1]));

test.for(process.env.FIGURES ? Object.keys(CHRONY) : QUICK)("beside chrony: %s", (name) => {
  const [condition, chrony] = [conditionOf(name), CHRONY[name]];
  const ours = measure(condition, chrony.seeds);
  if (process.env.FIGURES) console.table({ ours, chrony });
  expect(ours.offset / chrony.offset).toBeLessThan(BEHIND[name] ?? 1.25);
  if (isTolerable(condition)) expect(ours.bound).toBeLessThan(1);
});
