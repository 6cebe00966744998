import { beforeAll, test, vi } from "vitest";
import { inGuest } from "../lab/guest.js";
import { peer, startDaemon, startServer } from "../lab/lab.js";
import { timeServer } from "../support/daemon.js";
import { bin, ours, run, until } from "../support/process.js";
import { saveFixture } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { udpClient, udpServer } from "../support/udp.js";

// The same commands in front of each daemon, beside that daemon's own client.

const KINDS = ["classic", "ntpsec", "chrony", "ours"];
const IMPLEMENTATIONS = { classic: "ntpd", ntpsec: "ntpsec", chrony: "chrony", ours: "ntpkit" };
const LOCKED = "restrict default noquery\nrestrict -6 default noquery\nrestrict 127.0.0.1\nrestrict ::1\n";

const hosts = {};
let servers;
beforeAll(async () => {
  servers = await Promise.all([1, 2, 3].map(() => startServer("chrony")));
  const lines = servers.map(({ address }) => `server ${address} iburst\n`).join("");
  await Promise.all(
    KINDS.map(async (kind) => {
      hosts[kind] = await startDaemon(kind, lines + (kind === "chrony" ? "" : LOCKED));
      const { status, stderr } = await hosts[kind].run(bin("ntp-wait"), ["--timeout", "200"]);
      if (status !== 0) throw new Error(`${kind}: ${stderr}`);
    }),
  );
});

/** Tally, address, stratum, reach and offset in ms, as the daemon's own client has them. */
async function ownRows(kind) {
  const host = hosts[kind];
  if (kind !== "chrony")
    return tableRows(
      (await host.run(peer(kind === "ntpsec" ? "ntpsec-ntpq" : "classic-ntpq"), ["-pn"])).stdout,
    );
  const { stdout } = await host.run(peer("chronyc"), ["-h", "127.0.0.1", "-c", "sources"]);
  return stdout
    .trim()
    .split("\n")
    .map((line) => line.split(","))
    .map(([, tally, address, stratum, , reach, , offset]) => [
      tally + address,
      stratum,
      reach,
      -1000 * offset,
    ]);
}

const tableRows = (text) =>
  text
    .trim()
    .split("\n")
    .slice(2)
    .map((line) => line.trim().split(/ +/))
    .map((cells) => [cells[0], cells[2], cells[6], Number(cells[8])]);

// A daemon may move on between two readings, so they are taken until they agree.
test.concurrent.for(KINDS)("ntpq on %s agrees with its own client", async (kind, { expect }) => {
  await vi.waitFor(
    async () => {
      const expected = (await ownRows(kind)).map(([name, stratum, reach, offset]) => [
        name,
        stratum,
        reach,
        expect.closeTo(offset, 2),
      ]);
      expect(expected).toHaveLength(3);
      expect(tableRows((await hosts[kind].run(bin("ntpq"), ["-pn"])).stdout)).toEqual(expected);
      const { peers } = JSON.parse((await hosts[kind].run(bin("ntpq"), ["-pn", "--json"])).stdout).result;
      expect(peers.map(({ offset }) => offset * 1000)).toEqual(expected.map((row) => row[3]));
    },
    { timeout: 60_000, interval: 500 },
  );
});

test.concurrent.for(KINDS)("a healthy %s gets no finding", async (kind, { expect }) => {
  await vi.waitFor(
    async () => {
      const { status, stdout } = await hosts[kind].run(bin("ntpkit"), ["doctor", "--json"]);
      expect([status, JSON.parse(stdout)]).toMatchObject([
        0,
        { status: "ok", implementation: IMPLEMENTATIONS[kind], stratum: 2, findings: [] },
      ]);
    },
    { timeout: 60_000, interval: 500 },
  );
});

test.concurrent.for(KINDS)("watch shows %s", async (kind, { expect }) => {
  const terminal = inTerminal("ip", ["netns", "exec", hosts[kind].name, bin("ntpkit"), "watch"]);
  await terminal.shows(
    new RegExp(`localhost: SYNCHRONISED  ${IMPLEMENTATIONS[kind]}, stratum 2.* selected `, "s"),
  );
  for (const { address } of servers) expect(terminal.text()).toContain(address);
  terminal.type("q");
  expect(await terminal.exited).toBe(0);
});

test.concurrent.for(KINDS)("trace goes from %s to the reference", async (kind, { expect }) => {
  const { status, stdout } = await hosts[kind].run(bin("ntpkit"), ["trace", "-n"]);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(
      /^localhost: stratum 2, offset -?0\.\d{6}, synch distance \d\.\d{6}\n192\.0\.2\.\d+: stratum 1, offset \?, .*, refid '.+'\n$/,
    ),
  ]);
});

