// Networks and oscillators, as traces that any simulator can be given. Times are in seconds.
import { randomFrom } from "./random.js";

const HOUR = 3600;
const during =
  (from, length, every = Number.POSITIVE_INFINITY) =>
  (t) =>
    t >= from && (t - from) % every < length;
const queue =
  (isBusy, least = 0.05, most = 0.15) =>
  (t, random) =>
    isBusy(t) ? least + (most - least) * random.uniform() : 0;
const after = (from, amount) => (t) => (t >= from ? amount : 0);
const before = (end, amount) => (t) => (t < end ? amount : 0);
const tails = (_, random) => (random.uniform() < 0.2 ? Math.min(0.003 / random.uniform(), 0.5) : 0);
const sway = (size, period) => (t) => size * Math.sin((2 * Math.PI * t) / period);
const none = () => 0;

/**
 * `up` and `down` add to a direction's delay, `heat` to the frequency, `moved` to the servers' clocks and
 * `pushed` to ours. `lies` is how wrong each server is, and `saved` how wrong the drift file is. The error is
 * measured from `from` to `length`.
 */
// biome-ignore format: a table
export const BASE = {
  poll: [6, 6], servers: 1, delay: 0.005, jitter: 200e-6, loss: 0, wander: 2e-9, frequency: 10e-6, error: 0.01,
  up: none, down: none, heat: none, moved: none, pushed: none, lies: [], isCut: () => false, saved: undefined,
  from: 2 * HOUR, length: 12 * HOUR,
};

const ADAPTIVE = { poll: [6, 10], length: 48 * HOUR };

// biome-ignore format: a table
export const CONDITIONS = {
  "base": {},
  "base, poll 4": { poll: [4, 4], length: 6 * HOUR },
  "base, poll 6..10": ADAPTIVE,
  "a LAN, poll 6..10": { ...ADAPTIVE, delay: 100e-6, jitter: 10e-6 },
  "four servers, poll 6..10": { ...ADAPTIVE, servers: 4 },
  "uplink full 20 min an hour, poll 4": { poll: [4, 4], length: 6 * HOUR, up: queue(during(HOUR, 1200, HOUR)) },
  "uplink full 30 min in 2 h": { up: queue(during(HOUR, 1800, 2 * HOUR)) },
  "the same, four servers": { servers: 4, up: queue(during(HOUR, 1800, 2 * HOUR)) },
  "uplink full at the start, poll 6..10": { poll: [6, 10], from: 1200, length: 4 * HOUR, up: queue(during(0, 1200)) },
  "downlink 2 to 6 ms full, 2 h in 6": { length: 24 * HOUR, down: queue(during(3 * HOUR, 2 * HOUR, 6 * HOUR), 0.002, 0.006) },
  "downlink full each evening, poll 6..10": { ...ADAPTIVE, down: queue(during(8 * HOUR, 4 * HOUR, 24 * HOUR), 0.01, 0.04) },
  "Wi-Fi tails": { jitter: 0.001, up: tails, down: tails },
  "jitter mostly one way": { up: (_, random) => random.exponential(0.002) },
  "10 ms of jitter": { jitter: 0.01 },
  "half the exchanges lost": { loss: 0.3 },
  "cut off 1 h in 3": { isCut: during(2 * HOUR, HOUR, 3 * HOUR) },
  "a longer route": { up: after(4 * HOUR, 0.01), down: after(4 * HOUR, 0.01) },
  "a longer route, poll 6..10": { ...ADAPTIVE, up: after(8 * HOUR, 0.01), down: after(8 * HOUR, 0.01) },
  "a shorter route": { up: before(4 * HOUR, 0.01), down: before(4 * HOUR, 0.01) },
  "a wander of 1e-7": { wander: 1e-7 },
  "1 ppm of heat each hour": { heat: sway(1e-6, HOUR) },
  "2 ppm of heat each day, poll 6..10": { ...ADAPTIVE, heat: sway(2e-6, 24 * HOUR) },
  "a sudden 5 ppm, poll 6..10": { ...ADAPTIVE, length: 24 * HOUR, heat: after(12 * HOUR, 5e-6) },
  "a sudden 50 ppm": { heat: after(4 * HOUR, 50e-6) },
  "an oscillator 300 ppm off": { frequency: 300e-6, from: 60, length: HOUR },
  "a right drift file": { saved: 0, from: 60, length: HOUR },
  "a drift file 100 ppm wrong": { saved: 100e-6, from: 60, length: HOUR },
  "after the server steps 50 ms, poll 6..10": { poll: [6, 10], moved: after(12 * HOUR, 0.05), from: 13 * HOUR, length: 18 * HOUR },
  "a drift file 200 ppm wrong": { saved: -200e-6, from: 10, length: HOUR },
  "a server that sways, far down a chain": { up: sway(200e-6, 1500), down: sway(-200e-6, 1500) },
  "an oscillator 0.5% off": { frequency: 5e-3, from: 1000, length: 3 * HOUR },
  "an oscillator 5% off": { frequency: -5e-2, from: 1000, length: 3 * HOUR },
  "100 s off at the start": { error: 100, from: 60, length: HOUR },
  "after someone steps our clock 100 s": { pushed: after(HOUR, 100), from: HOUR + 600, length: 3 * HOUR },
  "100 ms of jitter": { jitter: 0.1, error: 1 },
  "two falsetickers among five": { servers: 5, lies: [1, 0, -0.05] },
  "two of three paths 1 s longer one way": { servers: 3, up: (_t, _random, server) => Math.min(server, 1) },
  "reachable 20 min in 3 h, poll 6..10": { ...ADAPTIVE, isCut: during(1200, 9600, 3 * HOUR) },
  "19 exchanges in 20 lost, poll 6..10": { ...ADAPTIVE, loss: 0.776, from: 8 * HOUR },
  "a sudden 50 ppm on a quiet path, poll 4": { poll: [4, 4], jitter: 20e-6, wander: 4e-10, heat: after(3 * HOUR, 50e-6), length: 5 * HOUR },
  "a sudden 50 ppm, three servers, poll 6..10": { ...ADAPTIVE, servers: 3, heat: after(12 * HOUR, 50e-6), length: 16 * HOUR },
  "one-way jitter on a LAN, poll 6..10": { ...ADAPTIVE, delay: 100e-6, jitter: 20e-6, up: (_, random) => random.exponential(0.002) },
};

/** For each second: the oscillator's error, and each server's two delays, which are negative for a loss. */
export function traceOf(condition, seed) {
  const { servers, delay, jitter, loss, wander, frequency, heat, isCut, length, ...ways } = {
    ...BASE,
    ...condition,
  };
  const random = randomFrom(seed);
  const seconds = (draw) => Float64Array.from({ length: length + 2 }, (_, t) => draw(t));
  const way = (more, server) =>
    seconds((t) =>
      isCut(t) || random.uniform() < loss ? -1 : delay + random.exponential(jitter) + more(t, random, server),
    );
  let walk = frequency;
  return {
    frequencies: seconds((t) => {
      walk += random.normal(wander);
      return walk + heat(t);
    }),
    paths: Array.from({ length: servers }, (_, server) => ({
      up: way(ways.up, server),
      down: way(ways.down, server),
    })),
  };
}
