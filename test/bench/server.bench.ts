import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { exchangeKeys } from "@ntpkit/ntp-client";
import { findAlgorithm, keyFromPassword, sign } from "@ntpkit/symmetric";
import { beforeAll, test } from "vitest";
import { peer, startServer } from "../lab/lab.js";
import { clientRequest } from "../support/daemon.js";
import { cpuSeconds, load, residentMegabytes } from "../support/load.js";
import { ours, run, scratch } from "../support/process.js";
import { median, report } from "./report.js";

const SECRET = "00112233445566778899aabbccddeeff";
const SUBNETS = Array.from({ length: 20 }, (_, index) => `10.${index}.0.0/${16 + (index % 4)}`);

const servers = {};
let ca;
beforeAll(async () => {
  const { folder, path, write } = scratch();
  await ours("ntp-keygen", ["--san", "localhost", "--dir", folder]);
  ca = readFileSync(path("nts-ca.pem"), "utf8");
  servers.ours = await startServer(
    "ours",
    `restrict default nomodify noquery
    ${SUBNETS.map((subnet) => `restrict ${subnet} ignore`).join("\n")}
    keys ${write("ntp.keys", `1 AES128CMAC ${SECRET}`)}\ntrustedkey 1
    nts enable cert ${path("nts-cert.pem")} key ${path("nts-key.pem")}`,
  );
  servers.chrony = await startServer(
    "chrony",
    `${SUBNETS.map((subnet) => `deny ${subnet}`).join("\n")}
    keyfile ${write("chrony.keys", `1 AES128 HEX:${SECRET}\n`)}
    ntsservercert ${path("nts-cert.pem")}\nntsserverkey ${path("nts-key.pem")}`,
  );
});

/** Takes turns, so that a slow spell of the machine falls on both. */
async function sideBySide(rounds, measure) {
  const results = { ours: [], chrony: [] };
  for (let round = 0; round < rounds; round += 1)
    for (const kind of Object.keys(results)) results[kind].push(await measure(servers[kind]));
  return [median(results.ours), { chrony: median(results.chrony) }];
}

const REQUESTS = {
  plain: () => clientRequest(),
  "AES-CMAC": () => sign(clientRequest(), keyFromPassword(1, findAlgorithm("AES128CMAC"), SECRET)),
  NTS: async ({ address }) =>
    (await exchangeKeys({ address, port: 123 }, { name: "localhost", ca })).session.seal(clientRequest()),
};

test.for(Object.keys(REQUESTS))("replies: %s", async (name) => {
  report(
    `replies, ${name}`,
    "/s",
    ...(await sideBySide(5, async (server) =>
      load({ request: await REQUESTS[name](server), seconds: 2 }, server),
    )),
  );
});

/** All share one clock, so what chrony measures is all error. */
async function servedError({ address }) {
  const { folder, path, write } = scratch();
  const conf = write(
    "conf",
    `server ${address} minpoll -4 maxpoll -4\nlogdir ${folder}\nlog measurements\ncmdport 0\nbindcmdaddress /\npidfile ${path("pid")}\n`,
  );
  await run(peer("chronyd"), ["-d", "-x", "-u", "root", "-t", "5", "-f", conf]);
  const rows = readFileSync(path("measurements.log"), "utf8")
    .split("\n")
    .filter((line) => line.includes(address));
  return 1e6 * median(rows.map((line) => Math.abs(line.split(/ +/)[11])));
}

test("timestamps", async () => {
  const rate = (await load({ seconds: 2 }, servers.chrony)) / 2;
  report("timestamp error, idle", "µs", ...(await sideBySide(5, servedError)));
  report(
    "timestamp error, at half of chrony's most",
    "µs",
    ...(await sideBySide(
      5,
      async (server) => (await Promise.all([servedError(server), load({ rate, seconds: 5 }, server)]))[0],
    )),
  );
});

test("memory", async () => {
  const server = await startServer("ours");
  const { pid } = server.daemon.child;
  await sleep(2000);
  const before = cpuSeconds(pid);
  await sleep(10_000);
  report("CPU of an idle server", "%", 10 * (cpuSeconds(pid) - before));
  report("its memory", "MB", residentMegabytes(pid));
  await load({ clients: 1e6 }, server);
  report("after a million clients", "MB", residentMegabytes(pid));
  report(
    "timestamp error of a server that has only just started",
    "µs",
    await servedError(await startServer("ours")),
  );
});
