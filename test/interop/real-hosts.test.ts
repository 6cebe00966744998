import { copyFileSync, mkdirSync } from "node:fs";
import { beforeAll, test, vi } from "vitest";
import { newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { bin, ours, until } from "../support/process.js";

vi.setConfig({ maxConcurrency: 12 });

const FAST_POLLING = "iburst minpoll 3 maxpoll 3";

let upstream;
beforeAll(async () => {
  upstream = await startServer("chrony");
});

const runNtpWait = async (host) => (await host.run(bin("ntp-wait"), ["--timeout", "100"])).status;
const readPeers = async (host) =>
  JSON.parse((await host.run(bin("ntpq"), ["-n", "--json", "-c", "lpeers"])).stdout).result.peers;
const servesTime = async (target) => (await ours("sntp", ["-t", "1", target])).status === 0;

test.concurrent("with an invalid restrict line the daemon keeps time, serves only loopback, and reports the error to ntpq and doctor", async ({
  expect,
}) => {
  const host = await startDaemon("ours", `server ${upstream.address} iburst\nrestrict default noqeury`);
  expect(await runNtpWait(host)).toBe(0);
  expect(await servesTime(host.address)).toBe(false);
  for (const ntpq of ["classic-ntpq", "ntpsec-ntpq"])
    expect((await host.run(peer(ntpq), ["-c", "rv", "127.0.0.1"])).stdout).toMatch(
      /faults=1,\s+loopback_only=1,\s+fault1=".*daemon.conf:2: .*noqeury/,
    );
  expect(await host.run(bin("ntpkit"), ["doctor", "--json"])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/loopback-only.*config-fault/s),
  });
});

test.concurrent.for([
  ["classic", "maxpoll 10"],
  ["ours", "maxpoll 10"],
  ["classic", "includefile /absent/crypto/pw"],
  ["ours", "includefile /absent/crypto/pw"],
])("%s serves the network despite %j", async ([kind, line], { expect }) => {
  const host = await startServer(kind, `restrict default nomodify notrap nopeer\n${line}`);
  expect(await servesTime(host.address)).toBe(true);
});

test.concurrent.for(["classic", "ours"])(
  "%s applies a rule whose address and mask are in brackets",
  async (kind, { expect }) => {
    const host = await startServer(kind, "restrict [2001:db8::] mask [ffff:ffff::] ignore");
    expect([await servesTime(host.address), await servesTime(host.address6)]).toEqual([true, false]);
  },
);

test.concurrent.for(["classic", "ntpsec", "ours"])(
  "%s serves the network from 0.0.0.0 without the wildcard",
  async (kind, { expect }) => {
    const host = await startServer(kind, "interface ignore wildcard\ninterface listen 0.0.0.0");
    expect(await servesTime(host.address)).toBe(true);
  },
);

test.concurrent("NTPsec's directives are accepted, and the extra port serves chrony", async ({ expect }) => {
  const host = await startServer(
    "ours",
    "extra port 1123\nrefclock shm unit 2 refid GPS\nlimit average 1 burst 20\nnts tlsciphersuites TLS_AES_256_GCM_SHA384 aead AES_SIV_CMAC_256",
  );
  expect(await readPeers(host)).toMatchObject([{ address: "127.127.28.2" }]);
  expect(host.daemon.stderr).not.toContain("daemon.conf");
  const client = await startDaemon("chrony", `server ${host.address} port 1123 iburst`);
  expect(await runNtpWait(client)).toBe(0);
});

test.concurrent("a daemon whose configuration lists its own addresses never selects itself", async ({
  expect,
}) => {
  const host = await newHost();
  const own = [host.address, host.address6, "127.0.0.1"];
  await startDaemon(
    "ours",
    [upstream.address, ...own].map((each) => `server ${each} ${FAST_POLLING}`).join("\n"),
    host,
  );
  expect(await runNtpWait(host)).toBe(0);
  await until(async () => (await readPeers(host))[0].reach >= 0o7, "three polls");
  expect((await host.run(peer("classic-ntpq"), ["-pn", "127.0.0.1"])).stdout.match(/^[*+#-]\S+/gm)).toEqual([
    `*${upstream.address}`,
  ]);
});

/** Starts two chronyds that share cookie keys. One serves NTS-KE, and names the other as the NTP server. */
async function startSplitNts(name?) {
  const [exchange, time] = await Promise.all([newHost(), newHost()]);
  await time.run(bin("ntp-keygen"), ["--nts", "--san", "ke.example", exchange.address, time.address]);
  const ntsLines = (host) =>
    `ntsservercert ${time.path("nts-cert.pem")}\nntsserverkey ${time.path("nts-key.pem")}\nntsdumpdir ${host.folder}`;
  await startServer("chrony", ntsLines(time), time);
  await until(async () => (await time.run("test", ["-s", "ntskeys"])).status === 0, "the cookie keys");
  copyFileSync(time.path("ntskeys"), exchange.path("ntskeys"));
  await startServer(
    "chrony",
    `${ntsLines(exchange)}\nntsrotate 0\nntsntpserver ${name ?? time.address}`,
    exchange,
  );
  return { exchange, time, ca: time.path("nts-ca.pem") };
}

test.concurrent("the NTP server that NTS-KE names becomes the source, at the address that answers", async ({
  expect,
}) => {
  const { exchange, time, ca } = await startSplitNts("time.example");
  const host = await newHost({ hosts: `192.0.2.250 time.example\n${time.address} time.example` });
  const rules = "restrict default ignore\nrestrict source\nrestrict 127.0.0.1\nrestrict ::1";
  await startDaemon("ours", `server ${exchange.address} nts ca ${ca} ${FAST_POLLING}\n${rules}`, host);
  expect(await runNtpWait(host)).toBe(0);
  expect(await readPeers(host)).toMatchObject([{ address: time.address }]);
  expect((await host.run(bin("ntpq"), ["-nc", "rv 0 refid"])).stdout).toBe(`refid=${time.address}\n`);
});

test.concurrent("an NTP server that two NTS-KE servers name counts as one source", async ({ expect }) => {
  const { exchange, time, ca } = await startSplitNts();
  const lines = [time, exchange].map(({ address }) => `server ${address} nts ca ${ca} ${FAST_POLLING}`);
  const host = await startDaemon("ours", `${lines.join("\n")}\ntos minsane 2`);
  await until(async () => (await readPeers(host))[0].reach >= 0o7, "three polls");
  expect(host.daemon.stderr).toContain(`its time server, ${time.address}, is already a source`);
  expect((await host.run(bin("ntpq"), ["-c", "rv 0 stratum"])).stdout).toBe("stratum=16\n");
});

test.concurrent("SSL_CERT_FILE and SSL_CERT_DIR select the CA certificates", async ({ expect }) => {
  const { exchange, time, ca } = await startSplitNts();
  mkdirSync(time.path("trusted"));
  copyFileSync(ca, time.path("trusted/ca.pem"));
  const runSntp = async (env) => (await ours("sntp", ["--nts", exchange.address], { env })).status;
  expect(
    await Promise.all([{}, { SSL_CERT_FILE: ca }, { SSL_CERT_DIR: time.path("trusted") }].map(runSntp)),
  ).toEqual([1, 0, 0]);
});
