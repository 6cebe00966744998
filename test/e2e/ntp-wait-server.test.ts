import { setTimeout as sleep } from "node:timers/promises";
import { test } from "vitest";
import { timeServer } from "../support/daemon.js";
import { startNtsServer } from "../support/nts.js";
import { ours, scratch } from "../support/process.js";
import { closedPort, udpServer } from "../support/udp.js";

const against = async (servers, ...args) =>
  JSON.parse(
    (await ours("ntp-wait", ["--json", ...servers.flatMap(({ host }) => ["--server", host]), ...args]))
      .stdout,
  );
const offBy = (...offsets) => Promise.all(offsets.map((offset) => timeServer({ offset })));

test.concurrent.for([
  [[0], "synchronised"],
  [[0, 0, 40], "synchronised"],
  [[0, 40, 40], "offset"],
  [[0, 40], "no-majority"],
  [[-40, 0, 40], "no-majority"],
])("servers that are %j s off give %s", async ([offsets, reason], { expect }) => {
  expect((await against(await offBy(...offsets), "-n", "1", "--max-offset", "2")).reason).toBe(reason);
});

test.concurrent("the usual bound is 128 ms, and --max-error counts the server's own error", async ({
  expect,
}) => {
  expect(await against(await offBy(-5), "-n", "1")).toMatchObject({
    reason: "offset",
    message: expect.stringMatching(/ ahead, beyond the limit of 128 ms$/),
    offset: expect.closeTo(-5, 0),
  });
  expect((await against(await offBy(0), "-n", "1", "--max-error", "40ms")).ok).toBe(false);
});

test.concurrent("a quick server that agrees with a wrong clock does not decide", async ({ expect }) => {
  const slow = (await offBy(40, 40)).map(({ socket, port }) =>
    udpServer(async (request) => {
      await sleep(300);
      const relay = await udpServer(() => []);
      relay.socket.send(request, port, socket.address().address);
      return [await new Promise((resolve) => relay.socket.once("message", resolve))];
    }),
  );
  expect((await against([...(await offBy(0)), ...(await Promise.all(slow))], "-n", "1")).ok).toBe(false);
});

test.concurrent("nor does it when the others each lose a packet", async ({ expect }) => {
  const lossy = async () => {
    const server = await timeServer({ offset: 40, silent: () => server.requests.length === 1 });
    return server;
  };
  expect((await against([...(await offBy(0)), await lossy(), await lossy()], "-n", "1")).ok).toBe(false);
});

test.concurrent("a server that is named twice has one vote, and one request", async ({ expect }) => {
  const [liar, honest] = await offBy(0, 40);
  const twice = [liar, { host: `localhost:${liar.port}` }, honest];
  expect([(await against(twice, "-4", "-n", "1")).reason, liar.requests.length]).toEqual(["no-majority", 1]);
});

test.concurrent("servers that fall silent keep their votes", async ({ expect }) => {
  const once = async () => {
    const server = await timeServer({ offset: 40, silent: () => server.requests.length > 1 });
    return server;
  };
  expect((await against([await once(), await once(), ...(await offBy(0))], "--timeout", "5")).reason).toBe(
    "offset",
  );
});

test.concurrent("dead servers have no vote", async ({ expect }) => {
  const dead = [await udpServer(() => []), { host: `127.0.0.1:${await closedPort()}` }];
  expect((await against([...dead, ...(await offBy(0))])).ok).toBe(true);
});

test.concurrent("it waits until the clock is right, and asks 2 s apart", async ({ expect }) => {
  const times = [];
  const server = await timeServer({ clock: () => ({ offset: times.push(performance.now()) < 2 ? 9 : 0 }) });
  expect((await against([server], "-s", "0", "--timeout", "50")).ok).toBe(true);
  expect(times[1] - times[0]).toBeGreaterThan(2000);
});

test.concurrent.for([
  ["DENY", "denied", "no-reachable-source"],
  ["RATE", "rate-limited", "no-reachable-source"],
])("a server that says %s is left alone", async ([refid, code, reason], { expect }) => {
  const server = await timeServer({ stratum: 0, refid });
  expect(await against([server], "--timeout", "3")).toMatchObject({ reason, causes: [{ code }] });
  expect(server.requests).toHaveLength(1);
});

test.concurrent("it takes a key", async ({ expect }) => {
  const [server, keys] = [
    await timeServer({ md5: "right" }),
    scratch().write("keys", "1 MD5 right\n2 MD5 wrong\n"),
  ];
  expect((await against([server], "-k", keys, "-a", "1")).ok).toBe(true);
  expect((await against([server], "-k", keys, "-a", "2", "-n", "1")).causes).toMatchObject([
    { code: "key-mismatch" },
  ]);
});

test.concurrent("and NTS", async ({ expect }) => {
  const { ke, ca } = await startNtsServer();
  expect((await against([{ host: ke }], "--ca", ca)).ok).toBe(true);
  expect((await against([{ host: ke }], "--nts", "-n", "1")).causes).toEqual([
    { code: "nts-failed", message: expect.stringContaining("not from an authority that we trust") },
  ]);
});
