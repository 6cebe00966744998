import { expect, test } from "vitest";
import { library } from "../support/consumer.js";
import { timeServer } from "../support/daemon.js";
import { passTime } from "../support/monotonic.js";

const { NtpTimeSync } = library("time-sync");
const { query } = library("index");
const syncWith = (servers, more = {}) =>
  new NtpTimeSync({ servers: servers.map(({ host }) => host), ...more });
const seconds = () => Number(process.hrtime.bigint()) / 1e9;

/** It kisses a request that comes within 2 s of the last, and any while `isCross`. */
async function strictServer() {
  let last = Number.NEGATIVE_INFINITY;
  const server = await timeServer({
    clock() {
      const kisses = server.isCross || seconds() - last < 2;
      last = seconds();
      server.kisses += Number(kisses);
      return kisses ? { stratum: 0, refid: "RATE" } : {};
    },
  });
  return Object.assign(server, { isCross: false, kisses: 0 });
}

test("a call every 10 minutes for four days earns no kiss", async () => {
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
  for (const [wait, isCross] of [
    [0, true],
    [65, true],
    [65, false],
    [65, false],
    [10, true],
    [65, false],
  ]) {
    passTime(wait);
    server.isCross = isCross;
    outcomes.push(
      await sync.getTime(true).then(
        () => "time",
        ({ message }) => /RATE|left alone/.exec(message)[0],
      ),
    );
  }
  expect(outcomes).toEqual(["RATE", "RATE", "left alone", "time", "RATE", "time"]);
});

test("several names for one address have one request, one vote and one pause", async () => {
  const [liar, ...honest] = await Promise.all([60, 0, 0].map((offset) => timeServer({ offset })));
  const aliases = ({ port }) => ["127.0.0.1", "[127.0.0.1]"].map((name) => ({ host: `${name}:${port}` }));
  const { offset, precision } = await syncWith([...aliases(liar), ...honest]).getTime();
  expect([Math.abs(offset) < precision, liar.requests.length]).toEqual([true, 1]);

  const denier = await timeServer({ stratum: 0, refid: "DENY" });
  const sync = syncWith(aliases(denier));
  await expect(sync.getTime()).rejects.toThrow("DENY");
  await expect(sync.getNetworkTime("127.0.0.1", denier.port)).rejects.toThrow("left alone");
});

test("a server whose turn has not come keeps its vote", async () => {
  const [liar, ...honest] = await Promise.all([timeServer({ offset: 60 }), strictServer(), strictServer()]);
  await Promise.all(honest.map(({ host }) => query(host, { pace: true })));
  const { offset, precision } = await syncWith([liar, ...honest]).getTime(true);
  expect([Math.abs(offset) < precision, ...honest.map(({ kisses }) => kisses)]).toEqual([true, 0, 0]);
});

test("overlapping queries share a request, and a signal ends the wait for a turn", async () => {
  const server = await strictServer();
  await Promise.all([1, 2, 3].map(() => query(server.host, { pace: true })));
  expect(server.requests).toHaveLength(1);
  const over = new AbortController();
  setImmediate(() => over.abort("enough"));
  await expect(query(server.host, { pace: true, signal: over.signal })).rejects.toBe("enough");
  expect(server.kisses).toBe(0);
});

test("a lost packet is made up for", async () => {
  let count = 0;
  const server = await timeServer({ offset: 2, silent: () => count++ === 0 });
  const { offset, precision } = await syncWith([server], { replyTimeout: 1000 }).getTime();
  expect(Math.abs(offset - 2000)).toBeLessThan(precision);
});

test.concurrent.for([
  ["a first poll", 0, 2],
  ["a later one", 1, 1],
])("in %s, a lost packet does not leave a wrong server to decide", async ([, earlier, count], { expect }) => {
  const lossy = async () => {
    const server = await timeServer({ silent: () => server.requests.length === earlier + 1 });
    return server;
  };
  const turncoat = await timeServer({
    clock: () => ({ offset: turncoat.requests.length > earlier ? 60 : 0 }),
  });
  const sync = syncWith([turncoat, ...(await Promise.all(Array.from({ length: count }, lossy)))]);
  if (earlier) {
    await sync.getTime();
    await expect(sync.getTime(true)).rejects.toThrow("disagree");
  }
  const { offset, precision } = await sync.getTime();
  expect([Math.abs(offset) < precision, precision < 1000]).toEqual([true, true]);
});

test("a vague server does not make a mean of two sharp ones that disagree", async () => {
  const servers = await Promise.all([{ offset: 5 }, { dispersion: 10 }, {}].map(timeServer));
  expect(Math.round((await syncWith(servers).getTime()).offset / 2000)).toBeCloseTo(0);
});

test("a vague server gives the time with a bound to match, and does not blur a sharp one", async () => {
  const [vague, sharp] = [await timeServer({ offset: 1, dispersion: 1.5 }), await timeServer()];
  const alone = await syncWith([vague]).getTime();
  expect(alone.precision).toBeGreaterThan(1500);
  expect(Math.abs(alone.offset - 1000)).toBeLessThan(alone.precision - 1500);
  passTime(10);
  const { offset, precision } = await syncWith([vague, sharp]).getTime();
  expect([Math.abs(offset) < precision, precision < 1000]).toEqual([true, true]);
  passTime(10);
  await expect(syncWith([vague], { ntpDefaults: { maxDistance: 1 } }).getTime()).rejects.toThrow("too far");
});
