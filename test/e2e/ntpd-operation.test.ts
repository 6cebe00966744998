import { existsSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { atEnd, ntpqJson, ours, ROOT, scratch, until } from "../support/process.js";
import { closedPort, udpServer } from "../support/udp.js";

const startThreeServers = (options) => Promise.all([1, 2, 3].map(() => timeServer(options)));
const LOCAL = ["--no-clock", "-I", "127.0.0.1", "-c", "ntp.conf"];

function ntpd(config, ...args) {
  const directory = scratch({ "ntp.conf": config });
  return { ...directory, done: ours("ntpd", [...LOCAL, ...args], { cwd: directory.folder }) };
}

test.for(["debian", "rhel", "freebsd"])("--check accepts the default ntp.conf of %s", async (name) => {
  const { status, stderr } = await ours("ntpd", [
    "--check",
    "-c",
    join(ROOT, "test/fixtures/ntp.conf", `${name}.conf`),
  ]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: expect.not.stringContaining("apassword") });
});

test.for([
  ["\nphone ATDT1", 0, "ntp.conf:2: phone has no effect"],
  ["restrict default kod", 0, "ntp.conf:1: kod has no effect without limited"],
  ["tinker allan 11", 0, "allan has no effect"],
  ["leapfile missing", 0, "leap seconds come from the sources"],
  ["", 0, "there is no source of time"],
  ["server 127.0.0.1:1 minpoll 8 maxpoll 6", 0, "ntp.conf:1: maxpoll is below minpoll, so both are 8"],
  [
    "controlkey 3",
    0,
    "ntp.conf:1: key 3 is not in the key file, so remote configuration changes are refused",
  ],
  ["driftfile missing/drift", 0, "ntp.conf:1: driftfile needs the directory missing, which does not exist"],
  ["includefile ntp.conf", 1, "does a file include itself?"],
  ["keys missing", 0, "there are no keys"],
  [
    "keys missing\nserver 127.0.0.1:1 key 4",
    1,
    "ntp.conf:2: key 4 needs the key file missing, but there is no such file",
  ],
  ["server 127.127.29.1", 1, 'run "gpsd -n /dev/palisade1", and use "refclock gpsd unit 1'],
  ["server 127.127.28.0\nfudge 127.127.28.0 flag3 1", 0, "ntp.conf:2: flag3 has no effect"],
  ["nts port 1123", 0, 'write "extra port"'],
  ["server 127.0.0.1:1 autokey", 1, "autokey"],
  ["includefile missing", 1, "missing cannot be read"],
  ["filegen loopstats file ../x", 1, "cannot leave statsdir"],
  ["setvar stratum=1", 1, "own variables"],
])("--check of %j exits %i", async ([config, status, message]) => {
  expect(await ntpd(config, "--check").done).toMatchObject({
    status,
    stderr: expect.stringContaining(message),
  });
});

test.for([
  [[], 0, /^$/],
  ...(has("Linux's system calls") ? [[["-u", "no-such-user"], 1, /no-such-user/]] : []),
  [["ntp.conf"], 1, /name a configuration file with -c/],
])("--check of a good file, with %j, exits %i", async ([args, status, message]) => {
  expect(await ntpd("server 127.0.0.1:1\ndriftfile drift", "--check", ...args).done).toMatchObject({
    status,
    stderr: expect.stringMatching(message),
  });
});

test("--saveconfigquit writes the file and the flags as normalised lines", async () => {
  const { done, path } = ntpd(
    "DriftFile old # note\nTOS  minclock 4",
    "--saveconfigquit",
    "out",
    "-f",
    "new one",
    "-x",
    "a.example",
  );
  expect((await done).status).toBe(0);
  expect(readFileSync(path("out"), "utf8")).toBe(
    'tos minclock 4\ntinker step 600\ndriftfile "new one"\ninterface listen 127.0.0.1\nserver a.example iburst\n',
  );
});

test("-q takes its servers from the command line, and queries each once", async () => {
  const servers = await startThreeServers({ offset: 300 });
  const { status, stdout } = await ntpd("", "-q", ...servers.map(({ host }) => host)).done;
  expect([status, Math.round(Number(/^ntpd: time offset (\S+)s\n$/.exec(stdout)[1]))]).toEqual([0, 300]);
  expect(servers.map(({ requests }) => requests.length)).toEqual([1, 1, 1]);
});

async function startDetached(config, ...args) {
  const port = await closedPort();
  const { done, path } = ntpd(config, "--port", `${port}`, "-p", "pid", "-l", "log", ...args);
  const result = await done;
  const pid = Number(readFileSync(path("pid"), "utf8"));
  atEnd(() => existsSync(path("pid")) && process.kill(pid, "SIGKILL"));
  return { ...result, path, pid, host: `127.0.0.1:${port}` };
}

test("ntpd detaches once synchronised, logs to a file that may be rotated, and cleans up on SIGTERM", async () => {
  const { status, path, pid, host } = await startDetached(serverLines(await startThreeServers()), "-w", "50");
  expect([status, (await ntpqJson(host, "rv")).status.leap]).toEqual([0, "none"]);
  expect(readFileSync(path("log"), "utf8")).toContain(`ntpd[${pid}]: following 127.0.0.1`);
  renameSync(path("log"), path("log.1"));
  process.kill(pid, "SIGTERM");
  await until(() => !existsSync(path("pid")), "the pid file to go");
  expect(readFileSync(path("log"), "utf8")).toMatch(/: stopping\n$/);
});

test("the daemon keeps running after -w times out", async () => {
  const { status, stderr, host } = await startDetached("", "-w", "0.1");
  expect([status, stderr, (await ntpqJson(host, "rv")).status.leap]).toEqual([
    76,
    expect.stringContaining("not synchronised"),
    "alarm",
  ]);
});

test("a start that fails after detaching still prints its error", async () => {
  const { port } = await udpServer(() => []);
  expect(await ntpd("", "--port", `${port}`, "-l", "log").done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("stop the other time daemon"),
  });
});

test("variables from setvar and the flags are shown", async () => {
  const { host } = await startNtpd('setvar site="a, b" default', { args: ["--var", "rack=7"] });
  expect((await ntpqJson(host, "rv")).variables).toMatchObject({ site: "a, b" });
  expect((await ntpqJson(host, "rv")).variables).not.toHaveProperty("rack");
  expect((await ours("ntpq", ["-c", "rv 0 rack", host])).stdout).toBe("rack=7\n");
});

test("ntpd continues when statistics cannot be written, and warns once", async () => {
  const { host, daemon } = await startNtpd(
    `statsdir missing\nstatistics peerstats\n${serverLines(await startThreeServers())}`,
  );
  expect((await ours("ntp-wait", [host])).status).toBe(0);
  expect((await daemon.stop()).stderr.match(/cannot write peerstats/g)).toHaveLength(1);
});

test("USR1 and USR2 raise and lower the debug level", async () => {
  const { daemon, host } = await startNtpd("");
  for (const [signal, change] of [
    ["SIGUSR1", "0 to 1"],
    ["SIGUSR2", "1 to 0"],
  ]) {
    daemon.child.kill(signal);
    await expect.poll(() => daemon.stderr).toContain(`debug level changed from ${change}`);
  }
  expect((await ours("ntpq", ["-c", "rv", host])).status).toBe(0);
});

test("--check warns about a leap file that has expired", async () => {
  const leaps = scratch({ leaps: "#@ 3700000000\n3692217600 37\n" }).path("leaps");
  expect((await ntpd(`leapfile ${leaps} ignorehash`, "--check").done).stderr).toContain("has expired");
});
