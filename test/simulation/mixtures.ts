import { CONDITIONS } from "./conditions.js";
import { randomFrom } from "./random.js";

const INGREDIENTS = ["up", "down", "heat", "isCut", "loss", "saved"];
/** A seed keeps its meaning when rows are added. */
const ROWS = Object.keys(CONDITIONS)
  .slice(0, 28)
  .filter((name) => INGREDIENTS.some((key) => key in CONDITIONS[name]));

/** A condition that no row has: two rows' troubles, on another path and oscillator. */
export function mixtureOf(seed) {
  const random = randomFrom(seed + 1000);
  const pick = (choices) => choices[Math.floor(random.uniform() * choices.length)];
  const between = (least, most) => least * (most / least) ** random.uniform();
  const names = [1, 2].map(() => pick(ROWS));
  const troubles = names.flatMap((name) =>
    Object.entries(CONDITIONS[name]).filter(([key]) => INGREDIENTS.includes(key)),
  );
  return {
    ...Object.fromEntries(troubles),
    names,
    poll: pick([
      [4, 4],
      [6, 6],
      [6, 10],
      [6, 10],
    ]),
    servers: pick([1, 1, 3]),
    delay: between(100e-6, 0.05),
    jitter: between(10e-6, 0.003),
    wander: between(3e-10, 3e-8),
    length: 16 * 3600,
  };
}
