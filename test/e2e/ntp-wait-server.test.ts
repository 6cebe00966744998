import { setTimeout as sleep } from "node:timers/promises";
import { test } from "vitest";
import { timeServer } from "../support/daemon.js";
import { startNtsServer } from "../support/nts.js";
import { ours, scratch } from "../support/process.js";
import { closedPort, udpServer } from "../support/udp.js";

const checkAgainst = async (servers, ...args) =>
  JSON.parse(
    (await ours("ntp-wait", ["--json", ...servers.flatMap(({ host }) => ["--server", host]), ...args]))
      .stdout,
  );
const serversWithOffsets = (...offsets) => Promise.all(offsets.map((offset) => timeServer({ offset })));

test.concurrent.for([
  [[0], "synchronised"],
  [[0, 0, 40], "synchronised"],
  [[0, 40, 40], "offset"],
  [[0, 40], "no-majority"],
  [[-40, 0, 40], "no-majority"],
])("servers that are %j s off give %s", async ([offsets, reason], { expect }) => {
  expect(
    (await checkAgainst(await serversWithOffsets(...offsets), "-n", "1", "--max-offset", "2")).reason,
  ).toBe(reason);
});

test.concurrent("the default limit is 128 ms, and --max-error includes the server's own error", async ({
  expect,
}) => {
  expect(await checkAgainst(await serversWithOffsets(-5), "-n", "1")).toMatchObject({
    reason: "offset",
    message: expect.stringMatching(/ ahead, beyond the limit of 128 ms$/),
    offset: expect.closeTo(-5, 0),
  });
  expect((await checkAgainst(await serversWithOffsets(0), "-n", "1", "--max-error", "40ms")).ok).toBe(false);
});

test.concurrent("a fast server that agrees with a wrong clock does not decide before slower ones answer", async ({
  expect,
}) => {
  const slow = (await serversWithOffsets(40, 40)).map(({ socket, port }) =>
    udpServer(async (request) => {
      await sleep(300);
      const relay = await udpServer(() => []);
      relay.socket.send(request, port, socket.address().address);
      return [await new Promise((resolve) => relay.socket.once("message", resolve))];
    }),
  );
  expect(
    (await checkAgainst([...(await serversWithOffsets(0)), ...(await Promise.all(slow))], "-n", "1")).ok,
  ).toBe(false);
});

test.concurrent("a server that agrees with a wrong clock does not decide when the others each lose a packet", async ({
  expect,
}) => {
  const lossy = async () => {
    const server = await timeServer({ offset: 40, silent: () => server.requests.length === 1 });
    return server;
  };
  expect(
    (await checkAgainst([...(await serversWithOffsets(0)), await lossy(), await lossy()], "-n", "1")).ok,
  ).toBe(false);
});

test.concurrent("a server that is named twice has one vote, and one request", async ({ expect }) => {
  const [falseticker, truechimer] = await serversWithOffsets(0, 40);
  const twice = [falseticker, { host: `localhost:${falseticker.port}` }, truechimer];
  expect([(await checkAgainst(twice, "-4", "-n", "1")).reason, falseticker.requests.length]).toEqual([
    "no-majority",
    1,
  ]);
});

test.concurrent("servers that stop answering keep their votes", { tags: ["slow"] }, async ({ expect }) => {
  const answersOnce = async () => {
    const server = await timeServer({ offset: 40, silent: () => server.requests.length > 1 });
    return server;
  };
  expect(
    (
      await checkAgainst(
        [await answersOnce(), await answersOnce(), ...(await serversWithOffsets(0))],
        "--timeout",
        "5",
      )
    ).reason,
  ).toBe("offset");
});

test.concurrent("dead servers have no vote", { tags: ["slow"] }, async ({ expect }) => {
  const dead = [await udpServer(() => []), { host: `127.0.0.1:${await closedPort()}` }];
  expect((await checkAgainst([...dead, ...(await serversWithOffsets(0))])).ok).toBe(true);
});

test.concurrent("--server waits until the clock is right, and sends requests 2 s apart", async ({
  expect,
}) => {
  const times = [];
  const server = await timeServer({ clock: () => ({ offset: times.push(performance.now()) < 2 ? 9 : 0 }) });
  expect((await checkAgainst([server], "-s", "0", "--timeout", "50")).ok).toBe(true);
  expect(times[1] - times[0]).toBeGreaterThan(2000);
});

test.concurrent.for([
  ["DENY", "denied", "no-reachable-source"],
  ["RATE", "rate-limited", "no-reachable-source"],
])("a server that sends %s gets no further request", async ([refid, code, reason], { expect }) => {
  const server = await timeServer({ stratum: 0, refid });
  expect(await checkAgainst([server], "--timeout", "3")).toMatchObject({ reason, causes: [{ code }] });
  expect(server.requests).toHaveLength(1);
});

test.concurrent("--server authenticates with a symmetric key", async ({ expect }) => {
  const server = await timeServer({ md5: "right" });
  const keys = scratch().write("keys", "1 MD5 right\n2 MD5 wrong\n");
  expect((await checkAgainst([server], "-k", keys, "-a", "1")).ok).toBe(true);
  expect((await checkAgainst([server], "-k", keys, "-a", "2", "-n", "1")).causes).toMatchObject([
    { code: "key-mismatch" },
  ]);
});

test.concurrent("--server authenticates with NTS", async ({ expect }) => {
  const { ke, ca } = await startNtsServer();
  expect((await checkAgainst([{ host: ke }], "--ca", ca)).ok).toBe(true);
  expect((await checkAgainst([{ host: ke }], "--nts", "-n", "1")).causes).toEqual([
    { code: "nts-failed", message: expect.stringContaining("not from an authority that we trust") },
  ]);
});
