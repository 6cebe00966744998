/** @module-tag slow */
import { beforeAll, describe, expect, test } from "vitest";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { bin, ours, scratch, start, until } from "../support/process.js";
import { controlReply } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { closedPort, udpServer } from "../support/udp.js";

const ntpkit = (...args) => ours("ntpkit", args);
const hostile = () =>
  udpServer((request) =>
    (request[0] & 7) === 6 && request[0] !== 6
      ? [
          controlReply(
            request,
            (request[1] & 31) === 1 ? "" : 'version="=cmd|\x1b[2J;@x,\\", refid=+1, stratum=2, offset=-1.5',
          ),
        ]
      : [],
  );

let daemon;
let servers;
beforeAll(async () => {
  servers = await Promise.all([0, 0, 9].map((offset) => timeServer({ offset })));
  daemon = await startNtpd(serverLines(servers));
  await ours("ntp-wait", [daemon.host]);
});

describe("sweep", () => {
  test("keeps the order, and distinguishes dead hosts from those that answer only time requests", async () => {
    const silent = (await udpServer(() => [])).host;
    const closed = `127.0.0.1:${await closedPort()}`;
    const list = scratch().write(
      "hosts",
      `\ufeff"${silent}",${closed} # spare\r\n${servers[0].host}\r\n${daemon.host}`,
    );
    const { status, stdout } = await ntpkit("sweep", "--json", daemon.host, "-f", list);
    expect([status, JSON.parse(stdout).hosts]).toMatchObject([
      1,
      [
        { host: daemon.host, state: "synchronised", stratum: 2 },
        { host: silent, state: "failed" },
        { host: closed, failure: "connection refused" },
        { state: "synchronised", refid: "TEST", version: null },
      ],
    ]);
    expect(await ours("ntpkit", ["sweep", "-f", "-"], { input: daemon.host })).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^host +state .*\n127\S+ +synchronised +2 /),
    });
  });

  test("fails a host that is an hour from the others, and only warns if it is alone", async () => {
    const { host } = await timeServer({ offset: 3600 });
    const [table, alone] = await Promise.all([
      ntpkit("sweep", "-t", "1", daemon.host, servers[0].host, host),
      ntpkit("sweep", "-t", "1", host),
    ]);
    expect([table.status, table.stderr, alone.status]).toEqual([1, "", 0]);
    expect(table.stdout).toMatch(
      /(?: synchronised .*\n.*){2} unsynchronised .* its time is 3[56]\d\d\.\d+ s ahead of the other hosts\n$/,
    );
    expect(alone.stderr).toMatch(/s ahead of this machine, so either/);
  });

  test("escapes formulas and control characters from a server", async () => {
    const { host } = await hostile();
    expect((await ntpkit("sweep", "--csv", host)).stdout.split("\r\n")[1]).toBe(
      `${host},synchronised,2,-0.0015,,0,'+1,"'=cmd|^[[2J;'@x,\\",,,`,
    );
    expect((await ntpkit("sweep", host)).stdout).not.toContain("\x1b");
  });

  test("reports the file and line of an invalid host", async () => {
    expect((await ntpkit("sweep", "-f", scratch().write("hosts", `\n127.0.0.1:0`))).stderr).toMatch(
      /hosts:2: .* has a bad port/,
    );
  });
});

test("trace follows a source on another port, and stops at a loop", async () => {
  expect((await ntpkit("trace", "-n", daemon.host)).stdout).toMatch(
    /^127\S+ stratum 2, .*\n127\S+ stratum 1, .*refid 'TEST'\n$/,
  );
  const looped = await udpServer((request) =>
    request[0] === 6
      ? []
      : [
          controlReply(
            request,
            (request[1] & 31) === 1
              ? "\0\x01\x96\x14"
              : `stratum=3, peer=1, srcadr=127.0.0.1, srcport=${looped.port}`,
          ),
        ],
  );
  expect(await ntpkit("trace", "-n", looped.host)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("timing loop"),
  });
});

