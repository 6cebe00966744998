import { BASE, traceOf } from "./conditions.js";
import { World } from "./world.js";

function once(condition, seed) {
  const { poll, frequency, error, saved, moved, pushed, lies, from, length } = { ...BASE, ...condition };
  const { frequencies, paths } = traceOf(condition, seed);
  const world = new World({
    seed,
    error,
    frequency,
    wander: 0,
    saved: saved === undefined ? saved : (saved - frequency) * 1e6,
  });
  const servers = paths.map((trace, index) =>
    world.addServer({ trace, offset: lies[index] ?? 0, spec: { minpoll: poll[0], maxpoll: poll[1] } }),
  );
  const sums = { offset: 0, rate: 0, peak: 0 };
  world.tick = 31;
  world.run(length, () => {
    const t = Math.round(world.time);
    world.frequency = frequencies[t];
    for (const [index, server] of servers.entries()) server.offset = moved(t) + (lies[index] ?? 0);
    world.stepClock(pushed(t) - pushed(t - 1));
    world.checksBound = moved(t) === 0;
    if (t <= from) return;
    sums.offset += (world.error - moved(t)) ** 2 / (length - from);
    sums.peak = Math.max(sums.peak, Math.abs(world.error - moved(t)));
    sums.rate += ((1 + world.frequency) * (1 + world.kernel.rate) - 1) ** 2 / (length - from);
  });
  return { ...sums, requests: servers.flatMap(({ asked }) => asked).length, bound: world.worst.ratio };
}

/** Pooled over the seeds: the RMS and peak errors in µs and ppm, the requests, and the worst error as a share of its bound. */
export function measure(condition, seeds) {
  const runs = Array.from({ length: seeds }, (_, index) => once(condition, index + 1));
  const mean = (name) => runs.reduce((sum, run) => sum + run[name], 0) / seeds;
  return {
    offset: Math.sqrt(mean("offset")) * 1e6,
    rate: Math.sqrt(mean("rate")) * 1e6,
    peak: Math.max(...runs.map(({ peak }) => peak)) * 1e6,
    requests: mean("requests"),
    bound: Math.max(...runs.map(({ bound }) => bound)),
  };
}
