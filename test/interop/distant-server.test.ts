import { beforeAll, test, vi } from "vitest";
import { newHost, startDaemon, startServer } from "../lab/lab.js";
import { bin, ROOT } from "../support/process.js";

// Runs four daemons behind a server that claims 10 s of root dispersion, as Windows does, or that is an hour wrong.

const KINDS = ["classic", "ntpsec", "chrony", "ours"];
const ALLOW_QUERIES = "cmdallow\nbindcmdaddress 0.0.0.0";
const server = ({ address }) => `server ${address} iburst minpoll 3 maxpoll 3\n`;
const eventually = (check) => vi.waitFor(check, { timeout: 240_000, interval: 2000 });
const json = async (host, ...args) => JSON.parse((await host.run(bin("ntpkit"), [...args, "--json"])).stdout);

/** Classic ntpd can use only port 123, so the server needs a host of its own. */
async function startMockServer({ dispersion = 0.01, offset = 0 }) {
  const host = await newHost();
  const script = `const socket = require("node:dgram").createSocket("udp4").bind(123);
    socket.on("message", (request, { port, address }) => {
      if ((request[0] & 7) !== 3) return;
      const reply = Buffer.alloc(48);
      reply.set([(request[0] & 0x38) | 4, 1, request[2], 0xfa]);
      reply.writeUInt32BE(Math.round(${dispersion} * 0x10000), 8);
      reply.write("GPS", 12);
      request.copy(reply, 24, 40, 48);
      const now = BigInt(Math.round((Date.now() / 1000 + 2208988800 + ${offset}) * 2 ** 32));
      for (const at of [16, 32, 40]) reply.writeBigUInt64BE(BigInt.asUintN(64, now), at);
      socket.send(reply, port, address);
    });`;
  host.start(process.execPath, ["-e", script]);
  return host;
}

let windows;
beforeAll(async () => {
  windows = await startMockServer({ dispersion: 10 });
});

test.concurrent.for(KINDS)(
  "%s passes behind a Windows server with the line that doctor names",
  async (kind, { expect }) => {
    const host = await startDaemon(kind, server(windows) + (kind === "chrony" ? ALLOW_QUERIES : ""));
    const advice = await eventually(async () => {
      const { status, findings } = await json(host, "doctor");
      const found = findings.find(({ code }) => code === "source-distant");
      expect([status, found?.advice], JSON.stringify(findings)).toEqual([
        "critical",
        expect.stringContaining('"'),
      ]);
      return found.advice;
    });
    // chronyd reports less over UDP than on its socket.
    const overUdp = await json(host, "doctor", kind === "chrony" ? host.address : "127.0.0.1");
    expect(overUdp.findings).toContainEqual(expect.objectContaining({ advice }));
    await host.daemon.stop();
    await startDaemon(kind, server(windows) + /"(.*?)"/.exec(advice)[1], host);

    expect(await host.run(bin("ntp-wait"), ["--timeout", "120"])).toMatchObject({ status: 0 });
    const script = `require(process.argv[1]).connect().then((it) => it.check()).then(({ ok }) => process.exit(ok ? 0 : 1))`;
    for (const [file, ...args] of [
      [bin("ntpwait"), "-n", "1"],
      [bin("ntpstat")],
      [bin("ntpkit"), "sweep", "localhost"],
      [process.execPath, "-e", script, `${ROOT}/dist/index.js`],
    ])
      expect(await host.run(file, args), file).toMatchObject({ status: 0 });
    // From another host, chronyd and our daemon answer only time requests.
    await eventually(async () =>
      expect((await json(windows, "sweep", host.address)).hosts).toMatchObject([{ failure: null }]),
    );
    const { status, findings } = await json(host, "doctor");
    expect([status, findings.map(({ code }) => code)]).toEqual([
      "warning",
      expect.arrayContaining(["large-error"]),
    ]);
    expect((await host.run(bin("ntp-wait"), ["-n", "1", "--max-error", "1"])).status).toBe(1);
  },
);

test.concurrent("sweep reads the time of each daemon, and fails a server that is an hour wrong", async ({
  expect,
}) => {
  const wrong = await startMockServer({ offset: 3600 });
  const hosts = await Promise.all(
    KINDS.map((kind) => startServer(kind, kind === "chrony" ? ALLOW_QUERIES : "")),
  );
  const report = await json(
    windows,
    "sweep",
    "--allow-local",
    ...[...hosts, wrong].map(({ address }) => address),
  );
  expect(report.hosts).toMatchObject([
    ...KINDS.map(() => ({ state: "synchronised", deviation: expect.closeTo(0, 0) })),
    { state: "unsynchronised", deviation: expect.closeTo(3600, 0) },
  ]);
  expect(report.hosts[KINDS.indexOf("chrony")].version).toMatch(/chrony/);
});