test("doctor exits as Nagios expects", async () => {
  expect(await ntpkit("doctor", `127.0.0.1:${await closedPort()}`)).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/^CRITICAL: .*no time daemon/s),
  });
  expect((await ntpkit("doctor", "--bogus")).status).toBe(3);
});

test("the exporter queries only allowed targets", async () => {
  const malicious = await hostile();
  const unlisted = await udpServer(() => []);
  const dead = `127.0.0.1:${await closedPort()}`;
  const exporter = start(bin("ntpkit"), [
    "exporter",
    "-l",
    "127.0.0.1:0",
    "--allow",
    malicious.host,
    "--allow-file",
    scratch().write("allowed", `${dead}\n127.0.0.0/8`),
    daemon.host,
  ]);
  const [, address] = await until(
    () => /listening on (\S+)\n/.exec(exporter.stderr),
    () => exporter.stderr,
  );
  const get = (path) => fetch(`http://${address}${path}`);
  const text = async (path) => (await get(path)).text();
  await expect
    .poll(() => text("/metrics"))
    .toContain(`ntp_source_falseticker{source="${servers[2].host}"} 1\n`);
  expect(await text(`/probe?target=${dead}`)).toContain("ntp_up 0\n");
  expect(await text(`/probe?target=${malicious.host}`)).toContain('version="=cmd|^[[2J;@x,\\\\"} 1\n');
  const statuses = await Promise.all(
    [`/probe?target=${unlisted.host}`, "/probe", "/other"].map(async (path) => (await get(path)).status),
  );
  expect([statuses, unlisted.requests]).toEqual([[403, 400, 404], []]);
  expect((await exporter.stop()).status).toBe(0);
});

describe("watch", () => {
  test("moves the cursor, sorts, shows help, handles a resize, and restores the terminal", async () => {
    const terminal = inTerminal("sh", [
      "-c",
      'echo before; "$@"; stty -a | grep -o " -*icanon"',
      "sh",
      bin("ntpkit"),
      "watch",
      "-i",
      "0.1",
      daemon.host,
      (await hostile()).host,
    ]);
    await terminal.shows(/SYNCHRONISED {2}ntpkit.* falseticker .*offset, ms.*jitter, ms.*q quit/s);
    terminal.type("j\x1b[B");
    await terminal.shows(new RegExp(`>x ${servers[2].host}.*── ${servers[2].host}`, "s"));
    terminal.type("r");
    await terminal.shows(/source +state.*\n>x /);
    terminal.type("s?");
    await terminal.shows(/next source.*Esc back/s);
    terminal.type("?");
    await terminal.shows(/sort: state reversed/);
    terminal.resize(140, 40);
    await terminal.shows(/offset trend.*─{110}/s);
    terminal.resize(80, 24);
    terminal.type("\t");
    await terminal.shows(/^ ! 127.*has no sources.*q quit$/s);
    terminal.type("\x03");
    await terminal.shows(/^before\n icanon$/);
    expect(terminal.raw.lastIndexOf("\x1b[?25h")).toBeGreaterThan(terminal.raw.lastIndexOf("\x1b[?25l"));
  });

  test("survives a daemon's restart", async () => {
    const config = serverLines(servers);
    const port = await closedPort();
    const first = await startNtpd(config, { port });
    const terminal = inTerminal(bin("ntpkit"), ["watch", "-i", "0.1", first.host]);
    await terminal.shows(/: SYNCHRONISED/);
    await first.daemon.stop();
    await terminal.shows(/NO ANSWER/);
    await startNtpd(config, { port });
    await terminal.shows(/: SYNCHRONISED/);
    process.kill(terminal.pid, "SIGTERM");
    expect(await terminal.exited).toBe(128 + 15);
  });

  test("needs a terminal", async () => {
    expect(await ntpkit("watch", daemon.host)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("needs a terminal"),
    });
  });
});
