import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { test, vi } from "vitest";
import { newHost, peer, startDaemon } from "../lab/lab.js";
import { sentencesAt } from "../support/nmea.js";
import { bin, commands } from "../support/process.js";
import { plugReceiver } from "../support/receiver.js";

const POLL = "key 1 minpoll 3 maxpoll 3";
const ORPHAN = "tos orphan 1 orphanwait 1\n";

/** For each mode: the provider's configuration, the consumer's, and the association type that the consumer shows. */
// biome-ignore format: a table
const MODES = {
  "an active peer": (provider) => ["", `peer ${provider.address} ${POLL}`, "active"],
  "a passive peer": (_, consumer) => [`peer ${consumer.address} ${POLL}`, "", "passive"],
  "two active peers": (provider, consumer) => [`peer ${consumer.address} ${POLL}`, `peer ${provider.address} ${POLL}`, "active"],
  broadcast: () => [`broadcast 192.0.2.255 ${POLL}`, "broadcastclient", "broadcast-client"],
  multicast: (_, { name }) => [`broadcast 239.1.1.${name.slice(1)} ${POLL} ttl 1`, `multicastclient 239.1.1.${name.slice(1)}`, "broadcast-client"],
  manycast: (_, { name }) => [`manycastserver 239.1.1.${name.slice(1)}`, `manycastclient 239.1.1.${name.slice(1)} ${POLL} iburst`, "server"],
};

vi.setConfig({ maxConcurrency: 20 });

test.concurrent.for(
  Object.keys(MODES).flatMap((mode) => [
    ["ours", "classic", mode],
    ["classic", "ours", mode],
  ]),
)("%s synchronises to %s using %s", async ([consumerKind, providerKind, mode], { expect }) => {
  const [provider, consumer] = [await newHost(), await newHost()];
  const [providerLines, consumerLines, type] = MODES[mode](provider, consumer);
  // Each pair has its own key, so that it ignores the other pairs' broadcasts.
  const keys = `keys ${provider.write("keys", `1 MD5 ${provider.name}\n`)}\ntrustedkey 1\n`;
  await Promise.all([
    startDaemon(providerKind, keys + ORPHAN + providerLines, provider),
    startDaemon(consumerKind, keys + consumerLines, consumer),
  ]);
  await consumer.run(bin("ntp-wait"), ["--timeout", "150", "-s", "1"]);
  const { stdout } = await consumer.run(bin("ntpq"), ["--json", "-pn"]);
  expect(JSON.parse(stdout).result.peers).toContainEqual(
    expect.objectContaining({
      type,
      address: provider.address,
      offset: expect.closeTo(0, 1),
      status: expect.objectContaining({ selection: "sys.peer", authentic: true }),
    }),
  );
});

function formatNmeaSentence(body) {
  const sum = Buffer.from(body).reduce((a, b) => a ^ b, 0);
  return `$${body}*${sum.toString(16).toUpperCase().padStart(2, "0")}\r\n`;
}

test.concurrent("the shared-memory driver follows gpsd", async ({ expect }) => {
  const host = await newHost();
  // The receiver's time is 100 s ahead, and it reports each second as it begins.
  const receiver = createServer((socket) => {
    let last;
    const timer = setInterval(() => {
      const [year, month, day, ...clock] = new Date(Date.now() + 100_000).toISOString().split(/\D/);
      const time = `${clock.slice(0, 3).join("")}.00`;
      if (time !== last && last)
        socket.write(
          formatNmeaSentence(`GPGGA,${time},4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,`) +
            formatNmeaSentence(
              `GPRMC,${time},A,4807.038,N,01131.000,E,0.0,0.0,${day}${month}${year.slice(2)},,,A`,
            ),
        );
      last = time;
    }, 5);
    socket.on("error", () => {}).on("close", () => clearInterval(timer));
  }).listen(0, "192.0.2.254");
  await once(receiver.unref(), "listening");
  host.start(peer("gpsd"), ["-N", "-n", "-b", `tcp://192.0.2.254:${receiver.address().port}`]);
  await startDaemon(
    "ours",
    "server 127.127.28.0 minpoll 3\nfudge 127.127.28.0 refid GPS time1 2\nstatsdir .\nstatistics clockstats",
    host,
  );
  expect((await host.run(bin("ntp-wait"), ["--timeout", "90", "--max-offset", "200"])).status).toBe(0);
  const { stdout } = await host.run(peer("classic-ntpq"), commands("rv 0 offset,stratum,refid", "cv"));
  expect(Number(/offset=([^,\s]+)/.exec(stdout)[1]) / 1000).toBeCloseTo(102, 0);
  expect(stdout).toMatch(/stratum=1,.*refid=GPS.*SHM.*fudgetime1=2000/s);
  expect(readFileSync(host.path("clockstats"), "utf8")).toMatch(/^\d+ [\d.]+ 127.127.28.0 \d+ [1-9]/m);
});

test.concurrent("the advice for a driver that we lack works with gpsd", async ({ expect }) => {
  const host = await newHost();
  plugReceiver(host.path("gps"), (second) => {
    const { GGA, RMC } = sentencesAt(second + 100);
    return GGA + RMC;
  });
  const config = host.write("old.conf", `refclock trimble unit 1 path ${host.path("gps")}`);
  const { stderr } = await host.run(bin("ntpd"), ["--check", "-c", config]);
  const [, args, line] = /run "gpsd (.*?)", and use "(.*?)"/.exec(stderr);
  host.start(peer("gpsd"), ["-N", ...args.split(" ")]);
  await startDaemon("ours", line, host);
  await expect
    .poll(async () => (await host.run(bin("ntpq"), ["-pn"])).stdout, { timeout: 60_000, interval: 1000 })
    .toMatch(/^\*127\.127\.46\.1 .* \+?(99|100)\d{3}\b/m);
});
