import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, test, vi } from "vitest";
import { labelled } from "../lab/guest.js";
import { newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { driveC, onWindows, startOnWindows, startWindowsNode, windowsPath } from "../lab/windows.js";
import { bin, commands, ROOT, run, scratch, until } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";
import { webServer } from "../support/web.js";

// Runs the commands with Node.js for Windows, under Wine.

vi.setConfig({ maxConcurrency: 3 });

const KEY = "1 SHA1 0123456789abcdef0123456789abcdef01234567\n";
const HOUR = 3600;
const preload = (name) => `--require ${JSON.stringify(windowsPath(join(ROOT, "test/lab", name)))}`;

let classic;
let chrony;
/** A chronyd that serves a time one hour ahead. */
let ahead;
/** A directory in place of C:\Windows, whose files the commands find by default. */
const systemRoot = scratch();
const etc = (name) => `system32/drivers/etc/${name}`;
/** Wine itself needs the real SystemRoot, so it is changed only once Node.js has started. */
const WITH_SYSTEM_ROOT = {
  NODE_OPTIONS: `--require ${JSON.stringify(
    windowsPath(
      systemRoot.write(
        "preload.cjs",
        `process.env.SystemRoot = ${JSON.stringify(windowsPath(systemRoot.folder))};`,
      ),
    ),
  )}`,
};

const measure = async (address) =>
  JSON.parse((await run(peer("ntpsec-ntpdig"), ["-j", "-t", "1", address])).stdout || "{}").offset;

beforeAll(async () => {
  const [classicHost, chronyHost] = await Promise.all([newHost(), newHost()]);
  await chronyHost.run(bin("ntp-keygen"), ["--nts", "--san", chronyHost.address]);
  [classic, chrony] = await Promise.all([
    startServer("classic", `keys ${classicHost.write("keys", KEY)}\ntrustedkey 1\nenable mode7`, classicHost),
    startServer(
      "chrony",
      `ntsservercert ${chronyHost.path("nts-cert.pem")}\nntsserverkey ${chronyHost.path("nts-key.pem")}`,
      chronyHost,
    ),
    onWindows("sntp", ["--version"]),
  ]);
  ahead = await startDaemon("chrony", `server ${chrony.address} iburst minpoll -2 maxpoll -2 offset ${HOUR}`);
  await until(async () => (await measure(ahead.address)) > HOUR - 1, "chronyd to be an hour ahead");
  mkdirSync(systemRoot.path(etc("")), { recursive: true });
  systemRoot.write(etc("ntp.keys"), KEY.replace("\n", "\r\n"));
  systemRoot.write(etc("hosts"), `${chrony.address} from-hosts.example\r\n`);
  systemRoot.write(
    etc("ntp.conf"),
    // Wine cannot bind one port on both 127.0.0.1 and another IPv4 address.
    `interface ignore ipv4\r\ninterface listen ipv6\r\nserver ${chrony.address} iburst minpoll 3\r\nstatistics peerstats\r\n`,
  );
});

describe.concurrent("on Windows", () => {
  test("ntpd --no-clock reads the default files, serves a peer, reloads, and stops at Ctrl-C", async ({
    expect,
  }) => {
    const host = await newHost();
    const options = { host, env: WITH_SYSTEM_ROOT };
    const refused = await onWindows("ntpd", ["-n"], options);
    expect(refused.status).toBe(1);
    expect(refused.stderr).toMatch(/steers the clock only on Linux; sntp -S .* --no-clock/);

    mkdirSync(driveC("var/ntp", host), { recursive: true });
    const daemon = startOnWindows("ntpd", ["-n", "--no-clock", "-p", "C:\\ntpd.pid"], options);
    await until(
      async () => (await measure(host.address6)) !== undefined,
      () => daemon.stderr,
    );
    expect(Math.abs(await measure(host.address6))).toBeLessThan(0.5);
    expect((await onWindows("ntp-wait", ["--timeout", "60"], options)).status).toBe(0);
    expect((await onWindows("ntpq", ["-pw"], options)).stdout).toContain("*from-hosts.example");
    expect((await onWindows("ntpkit", ["doctor"], options)).stdout).toMatch(/^(?:OK|WARNING)/);
    expect(readdirSync(driveC("var/ntp", host)).join()).toContain("peerstats");

    const config = readFileSync(systemRoot.path(etc("ntp.conf")), "utf8");
    systemRoot.write(etc("ntp.conf"), `${config}nonsense\r\n`);
    expect(await onWindows("ntpd", ["--reload"], options)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("nonsense"),
    });
    systemRoot.write(etc("ntp.conf"), `${config}server ${classic.address}\r\n`);
    expect((await onWindows("ntpd", ["--reload"], options)).status).toBe(0);
    expect((await host.run(peer("classic-ntpq"), ["-pn", "127.0.0.1"])).stdout).toContain(classic.address);

    expect(existsSync(driveC("ntpd.pid", host))).toBe(true);
    // Wine turns this signal into Ctrl-C.
    const pids = (await run("ip", ["netns", "pids", host.name])).stdout.trim().split("\n");
    const isDaemon = (pid) =>
      existsSync(`/proc/${pid}`) &&
      /^(?!.*relay).*--no-clock/.test(readFileSync(`/proc/${pid}/cmdline`, "utf8"));
    process.kill(Number(pids.find(isDaemon)), "SIGINT");
    expect(await daemon.done).toMatchObject({ status: 0, stderr: expect.stringContaining("stopping") });
    expect(existsSync(driveC("ntpd.pid", host))).toBe(false);
  });

  test("ntpd detaches, and says that it needs a log file", async ({ expect }) => {
    const file = scratch().write("ntp.conf", `interface ignore all\nserver ${chrony.address} iburst`);
    const args = ["--no-clock", "--port", "12300", "-w", "60", "-c", windowsPath(file)];
    const parent = startOnWindows("ntpd", args);
    // Under Wine the daemon inherits the Unix pipes, so they stay open.
    await until(() => parent.child.exitCode !== null && parent.stderr, "the parent to exit");
    expect([parent.child.exitCode, parent.stderr]).toEqual([0, expect.stringContaining("log file with -l")]);
    expect((await run(bin("sntp"), ["127.0.0.1:12300"])).status).toBe(0);
    parent.child.stdout.destroy();
    parent.child.stderr.destroy();
  });

  test.for([
    ["ntpq", () => [...commands("rv 0 version"), classic.address], /ntpd 4\.2\.8/],
    ["ntpdc", () => [...commands("sysinfo"), classic.address], /stratum: +1\n/],
    ["ntptrace", () => ["-n", classic.address], /stratum 1/],
    ["ntpdig", () => [ahead.address], /\+(?:3599|3600)\.\d+ /],
    ["sntp", () => ["-a", "1", classic.address], / s1 /],
    ["sntp", () => ["--nts", "--ca", windowsPath(chrony.path("nts-ca.pem")), chrony.address], / s1 /],
    ["ntpkit", () => ["sweep", classic.address], /192\.0\.2\./],
  ])("%s queries a peer, case %#", async ([command, args, expected], { expect }) => {
    const { stdout, stderr } = await onWindows(command, args(), { env: WITH_SYSTEM_ROOT });
    expect(stdout, stderr).toMatch(expected);
  });

  test("the library measures a peer's offset", async ({ expect }) => {
    const code = `require(process.argv[1]).query(process.argv[2]).then(({ offset }) => console.log(offset))`;
    const library = windowsPath(join(ROOT, "dist/index.js"));
    const { stdout, stderr } = await startWindowsNode(["-e", code, library, ahead.address]).done;
    expect(Number(stdout), stderr).toBeCloseTo(HOUR, 0);
  });

  const onConsole = (command, args) =>
    inTerminal(join(ROOT, "test/lab/windows-node"), [windowsPath(bin(command)), ...args], {
      env: { WINDOWS: process.env.WINDOWS },
    });

  test("ntpq asks for a password on the console, without echo", async ({ expect }) => {
    const terminal = onConsole("ntpq", [...commands("keyid 1", "passwd"), classic.address]);
    await terminal.shows(/Password:/i);
    terminal.type("hidden\r");
    expect(await terminal.exited).toBe(0);
    expect(terminal.raw).not.toContain("hidden");
  });

  test("watch shows a peer on the console", async ({ expect }) => {
    const terminal = onConsole("ntpkit", ["watch", classic.address]);
    await terminal.shows(/stratum 1/i);
    terminal.type("q");
    expect(await terminal.exited).toBe(0);
  });

  test("migrate follows wildcards, and searches drop-in directories", async ({ expect }) => {
    const files = scratch({ "one.conf": "server 192.0.2.1\n" });
    const more = scratch({ "two.conf": "server 192.0.2.2\n" });
    const [pattern, directory] = [files.path("o*.conf"), more.folder].map(windowsPath);
    const file = files.write("chrony.conf", `include ${pattern}\nconfdir ${directory}\n`);
    const { stdout, stderr } = await onWindows("ntpkit", ["migrate", windowsPath(file)]);
    expect(stdout.match(/^server \S+/gm), stderr).toEqual(["server 192.0.2.1", "server 192.0.2.2"]);
  });

  test("presets are saved in the user's profile", async ({ expect }) => {
    await onWindows("ntpdc", ["-n", "--save-opts"]);
    expect(readFileSync(driveC("users/root/.ntprc"), "utf8")).toMatch(/NTPDC/);
  });

  const recording = (env = {}) => ({ env: { NODE_OPTIONS: preload("record-windows-calls.cjs"), ...env } });

  test.for([
    ["sntp", () => ["-S", ahead.address], HOUR],
    ["sntp", () => ["-S", "-s", "-M", "5000", chrony.address], 0],
    ["ntpdate", () => ["-u", "-p", "1", chrony.address], 0],
    ["htpdate", async () => ["-s", "-c", "1", (await webServer({ offset: -HOUR })).url], -HOUR],
  ])("%s enables the privilege and steps the clock, case %#", async ([command, args, offset], { expect }) => {
    const { status, stderr } = await onWindows(command, await args(), recording({ GRANT: "1" }));
    expect(status, stderr).toBe(0);
    const [enable, { time, at }] = labelled(stderr, "call");
    // One privilege, SE_SYSTEMTIME_PRIVILEGE, with SE_PRIVILEGE_ENABLED.
    expect(enable).toEqual({ name: "AdjustTokenPrivileges", privileges: [1, 12, 0, 2], result: 1 });
    const [year, month, , ...rest] = time;
    expect(Math.abs((Date.UTC(year, month - 1, ...rest) - at) / 1000 - offset)).toBeLessThan(2);
  });

  test("a missing privilege is named", async ({ expect }) => {
    const { status, stderr } = await onWindows("sntp", ["-S", ahead.address]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/SeSystemtimePrivilege.*as administrator/)]);
  });

  test("a slew is refused, and not turned into a step", async ({ expect }) => {
    const { status, stderr } = await onWindows("sntp", ["-s", ahead.address], recording({ GRANT: "1" }));
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^sntp: Windows cannot slew .*sntp -S.*\n$/)]);
  });
});
