import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, createSecureContext } from "node:tls";
import { exchangeKeys, readRecords } from "@ntpkit/ntp-client";
import { findAlgorithm, keyFromPassword, sign } from "@ntpkit/symmetric";
import { beforeAll, test } from "vitest";
import { KE_REQUEST, NTS_ALPN, readKeResponse } from "../../packages/nts/src/index.js";
import { newHost, peer, startServer } from "../lab/lab.js";
import { clientRequest } from "../support/daemon.js";
import { childrenOf, cpuSeconds, cpuTimes, load, residentMegabytes } from "../support/load.js";
import { ours, run, scratch } from "../support/process.js";
import { median, report } from "./report.js";

const SECRET = "00112233445566778899aabbccddeeff";
const SUBNETS = Array.from({ length: 20 }, (_, index) => `10.${index}.0.0/${16 + (index % 4)}`);

const servers = {};
const { folder: keyFolder, path: keyPath, write: writeKeys } = scratch();
let ca;

const startOurs = (host) =>
  startServer(
    "ours",
    `restrict default nomodify noquery
    ${SUBNETS.map((subnet) => `restrict ${subnet} ignore`).join("\n")}
    keys ${writeKeys("ntp.keys", `1 AES128CMAC ${SECRET}`)}\ntrustedkey 1
    nts enable cert ${keyPath("nts-cert.pem")} key ${keyPath("nts-key.pem")}`,
    host,
  );

beforeAll(async () => {
  const hosts = [await newHost(), await newHost()];
  const names = ["localhost", ...hosts.map(({ address }) => address)];
  await ours("ntp-keygen", [...names.flatMap((name) => ["--san", name]), "--dir", keyFolder]);
  ca = readFileSync(keyPath("nts-ca.pem"), "utf8");
  servers.ours = await startOurs(hosts[0]);
  servers.chrony = await startServer(
    "chrony",
    `${SUBNETS.map((subnet) => `deny ${subnet}`).join("\n")}
    keyfile ${writeKeys("chrony.keys", `1 AES128 HEX:${SECRET}\n`)}
    ntsservercert ${keyPath("nts-cert.pem")}\nntsserverkey ${keyPath("nts-key.pem")}`,
    hosts[1],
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

/** Eight at a time, each a full handshake with X25519. The client is as light as Node.js allows: it checks no name. */
async function keyExchanges({ address }, seconds) {
  const options = {
    ALPNProtocols: [NTS_ALPN],
    secureContext: createSecureContext({ ca, ecdhCurve: "X25519" }),
  };
  const end = performance.now() + seconds * 1000;
  let count = 0;
  async function client() {
    while (performance.now() < end) {
      const socket = connect({ ...options, host: address, port: 4460, checkServerIdentity() {} });
      socket.setNoDelay().write(KE_REQUEST);
      if (readKeResponse(await readRecords(socket, 4096)).cookies.length > 0) count += 1;
      socket.destroy();
    }
  }
  await Promise.all(Array.from({ length: 8 }, client));
  return count;
}

test("key exchanges", async () => {
  report(
    "NTS key exchanges",
    "/s",
    ...(await sideBySide(5, async (server) => (await keyExchanges(server, 2)) / 2)),
  );
  // The client may be the limit above. chronyd leaves the work to a child.
  const spent = ({ daemon: { child } }) =>
    [child.pid, ...childrenOf(child.pid)].reduce((sum, pid) => sum + cpuSeconds(pid), 0);
  report(
    "NTS key exchanges, for a second of the server's CPU",
    "/s",
    ...(await sideBySide(5, async (server) => {
      const before = spent(server);
      return (await keyExchanges(server, 2)) / (spent(server) - before);
    })),
  );
});

/** All share one clock, so what chrony measures is all error. */
async function servedError({ address }, protection = "") {
  const { folder, path, write } = scratch();
  const conf = write(
    "conf",
    `server ${address} minpoll -4 maxpoll -4 ${protection}
    keyfile ${keyPath("chrony.keys")}\nntstrustedcerts ${keyPath("nts-ca.pem")}
    logdir ${folder}\nlog measurements\ncmdport 0\nbindcmdaddress /\npidfile ${path("pid")}\n`,
  );
  await run(peer("chronyd"), ["-d", "-x", "-u", "root", "-t", "5", "-f", conf]);
  const rows = readFileSync(path("measurements.log"), "utf8")
    .split("\n")
    .filter((line) => line.includes(address));
  return 1e6 * median(rows.map((line) => Math.abs(line.split(/ +/)[11])));
}

test.for([
  ["plain", ""],
  ["AES-CMAC", "key 1"],
  ["NTS", "nts"],
])("timestamps: %s", async ([name, protection]) => {
  const title = protection ? `timestamp error, ${name}` : "timestamp error";
  const errorOf = (server) => servedError(server, protection);
  const loadOn = async (server, options) =>
    load({ request: await REQUESTS[name](server), ...options }, server);
  const rate = (await loadOn(servers.chrony, { seconds: 2 })) / 2;
  report(`${title}, idle`, "µs", ...(await sideBySide(5, errorOf)));
  report(
    `${title}, at half of chrony's most`,
    "µs",
    ...(await sideBySide(
      5,
      async (server) => (await Promise.all([errorOf(server), loadOn(server, { rate, seconds: 5 })]))[0],
    )),
  );
});

test("memory under NTS load", async () => {
  const server = await startOurs();
  await load({ request: await REQUESTS.NTS(server), seconds: 60 }, server);
  const { pid } = server.daemon.child;
  report("most memory in a minute of NTS load", "MB", residentMegabytes(pid, "VmHWM"));
  report("the kernel's share of its CPU time", "%", (100 * cpuTimes(pid).kernel) / cpuSeconds(pid));
  await keyExchanges(server, 20);
  report("most memory in a flood of key exchanges", "MB", residentMegabytes(pid, "VmHWM"));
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
