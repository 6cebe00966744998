import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { test, vi } from "vitest";
import { inGuest } from "../lab/guest.js";
import { family, newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { bin, ours, run, scratch, until } from "../support/process.js";
import { loadFixture, saveFixture } from "../support/replay.js";

vi.setConfig({ maxConcurrency: 10 });

const OLD_CA = "nts-ca-820a074";

const SERVER_CONFIGS = {
  ours: () => "nts enable cert nts-cert.pem key nts-key.pem",
  ntpsec: (host) =>
    `nts enable cert ${host.path("nts-cert.pem")} key ${host.path("nts-key.pem")} cookie ${host.path("cookies")}`,
  chrony: (host) => `ntsservercert ${host.path("nts-cert.pem")}\nntsserverkey ${host.path("nts-key.pem")}`,
  "ntpd-rs": (host) =>
    `[[nts-ke-server]]\nlisten = "[::]:4460"\ncertificate-chain-path = "${host.path("nts-cert.pem")}"\nprivate-key-path = "${host.path("nts-key.pem")}"`,
};

/** `fixture` names a recorded CA, which then issues the certificate. */
async function startNtsServer(kind, fixture?) {
  const host = await newHost();
  for (const [name, text] of Object.entries(fixture ? loadFixture(fixture) : {})) host.write(name, text);
  await host.run(bin("ntp-keygen"), ["--nts", "--san", "time.example", host.address, host.address6]);
  return startServer(kind, SERVER_CONFIGS[family(kind)](host), host);
}

test.concurrent.for([
  ["chrony", "ours"],
  ["ntpsec", "ours"],
  ["ours", "chrony"],
  ["ours", "ntpsec"],
  // Newer chrony prefers AES-128-GCM-SIV, and must settle for AES-SIV-CMAC-256.
  ["chrony13", "ours"],
  ["ntpsec13", "ours"],
  ["ours", "chrony13"],
  ["ours", "ntpsec13"],
  ["ours", "ntpd-rs"],
  ["chrony", "ours", OLD_CA],
  ["ntpsec", "ours", OLD_CA],
  ["chrony13", "ours", OLD_CA],
  ["ntpsec13", "ours", OLD_CA],
])(
  "a client (%s) synchronises with NTS to a server (%s), case %#",
  async ([client, kind, fixture], { expect }) => {
    const server = await startNtsServer(kind, fixture);
    const host = await newHost({ hosts: `${server.address} time.example` });
    const ca = server.path("nts-ca.pem");
    await startDaemon(
      client,
      `server time.example iburst minpoll 3 maxpoll 3 nts${family(client) === "chrony" ? `\nntstrustedcerts ${ca}` : ` ca ${ca}`}`,
      host,
    );
    if (family(client) === "chrony")
      expect(
        (await host.run(peer("chronyc"), ["-h", "127.0.0.1", "waitsync", "60", "0", "0", "1"])).status,
      ).toBe(0);
    else {
      expect((await host.run(bin("ntp-wait"), ["--timeout", "120", "-s", "1"])).status).toBe(0);
      expect((await host.run(peer("ntpsec-ntpq"), ["-c", "ntsinfo"])).stdout).toMatch(
        /NTS client recvs good: +[1-9]/,
      );
      expect((await host.run(bin("ntpq"), ["-c", "rv &1 ntscookies"])).stdout).toMatch(/ntscookies=[78]/);
    }
    if (kind === "ours")
      expect(
        (await server.run(bin("ntpq"), ["-c", "rv 0 nts_server_recv_good,nts_server_recv_bad"])).stdout,
      ).toMatch(/good=[1-9]\d*, nts_server_recv_bad=0/);
  },
);

test.concurrent("ntpd-rs gets time with a certificate from a new CA, and from 820a074's", async ({
  expect,
}) => {
  const servers = await Promise.all([startNtsServer("ours"), startNtsServer("ours", OLD_CA)]);
  const sources = servers.map(
    ({ address, path }) =>
      `[[source]]\nmode = "nts"\naddress = "${address}"\ncertificate-authority = "${path("nts-ca.pem")}"\n`,
  );
  const output = await inGuest(
    119,
    // Two sources are too few for ntpd-rs to steer by, which it logs after each reply.
    `ntpd-rs -c ntp.toml >log 2>&1 &
     for _ in $(seq 150); do [ "$(grep -c 'No consensus' log)" -ge 2 ] && break; sleep 0.2; done
     kill $!; cat log`,
    { "ntp.toml": sources.join("") },
  );
  expect(output).toContain("No consensus");
  for (const server of servers)
    expect((await server.run(bin("ntpq"), ["-c", "rv 0 nts_server_recv_good"])).stdout, output).toMatch(
      /good=[1-9]/,
    );
});

test.concurrent("in a chroot, the cookie keys survive a restart", async ({ expect }) => {
  const host = await newHost();
  await host.run(bin("ntp-keygen"), ["--nts", "--san", host.address]);
  mkdirSync(host.path("jail"));
  const stored = [];
  while (stored.length < 2) {
    const { daemon } = await startDaemon("ours", `${SERVER_CONFIGS.ours()} cookie /cookies`, host, [
      "-i",
      "jail",
    ]);
    await until(() => daemon.stderr.includes("nts-cert.pem is not inside the chroot"), "the warning");
    await daemon.stop();
    stored.push(readFileSync(host.path("jail/cookies"), "utf8"));
  }
  expect(stored[1]).toBe(stored[0]);
});

test.concurrent.for(["chrony", "ntpsec", "chrony13", "ntpsec13", "ntpd-rs"])(
  "sntp --nts queries %s by IP address",
  async (kind, { expect }) => {
    const server = await startNtsServer(kind);
    for (const address of [server.address, server.address6])
      expect((await ours("sntp", ["--nts", "--ca", server.path("nts-ca.pem"), address])).stdout).toContain(
        " s1 no-leap",
      );
  },
);

test.concurrent.for(
  [
    ["-T", "-I", "-S", "DSA"],
    ["-P", "-G", "-S", "RSA", "-C", "des-ede3-cbc"],
    ["-V", "3", "-c", "RSA-MD5"],
    ["--nts", "--san", "a.example"],
  ].map((args) => [args]),
)("openssl reads every file that ntp-keygen %j writes", async ([args], { expect }) => {
  const { folder, path, write } = scratch();
  const keygen = (...more) =>
    ours("ntp-keygen", ["-p", "secret", "-m", "2048", "-b", "1024", ...more], { cwd: folder });
  expect((await keygen(...args)).status).toBe(0);
  if (args[0] !== "--nts") write("exported", (await keygen("-e", "-q", "secret")).stdout);
  const blocks = readdirSync(folder).flatMap((name) =>
    readFileSync(path(name), "utf8").match(/-----BEGIN.*?-----END.*?-----\n/gs),
  );
  expect(blocks.length).toBeGreaterThan(3);
  for (const input of new Set(blocks)) {
    const { status, stderr } = await run(
      "openssl",
      input.includes("CERTIFICATE") ? ["x509", "-text"] : ["pkey", "-passin", "pass:secret", "-noout"],
      { input },
    );
    expect(status, stderr).toBe(0);
  }
  if (args[0] === "--nts")
    expect(
      (
        await run("openssl", [
          "verify",
          "-x509_strict",
          "-purpose",
          "sslserver",
          "-CAfile",
          path("nts-ca.pem"),
          path("nts-cert.pem"),
        ])
      ).status,
    ).toBe(0);
});

const recorded = [];
const CLASSIC_RUNS = [
  ["-T", "-I"],
  ["-P", "-S", "RSA", "-c", "RSA-SHA1"],
  ["-G", "-C", "aes-128-cbc"],
  ["-S", "DSA", "-c", "SHA1"],
  ["-V", "3"],
];

test.concurrent.for(CLASSIC_RUNS.map((args) => [args]))(
  "--inspect reads the files that classic ntp-keygen %j writes",
  async ([args], { expect }) => {
    const { folder, path } = scratch();
    await run(peer("classic-ntp-keygen"), ["-p", "pw", "-s", "old", "-m", "1024", "-b", "1024", ...args], {
      cwd: folder,
    });
    const links = readdirSync(folder).filter((name) => name.endsWith("_old"));
    const { files } = JSON.parse(
      (await ours("ntp-keygen", ["--inspect", "--json", "-p", "pw", folder])).stdout,
    );
    expect(files.map(({ key }) => key)).toEqual(links.map(() => expect.stringMatching(/^[RD]SA \d+ bits$/)));
    expect(files.flatMap(({ faults }) => faults)).toEqual(
      args[0] === "-V" ? [expect.stringContaining("lacks its public value")] : [],
    );
    recorded.push({
      args,
      files: Object.fromEntries(links.map((name) => [name, readFileSync(path(name), "utf8")])),
    });
    if (recorded.length === CLASSIC_RUNS.length) saveFixture("classic-keygen", recorded);
  },
);
