/** @module-tag slow */
import { X509Certificate } from "node:crypto";
import { chmodSync, copyFileSync, readdirSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { startNtpd } from "../support/daemon.js";
import { bin, clockDaysAgo, ntpqJson, ours, run, scratch, until } from "../support/process.js";
import { loadFixture } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { udpClient, udpServer } from "../support/udp.js";

const SMALL_KEY_ARGS = ["-m", "1024", "-b", "1024", "-p", "pw"];
const keygen = ({ folder }, ...args) => ours("ntp-keygen", [...SMALL_KEY_ARGS, ...args], { cwd: folder });
const readAllFiles = ({ folder, path }) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(path(name), "utf8")]));
const inspectFaults = async ({ folder }) =>
  JSON.parse((await ours("ntp-keygen", ["--inspect", "--json", "-p", "pw", folder])).stdout).files.flatMap(
    ({ faults }) => faults,
  );
const cryptoConfig = ({ folder }, name) => `keysdir ${folder}\ncrypto pw pw host ${name} ident grp\n`;

test.concurrent.for(loadFixture("classic-keygen").map(({ args, files }) => [args.join(" "), files]))(
  "renewing the files from classic ntp-keygen %s keeps their keys",
  async ([args, files], { expect }) => {
    const keys = scratch(files);
    expect((await keygen(keys, "-s", "old")).status).toBe(0);
    const { ntpkey_cert_old: oldCertificate, ...kept } = files;
    expect(readAllFiles(keys)).toMatchObject(kept);
    const [before, after] = [oldCertificate, readAllFiles(keys).ntpkey_cert_old].map(
      (text) => new X509Certificate(text),
    );
    expect([after.publicKey.equals(before.publicKey), after.keyUsage, after.subject], args).toEqual([
      true,
      before.keyUsage,
      before.subject,
    ]);
  },
);

test("a wrong password, a full disk and Ctrl-C change nothing", async () => {
  const keys = scratch();
  await keygen(keys, "-T", "-I");
  const before = readAllFiles(keys);
  expect((await keygen(keys, "-p", "other", "-I")).stderr).toContain("the password is wrong");
  const diskFull = await run(
    "sh",
    [
      "-c",
      'trap "" XFSZ; ulimit -f 3; exec "$@"',
      "sh",
      bin("ntp-keygen"),
      ...SMALL_KEY_ARGS,
      "-H",
      "-V",
      "4",
    ],
    { cwd: keys.folder },
  );
  expect(diskFull.stderr).toContain("nothing was changed");
  const terminal = inTerminal(bin("ntp-keygen"), ["-H", "-m", "8192", "--ask-password"], {
    cwd: keys.folder,
  });
  for (const prompt of [/Password:/, /Again:/])
    await terminal.shows(prompt).then(() => terminal.type("pw\r"));
  await terminal.shows(/Generating a 8192-bit RSA key/);
  terminal.type("\x03");
  await terminal.exited;
  expect(readAllFiles(keys)).toEqual(before);
});

test("--inspect reports common problems, and prints no secret", async () => {
  const [keys, other] = [scratch({ "ntp.keys": "1 MD5 precious\n" }), scratch()];
  await Promise.all([keygen(keys, "-s", "a", "-G"), keygen(other, "-s", "a")]);
  await keygen(keys, "--san", "a.example");
  expect(await inspectFaults(keys)).toEqual([]);
  chmodSync(keys.path("ntp.keys"), 0o644);
  await ours("ntp-keygen", [...SMALL_KEY_ARGS, "--nts"], { cwd: keys.folder, env: clockDaysAgo(360) });
  await ours("ntp-keygen", [...SMALL_KEY_ARGS, "-s", "a"], { cwd: keys.folder, env: clockDaysAgo(400) });
  copyFileSync(other.path("ntpkey_host_a"), keys.path("ntpkey_host_a"));
  rmSync(realpathSync(keys.path("ntpkey_gqkey_a")));
  expect(await inspectFaults(keys)).toEqual(
    ["let others read", "expired at", "does not match", "dangling", "expires soon"].map((text) =>
      expect.stringContaining(text),
    ),
  );
  expect(await ours("ntp-keygen", ["--inspect", keys.folder])).toMatchObject({
    status: 1,
    stdout: expect.not.stringMatching(/precious|BEGIN/),
  });
});

/** Starts an Autokey server, and returns a function that starts a client of it. */
async function startAutokeyServer(keys, sourceOptions = "") {
  const server = await startNtpd(`${cryptoConfig(keys, "srv")}server 127.127.1.0`);
  await ours("ntp-wait", [server.host]);
  await keygen(keys, "-s", "cli@other");
  return {
    server,
    startClient: (via = server.host) =>
      startNtpd(`${cryptoConfig(keys, "cli")}server ${via} autokey iburst ${sourceOptions}`),
  };
}

test.concurrent.for([
  ["an expired certificate", ["-T"], clockDaysAgo(400), "certificate of srv@grp expired at"],
  ["an untrusted server", [], {}, "no certificate trail"],
])("%s is refused", async ([, args, env, cause], { expect }) => {
  const keys = scratch();
  await ours("ntp-keygen", [...SMALL_KEY_ARGS, "-s", "srv@grp", ...args], { cwd: keys.folder, env });
  const { daemon } = await (await startAutokeyServer(keys)).startClient();
  expect(
    await until(
      () => daemon.stderr.includes(cause),
      () => daemon.stderr,
      30,
    ),
  ).toBe(true);
});

test.concurrent("a revoked MV client is refused", async ({ expect }) => {
  const keys = scratch();
  await keygen(keys, "-s", "srv@grp", "-T", "-V", "4");
  keys.write("ntpkey_mvpar_grp", (await keygen(keys, "-s", "srv@grp", "-e", "--mv-client", "3")).stdout);
  await keygen(keys, "-s", "srv@grp", "-v", "2");
  const { daemon } = await (await startAutokeyServer(keys, "ident grp")).startClient();
  expect(
    await until(
      () => daemon.stderr.includes("MV group key does not match"),
      () => daemon.stderr,
      30,
    ),
  ).toBe(true);
});

test.concurrent("a modified or replayed reply is rejected", async ({ expect }) => {
  const keys = scratch();
  await keygen(keys, "-s", "srv@grp", "-T");
  const { server, startClient } = await startAutokeyServer(keys);
  const upstream = await udpClient("127.0.0.1", server.port);
  const relay = await udpServer(async (request) => {
    const reply = await upstream.ask(request);
    return request.length > 68 ? [reply] : [upstream.replies[0], reply.fill(0, 44, 48)];
  });
  const { daemon, host } = await startClient(relay.host);
  await until(
    () => daemon.stderr.includes("the reply's MAC is wrong"),
    () => daemon.stderr,
    40,
  );
  expect((await ntpqJson(host, "rv &1 reach,bogusorg,badauth")).variables).toEqual({
    reach: 0,
    bogusorg: 1,
    badauth: 1,
  });
});
