import { run } from "../support/process.js";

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

const MEASURE = `import resource, subprocess, sys, time
start = time.monotonic()
subprocess.run(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, time.monotonic() - start, usage.ru_maxrss / 1024, file=sys.stderr)`;

/** Runs a program, and adds its time, its CPU time and its peak memory to the result. */
export async function measured(file, args, host = { run }) {
  const result = await host.run("python3", ["-c", MEASURE, file, ...args]);
  const [cpuSeconds, seconds, megabytes] = result.stderr.trim().split(/\s/).slice(-3).map(Number);
  return { ...result, cpuSeconds, seconds, megabytes };
}
