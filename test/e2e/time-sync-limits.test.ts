/** @module-tag slow */
import { expect, test } from "vitest";
import { library } from "../support/consumer.js";
import { timeServer } from "../support/daemon.js";
import { passTime } from "../support/monotonic.js";

const { NtpTimeSync } = library("time-sync");
const { query } = library("index");
const syncWith = (servers, more = {}) =>
  new NtpTimeSync({ servers: servers.map(({ host }) => host), ...more });
const seconds = () => Number(process.hrtime.bigint()) / 1e9;

/** A server that sends RATE for a request within 2 s of the last, and for every request while `alwaysSendsRate` is set. */
async function strictServer() {
  let last = Number.NEGATIVE_INFINITY;
  const server = await timeServer({
    clock() {
      const kisses = server.alwaysSendsRate || seconds() - last < 2;
      last = seconds();
      server.kisses += Number(kisses);
      return kisses ? { stratum: 0, refid: "RATE" } : {};
    },
  });
  return Object.assign(server, { alwaysSendsRate: false, kisses: 0 });
}

test("a call every 10 minutes for four days gets no RATE kiss", async () => {
  const server = await strictServer();
  const sync = syncWith([server]);
  for (let call = 0; call < 576; call += 1) {
    await sync.getTime();
    passTime(600);
  }
  expect([server.requests.length, server.kisses]).toEqual([576, 0]);
});

test("the pause doubles with each RATE, and a good answer resets it", async () => {
  const server = await strictServer();
  const sync = syncWith([server]);
  const outcomes = [];
  for (const [wait, alwaysSendsRate] of [
    [0, true],
    [65, true],
    [65, false],
    [65, false],
    [10, true],
    [65, false],
  ]) {
    passTime(wait);
    server.alwaysSendsRate = alwaysSendsRate;
    outcomes.push(
      await sync.getTime(true).then(
        () => "time",
        ({ message }) => /RATE|not queried/.exec(message)[0],
      ),
    );
  }
  expect(outcomes).toEqual(["RATE", "RATE", "not queried", "time", "RATE", "time"]);
});

test("several names for one address have one request, one vote and one pause", async () => {
  const [falseticker, ...truechimers] = await Promise.all([60, 0, 0].map((offset) => timeServer({ offset })));
  const aliases = ({ port }) => ["127.0.0.1", "[127.0.0.1]"].map((name) => ({ host: `${name}:${port}` }));
  const { offset, precision } = await syncWith([...aliases(falseticker), ...truechimers]).getTime();
  expect([Math.abs(offset) < precision, falseticker.requests.length]).toEqual([true, 1]);

  const denyingServer = await timeServer({ stratum: 0, refid: "DENY" });
  const sync = syncWith(aliases(denyingServer));
  await expect(sync.getTime()).rejects.toThrow("DENY");
  await expect(sync.getNetworkTime("127.0.0.1", denyingServer.port)).rejects.toThrow("not queried");
});

test("a server that is waiting for its rate limit keeps its vote", async () => {
  const [falseticker, ...truechimers] = await Promise.all([
    timeServer({ offset: 60 }),
    strictServer(),
    strictServer(),
  ]);
  await Promise.all(truechimers.map(({ host }) => query(host, { pace: true })));
  const { offset, precision } = await syncWith([falseticker, ...truechimers]).getTime(true);
  expect([Math.abs(offset) < precision, ...truechimers.map(({ kisses }) => kisses)]).toEqual([true, 0, 0]);
});

test("overlapping queries share a request, and a signal ends the wait for the rate limit", async () => {
  const server = await strictServer();
  await Promise.all([1, 2, 3].map(() => query(server.host, { pace: true })));
  expect(server.requests).toHaveLength(1);
  const controller = new AbortController();
  setImmediate(() => controller.abort("enough"));
  await expect(query(server.host, { pace: true, signal: controller.signal })).rejects.toBe("enough");
  expect(server.kisses).toBe(0);
});

test("a lost request is retransmitted", async () => {
  let count = 0;
  const server = await timeServer({ offset: 2, silent: () => count++ === 0 });
  const { offset, precision } = await syncWith([server], { replyTimeout: 1000 }).getTime();
  expect(Math.abs(offset - 2000)).toBeLessThan(precision);
});

test.concurrent.for([
  ["a first poll", 0, 2],
  ["a later poll", 1, 1],
])("in %s, a lost packet does not leave a wrong server to decide", async ([, earlier, count], { expect }) => {
  const lossy = async () => {
    const server = await timeServer({ silent: () => server.requests.length === earlier + 1 });
    return server;
  };
  const steppingServer = await timeServer({
    clock: () => ({ offset: steppingServer.requests.length > earlier ? 60 : 0 }),
  });
  const sync = syncWith([steppingServer, ...(await Promise.all(Array.from({ length: count }, lossy)))]);
  if (earlier) {
    await sync.getTime();
    await expect(sync.getTime(true)).rejects.toThrow("disagree");
  }
  const { offset, precision } = await sync.getTime();
  expect([Math.abs(offset) < precision, precision < 1000]).toEqual([true, true]);
});

test("an imprecise server does not cause two precise servers that disagree to be averaged", async () => {
  const servers = await Promise.all([{ offset: 5 }, { dispersion: 10 }, {}].map(timeServer));
  expect(Math.round((await syncWith(servers).getTime()).offset / 2000)).toBeCloseTo(0);
});

test("an imprecise server gives a wide error bound alone, and does not widen a precise server's bound", async () => {
  const imprecise = await timeServer({ offset: 1, dispersion: 1.5 });
  const precise = await timeServer();
  const alone = await syncWith([imprecise]).getTime();
  expect(alone.precision).toBeGreaterThan(1500);
  expect(Math.abs(alone.offset - 1000)).toBeLessThan(alone.precision - 1500);
  passTime(10);
  const { offset, precision } = await syncWith([imprecise, precise]).getTime();
  expect([Math.abs(offset) < precision, precision < 1000]).toEqual([true, true]);
  passTime(10);
  await expect(syncWith([imprecise], { ntpDefaults: { maxDistance: 1 } }).getTime()).rejects.toThrow(
    "maxDistance",
  );
});
