export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const short = (value) =>
  value >= 1000 ? Math.round(value).toLocaleString("en") : Number(value.toPrecision(3));

/** Prints our figure, and its ratio to each of the others'. A benchmark fails only if it cannot measure. */
export function report(name, unit, ours, others = {}) {
  for (const value of [ours, ...Object.values(others)])
    if (!Number.isFinite(value)) throw new Error(`${name}: nothing was measured`);
  const beside = Object.entries(others).map(
    ([peer, value]) => `; ${peer} ${short(value)} ${unit} (${(ours / value).toFixed(2)}×)`,
  );
  process.stdout.write(`= ${name}: ${short(ours)} ${unit}${beside.join("")}\n`);
}
