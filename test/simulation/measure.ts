import { BASE, traceOf } from "./conditions.js";
import { World } from "./world.js";

function once(condition, seed) {
  const { poll, frequency, error, saved, moved, from, length } = { ...BASE, ...condition };
  const { frequencies, paths } = traceOf(condition, seed);
  const world = new World({
    seed,
    error,
    frequency,
    wander: 0,
    saved: saved === undefined ? saved : (saved - frequency) * 1e6,
  });
  const servers = paths.map((trace) =>
    world.addServer({ trace, spec: { minpoll: poll[0], maxpoll: poll[1] } }),
  );
  const sums = { offset: 0, rate: 0 };
  world.tick = 31;
  world.run(length, () => {
    const t = Math.round(world.time);
    world.frequency = frequencies[t];
    for (const server of servers) server.offset = moved(t);
    world.checksBound = moved(t) === 0;
    if (t <= from) return;
    sums.offset += (world.error - moved(t)) ** 2 / (length - from);
    sums.rate += ((1 + world.frequency) * (1 + world.kernel.rate) - 1) ** 2 / (length - from);
  });
  return { ...sums, requests: servers.flatMap(({ asked }) => asked).length, bound: world.worst.ratio };
}

/** Pooled over the seeds: the RMS errors in µs and ppm, the requests, and the worst error as a share of its bound. */
export function measure(condition, seeds) {
  const runs = Array.from({ length: seeds }, (_, index) => once(condition, index + 1));
  const mean = (name) => runs.reduce((sum, run) => sum + run[name], 0) / seeds;
  return {
    offset: Math.sqrt(mean("offset")) * 1e6,
    rate: Math.sqrt(mean("rate")) * 1e6,
    requests: mean("requests"),
    bound: Math.max(...runs.map(({ bound }) => bound)),
  };
}
