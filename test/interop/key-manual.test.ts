import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "vitest";
import { newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { company } from "../support/authority.js";
import { bin, ours, ROOT, run, until } from "../support/process.js";

// Runs the commands in the manual exactly as written, on hosts that each have their own /etc.

const readCodeBlocks = (page, language = "sh") =>
  [...readFileSync(join(ROOT, "docs", page), "utf8").matchAll(/^```(\w*)\n(.*?)^```/gms)]
    .filter(([, kind]) => kind === language)
    .map(([, , text]) => text);

/** A stand-in for systemctl, which reloads the daemon as the shipped systemd unit does. */
const SYSTEMCTL = 'systemctl() { test "$*" = "reload ntpkit-ntpd" && ntpd --reload; }';

async function newHostWithEtc(hosts = "") {
  const host = await newHost({
    hosts,
    env: { PATH: `${dirname(bin("ntpd"))}:${process.env.PEERS}:${process.env.PATH}` },
  });
  const etc = (name) => host.path(`etc/${name}`);
  for (const directory of ["ntp", "chrony"]) mkdirSync(etc(directory), { recursive: true });
  await run("cp", [
    "-L",
    "/etc/passwd",
    "/etc/group",
    "/etc/services",
    "/etc/nsswitch.conf",
    host.path("hosts"),
    etc(""),
  ]);
  const start = (file, args, options?) =>
    host.start(
      "sh",
      ["-c", 'mount --bind "$0" /etc && RUNTIME_DIRECTORY=$0 exec "$@"', etc(""), file, ...args],
      options,
    );
  const wrapped = { ...host, etc, start, run: (...args) => start(...args).done };
  const sh = async (script) => {
    const { status, stdout, stderr } = await wrapped.run("sh", ["-ec", `${SYSTEMCTL}\n${script}`]);
    if (status !== 0) throw new Error(`${script}\nfailed with:\n${stdout}${stderr}`);
    return stdout;
  };
  return { ...wrapped, sh };
}

const hasSelectedSource = async (host, kind) =>
  kind === "chrony"
    ? /\^\* .* [1-7]\d* +\d+ +[-+]/.test((await host.run(peer("chronyc"), ["-n", "sources"])).stdout)
    : /^\*/m.test((await host.run(bin("ntpq"), ["-pn"])).stdout);

test.concurrent("keys.md: a key is created and rotated, and no client loses sync", async ({ expect }) => {
  const [first, merge, add, toOurs, toChrony, toClassic, retire, ...others] = readCodeBlocks("keys.md");
  const server = await newHostWithEtc();
  await server.sh(first);
  symlinkSync(server.etc("ntp.conf"), server.path("daemon.conf"));
  await startServer("ours", "keys /etc/ntp/ntp.keys\ntrustedkey 1", server);
  const steps = { ours: toOurs, chrony: toChrony, classic: toClassic, ntpsec: toClassic };
  const source = "server time.example iburst minpoll 3 maxpoll 3 key 1";
  const clients = await Promise.all(
    Object.keys(steps).map(async (kind) => {
      const host = await newHostWithEtc(`${server.address} time.example`);
      copyFileSync(server.path("new.key"), host.path("new.key"));
      await host.sh(
        kind === "chrony"
          ? merge.replace("--keys /etc/ntp/ntp.keys", "--keys /etc/chrony/chrony.keys")
          : merge,
      );
      await host.sh("echo 100 MD5 control >>/etc/ntp/ntp.keys");
      symlinkSync(host.etc(kind === "chrony" ? "chrony/chrony.conf" : "ntp.conf"), host.path("daemon.conf"));
      const keys =
        kind === "chrony"
          ? "keyfile /etc/chrony/chrony.keys"
          : "keys /etc/ntp/ntp.keys\ntrustedkey 1 100\ncontrolkey 100";
      await startDaemon(kind, `${keys}\n${source}`, host);
      await until(() => hasSelectedSource(host, kind), `${kind} to synchronise`, 120);
      return { kind, host };
    }),
  );

  const syncLosses = [];
  const recordSyncLosses = () =>
    Promise.all(
      clients.map(async ({ kind, host }) => {
        const { stdout } = await host.run(bin("ntpq"), ["-c", "rv 0 leap"]);
        if (!stdout.includes("leap=00")) syncLosses.push(`${kind}: ${stdout}`);
      }),
    );
  await server.sh(add);
  for (const { kind, host } of clients) {
    copyFileSync(server.path("new.key"), host.path("new.key"));
    await host.sh(steps[kind]);
    await recordSyncLosses();
  }
  for (const { kind, host } of clients)
    await until(
      async () => (await recordSyncLosses()) && hasSelectedSource(host, kind),
      `${kind} to synchronise again`,
      120,
    );
  await server.sh(retire);
  const [signed, refused] = ["2", "1"].map((id) =>
    clients[0].host.run(bin("sntp"), ["-t", "2", "-k", "/etc/ntp/ntp.keys", "-a", id, server.address]),
  );
  expect([(await signed).status, (await refused).status]).toEqual([0, 1]);
  for (const { kind, host } of clients) {
    const [command, args, pattern] =
      kind === "chrony"
        ? [peer("chronyc"), ["-n", "authdata"], /SK +2 /]
        : [bin("ntpq"), ["-c", "rv &1 keyid"], /keyid=2\b/];
    expect([(await host.run(command, args)).stdout, await hasSelectedSource(host, kind)]).toEqual([
      expect.stringMatching(pattern),
      true,
    ]);
  }
  await recordSyncLosses();
  expect(syncLosses).toEqual([]);
  for (const block of others) await server.sh(block);
});

async function readHelpExamples() {
  const { stdout } = await ours("ntp-keygen", ["--help"]);
  return /^Examples:\n(.*?)\n\n(?=\S)/ms.exec(stdout)[1].split("\n\n");
}

/** Runs a script that ends by restarting chronyd, and returns the new daemon. */
async function runAndRestartChronyd(host, script, previous?) {
  const restart = /\n *systemctl restart chronyd$/;
  if (!restart.test(script)) throw new Error(`${script}\ndoes not restart chronyd`);
  await host.sh(script.replace(restart, ""));
  await previous?.stop();
  return host.start(peer("chronyd"), ["-d", "-x", "-u", "root", "-f", "/etc/chrony/chrony.conf"]);
}

test.concurrent("ntp-keygen --help: ntpd follows chrony with a key", async ({ expect }) => {
  const [add, merge] = (await readHelpExamples()).slice(7);
  const server = await newHostWithEtc();
  writeFileSync(server.etc("chrony/chrony.conf"), "allow\nlocal stratum 1\n");
  await runAndRestartChronyd(server, add);
  const client = await newHostWithEtc(`${server.address} time.example`);
  symlinkSync(client.etc("ntp.conf"), client.path("daemon.conf"));
  await startDaemon("ours", "", client);
  copyFileSync(server.path("new.key"), client.path("new.key"));
  await client.sh(merge);
  await until(() => hasSelectedSource(client, "ours"), "ntpd to synchronise");
  expect((await client.run(bin("ntpq"), ["-c", "rv &1 keyid"])).stdout).toMatch(/keyid=1\b/);
});

test.concurrent("ntp-keygen --help: chrony follows ntpd with a key, with the next key, and with NTS", async ({
  expect,
}) => {
  const [add, merge, addNext, mergeNext, retire, serveNts, useNts, , , ...others] = await readHelpExamples();
  const server = await newHostWithEtc();
  symlinkSync(server.etc("ntp.conf"), server.path("daemon.conf"));
  await startServer("ours", "", server);
  const client = await newHostWithEtc(`${server.address} time.example`);
  writeFileSync(client.etc("chrony/chrony.conf"), "server time.example iburst\n");

  let chronyd;
  async function runOnClient(script, authentication) {
    chronyd = await runAndRestartChronyd(client, script, chronyd);
    await until(
      () => hasSelectedSource(client, "chrony"),
      () => `chrony to synchronise:\n${chronyd.stderr}`,
    );
    expect((await client.run(peer("chronyc"), ["-c", "authdata"])).stdout).toMatch(authentication);
  }
  const copyKey = () => copyFileSync(server.path("new.key"), client.path("new.key"));

  await server.sh(add);
  copyKey();
  await runOnClient(merge, /^[\d.]+,SK,1,.*\n$/);
  await server.sh(addNext);
  copyKey();
  await runOnClient(mergeNext, /^[\d.]+,SK,2,.*\n$/);
  await server.sh(retire);
  const query = (id) =>
    client.run(bin("sntp"), ["-t", "2", "-k", "/etc/chrony/chrony.keys", "-a", id, server.address]);
  expect([(await query("2")).status, (await query("1")).status]).toEqual([0, 1]);
  await server.sh(serveNts);
  copyFileSync(server.etc("ntp/nts-ca.pem"), client.etc("chrony/nts-ca.pem"));
  await runOnClient(useNts, /^[\d.]+,NTS,.*\n$/);
  for (const script of others) await server.sh(script);
});

test.concurrent("keys.md: every daemon that reads ntp.keys loads the sample", async ({ expect }) => {
  const file = (await newHost()).write("ntp.keys", readCodeBlocks("keys.md", "")[0]);
  for (const kind of ["classic", "ntpsec"]) {
    const server = await startServer(kind, `keys ${file}\ntrustedkey 1 3`);
    for (const id of ["1", "3"])
      expect((await ours("sntp", ["-k", file, "-a", id, server.address])).status).toBe(0);
  }
});

async function chronySynchronises(server, name, ca) {
  const client = await newHost({ hosts: `${server.address} ${name}` });
  await startDaemon("chrony", `server ${name} iburst nts\nntstrustedcerts ${ca}`, client);
  return (await client.run(peer("chronyc"), ["waitsync", "90", "0", "0", "1"])).status === 0;
}
const NTS_SERVER_CONFIG = "nts enable cert /etc/ntp/nts-cert.pem key /etc/ntp/nts-key.pem";

test.concurrent("nts.md: one CA certifies two servers, one of which has renewed with a new key", async ({
  expect,
}) => {
  const [create, renew, repair, request, issue, install, ...others] = readCodeBlocks("nts.md");
  const [caHost, second] = await Promise.all([newHostWithEtc(), newHostWithEtc()]);
  await caHost.sh(create);
  await startServer("ours", NTS_SERVER_CONFIG, caHost);
  await caHost.sh(renew);
  await caHost.sh(repair);
  await second.sh(request);
  copyFileSync(second.etc("ntp/nts-csr.pem"), caHost.path("nts-csr.pem"));
  await caHost.sh(issue);
  copyFileSync(caHost.path("answer.pem"), second.path("answer.pem"));
  await second.sh(install);
  await startServer("ours", NTS_SERVER_CONFIG, second);
  const ca = caHost.etc("ntp/nts-ca.pem");
  const synchronised = await Promise.all([
    chronySynchronises(caHost, "clock.internal", ca),
    chronySynchronises(second, "clock2.internal", ca),
  ]);
  expect([synchronised, others]).toEqual([[true, true], []]);
});

test.concurrent.for(["ours", "chrony", "ntpsec"])(
  "chrony synchronises to %s with a certificate that openssl signed, and doctor reports its expiry",
  async (kind, { expect }) => {
    const [host, authority] = await Promise.all([newHostWithEtc(), company()]);
    await host.sh("ntp-keygen --nts --csr --san time.example --dir /etc/ntp");
    const leaf = await authority.sign(host.etc("ntp/nts-csr.pem"));
    writeFileSync(host.path("answer.pem"), leaf + readFileSync(authority.path("issuing.pem")));
    await host.sh("ntp-keygen --nts --install answer.pem --dir /etc/ntp");
    const lines = {
      ours: NTS_SERVER_CONFIG,
      ntpsec: `${NTS_SERVER_CONFIG} cookie /etc/cookies`,
      chrony: "ntsservercert /etc/ntp/nts-cert.pem\nntsserverkey /etc/ntp/nts-key.pem",
    };
    await startServer(kind, lines[kind], host);
    expect(await chronySynchronises(host, "time.example", authority.path("root.pem"))).toBe(true);
    const { certificates } = JSON.parse((await host.run(bin("ntpkit"), ["doctor", "--json"])).stdout);
    expect(
      certificates.map(({ use, notAfter }) => [use, Math.round((notAfter - Date.now() / 1000) / 86_400)]),
    ).toEqual([["nts", 90]]);
  },
);

test.concurrent("autokey.md: a client synchronises in a group that uses IFF", async ({ expect }) => {
  const [trusted, member, ...others] = readCodeBlocks("autokey.md");
  const [serverConfig, clientConfig] = readCodeBlocks("autokey.md", "");
  const alice = await newHostWithEtc();
  const bob = await newHostWithEtc(`${alice.address} alice.example`);
  await alice.sh(`cd /etc/ntp\n${trusted}`);
  copyFileSync(alice.etc("ntp/ntpkey_iffpar_group"), bob.etc("ntp/ntpkey_iffpar_group"));
  await bob.sh(`cd /etc/ntp\n${member}`);
  await startServer("ours", serverConfig, alice);
  await startDaemon("ours", clientConfig, bob);
  expect([(await bob.run(bin("ntp-wait"), ["--timeout", "180"])).status, others]).toEqual([0, []]);
  expect(
    JSON.parse((await alice.run(bin("ntpkit"), ["doctor", "--json"])).stdout).certificates,
  ).toMatchObject([{ use: "autokey" }]);
});