test("chrony's system variables are chronyc's, and what it lacks is said", async ({ expect }) => {
  const ntpq = (...args) => hosts.chrony.run(bin("ntpq"), ["-n", ...args]);
  await vi.waitFor(
    async () => {
      const fields = (
        await hosts.chrony.run(peer("chronyc"), ["-h", "127.0.0.1", "-c", "tracking"])
      ).stdout.split(",");
      expect(JSON.parse((await ntpq("--json", "-c", "rv")).stdout).result.variables).toMatchObject({
        refid: fields[1],
        stratum: Number(fields[2]),
        reftime: expect.closeTo(+fields[3], 5),
        offset: expect.closeTo(+fields[4], 5),
        frequency: expect.closeTo(-fields[7], 2),
        rootdelay: expect.closeTo(+fields[10], 5),
      });
    },
    { timeout: 60_000, interval: 500 },
  );
  expect((await ntpq("-c", "sysinfo")).stdout).toMatch(
    /^system peer: +192\.0\.2\.\d+:123\nleap indicator: +00\nstratum: +2$/m,
  );
  for (const command of ["sysstats", "mrulist", "kerninfo", "ifstats", ":config server 192.0.2.250", "cv"])
    expect(await ntpq("-c", command), command).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("this is chrony"),
    });
  expect((await ntpq("--protocol", "ntp", "-c", "timeout 100", "-p")).status).toBe(1);
  expect((await hosts.ours.run(bin("ntpq"), ["--protocol", "chrony", "-p"])).status).toBe(1);
});

test("chrony's replies are recorded, with what chronyc makes of them", async ({ expect }) => {
  const wrong = await timeServer({ offset: 2.5, address: "192.0.2.254" });
  const lines = [
    ...servers.slice(1).map(({ address }) => address),
    `192.0.2.254 port ${wrong.port}`,
    "2001:db8::250",
  ].map((name) => `server ${name} iburst minpoll 10\n`);
  const host = await startDaemon(
    "chrony",
    `${lines.join("")}refclock SHM 3 refid GPS\ncmdallow\nbindcmdaddress 0.0.0.0`,
  );
  const chronyc = async (command) => (await run(peer("chronyc"), ["-h", host.address, "-c", command])).stdout;
  await until(async () => (await chronyc("sources")).match(/,17,/g)?.length === 3, "the first burst");
  const [daemon, replies] = [await udpClient(host.address, 323), {}];
  const relay = await udpServer(async (request) => {
    if (request[1] !== 1 || request.length < 32) return [];
    await daemon.send(request);
    const reply = await until(
      () => daemon.replies.find((each) => each.compare(request, 8, 12, 16, 20) === 0),
      "chrony",
    );
    replies[`${request.readUInt16BE(4)} ${request.readUInt32BE(20)}`] = reply.toString("base64");
    return [reply];
  });
  expect((await ours("ntpq", ["--protocol", "chrony", "-pn", relay.host])).stdout).toMatch(
    /^x192\.0\.2\.254 .* \+2[45]\d\d\./m,
  );
  // authdata is not open to the network.
  const refusal = (await daemon.ask(Buffer.concat([Buffer.of(6, 1, 0, 0, 0, 67)], 64))).toString("base64");
  expect(Buffer.from(refusal, "base64").readUInt16BE(8)).toBe(2);
  saveFixture("chrony", {
    refusal,
    sources: await chronyc("sources"),
    tracking: await chronyc("tracking"),
    replies,
  });
});

test.concurrent("ntp-wait waits while chrony has a large correction to slew", async ({ expect }) => {
  const wrong = await timeServer({ offset: 30, address: "192.0.2.254" });
  const host = await startDaemon("chrony", `server 192.0.2.254 port ${wrong.port} iburst`);
  await until(
    async () =>
      (await host.run(bin("ntp-wait"), ["--json", "-n", "1"])).stdout.includes('"reason":"slewing"'),
    "the slew",
  );
  expect((await host.run(bin("ntp-wait"), ["--max-offset", "1min", "-n", "1"])).status).toBe(0);
});

test.concurrent("ntp-wait --kernel follows the kernel's flag", async ({ expect }) => {
  const output = await inGuest(
    108,
    `ntp-wait --kernel --json -n 1 || true
    ntp-wait --kernel --json --timeout 100 & chronyd -u root -f $PWD/chrony.conf; wait $!`,
    { "chrony.conf": `server ${servers[0].address} iburst\nrtcsync\nmakestep 0.1 3\n` },
  );
  expect(output).toMatch(/"reason":"kernel".*\n.*"reason":"synchronised"/);
});
