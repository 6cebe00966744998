import { describe, expect, test } from "vitest";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { bin, ntpqJson, ours, preloading, start, until } from "../support/process.js";
import { controlReply, loadFixture, wholeDaemon } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { closedPort, udpServer } from "../support/udp.js";

const reply = (request, leap, offset = "0.5") => [
  controlReply(request, request[1] === 1 ? "" : `offset=${offset}, stratum=2`, {
    status: (leap << 14) | 0x615,
  }),
];
const synchronised = () => udpServer((request) => reply(request, 0));
const unsynchronised = () => udpServer((request) => reply(request, 3));
const wait = (...args) => ours("ntp-wait", args);

test("success prints nothing, or with -v the classic message", async () => {
  const { host } = await synchronised();
  expect(await wait(host)).toEqual({ status: 0, stdout: "", stderr: "" });
  expect((await wait("-v", host)).stdout).toBe("Waiting for ntpd to synchronize...  \bOK!\n");
});

test("a daemon with an invalid server line does not count as having no sources", async () => {
  const { host } = await startNtpd("server 127.0.0.9 iburts\nserver 127.127.1.0");
  expect((await wait("--allow-local", host)).status).toBe(0);
  expect(JSON.parse((await wait("--json", "-n", "1", host)).stdout).reason).toBe("local-clock");
});

test("a daemon with a pending leap second is still synchronised", async () => {
  expect((await wait("-n", "1", (await udpServer((request) => reply(request, 1))).host)).status).toBe(0);
});

test("-n with -s counts the checks", async () => {
  const daemon = await unsynchronised();
  expect(await wait("-v", "-n", "3", "-s", "0", daemon.host)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("No!\nntpd did not synchronize.\n"),
  });
  expect(daemon.requests.filter((request) => request[1] === 2)).toHaveLength(3);
});

test("a daemon that starts late is waited for", async () => {
  const port = await closedPort();
  const terminal = inTerminal(bin("ntp-wait"), [`127.0.0.1:${port}`]);
  await terminal.shows(/\d s {2}no daemon is running/);
  await udpServer((request) => reply(request, 0), { port });
  expect(await terminal.exited).toBe(0);
  await expect.poll(terminal.text).toBe("");
});

test.for([86_400_000, -86_400_000])(
  "a clock that jumps by %d ms at every reading does not move the timeout",
  async (jump) => {
    const env = preloading(`let now = Date.now(); Date.now = () => (now += ${jump})`);
    const daemon = await unsynchronised();
    const { status, stdout } = await ours("ntp-wait", ["--json", "--timeout", "0.5", daemon.host], { env });
    expect([status, JSON.parse(stdout).waited >= 0.5]).toEqual([1, true]);
    expect(daemon.requests.length).toBeLessThan(10);
  },
);

test("--max-offset waits for the offset to shrink", async () => {
  const offsets = ["-40.0", "12.0", "9.5"];
  const { host } = await udpServer((request) => reply(request, 0, offsets.shift() ?? "11"));
  expect(JSON.parse((await wait("--json", "--max-offset", "10ms", host)).stdout)).toMatchObject({
    schema: 1,
    ok: true,
    offset: 0.0095,
    stratum: 2,
  });
  expect(JSON.parse((await wait("--json", "--max-offset", "0.01", "-n", "1", host)).stdout)).toMatchObject({
    ok: false,
    reason: "offset",
  });
});

describe("a command after --", () => {
  test("gets its arguments unchanged, and determines the exit status", async () => {
    const result = await wait(
      (await synchronised()).host,
      "--",
      "sh",
      "-c",
      'echo "$0"; exit 7',
      "$HOME; -v",
    );
    expect(result).toMatchObject({ status: 7, stdout: "$HOME; -v\n" });
  });

  test("does not run if the clock is not synchronised", async () => {
    expect(await wait("-n", "1", (await unsynchronised()).host, "--", "echo", "ran")).toMatchObject({
      status: 1,
      stdout: "",
    });
  });

  test("gives status 127 if it is not found", async () => {
    expect((await wait((await synchronised()).host, "--", "./no-such-command")).status).toBe(127);
  });

  test.runIf(has("/proc"))(
    "replaces ntp-wait, with the inherited descriptors and no blocked or ignored signals",
    async () => {
      const script =
        "echo $$; grep -E '^Sig(Blk|Ign)' /proc/self/status; cat <&5; echo seven >&7; ls /proc/self/fd";
      const runScriptVia = (...words) =>
        start("bash", [
          "-c",
          'exec "$@" 3</dev/null 5< <(echo five) 7>&1 40</dev/null',
          "-",
          ...words,
          "sh",
          "-c",
          script,
        ]);
      const waiting = runScriptVia(bin("ntp-wait"), (await synchronised()).host, "--");
      const direct = runScriptVia();
      const { stdout } = await waiting.done;
      const expected = await direct.done;
      expect(stdout).toMatch(/^\d+\nSigBlk:\t0+\nSigIgn:\t0+\nfive\nseven\n/);
      expect(stdout).toBe(expected.stdout.replace(/\d+/, waiting.child.pid));
    },
  );

  test.for([
    ["SIGTERM", 143],
    ["SIGUSR1", 138],
  ])("runs as a child where exec is unavailable, and is forwarded %s", async ([signal, status]) => {
    const words = [(await synchronised()).host, "--", "sh", "-c", "echo up; exec sleep 50"];
    const running = start(bin("ntp-wait"), words, { env: { NTPKIT_PORTABLE: "1" } });
    await until(() => running.stdout === "up\n", "the command");
    expect((await running.stop(signal)).status).toBe(status);
  });
});

test("a host whose time differs from this machine's passes, with a warning", async () => {
  const { host } = await startNtpd(serverLines([await timeServer({ offset: 40 })]));
  expect(await wait(host)).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/this machine's clock is (39|40)\.\d+ s behind it.*--server/),
  });
  expect((await wait("-n", "1", "--max-offset", "1", host)).status).toBe(1);
});

describe("a failure reports its reason", () => {
  const reason = async (host) => JSON.parse((await wait("--json", "-n", "1", host)).stdout).reason;
  const waitForPeer = (host, check) =>
    until(async () => (await ntpqJson(host, "peers")).peers.filter(check).length > 0, "the sources");

  test("a closed port gives no-daemon, and a silent one no-answer", async () => {
    const host = `127.0.0.1:${await closedPort()}`;
    expect(await wait("-n", "1", host)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`no daemon is running at ${host}`),
    });
    expect(await reason((await udpServer(() => [])).host)).toBe("no-answer");
  });

  test("missing sources give no-sources, and silent ones no-reachable-source", async () => {
    expect(await reason((await startNtpd("")).host)).toBe("no-sources");
    expect(await reason((await startNtpd(serverLines([await udpServer(() => [])]))).host)).toBe(
      "no-reachable-source",
    );
  });

  test("unsynchronised sources give sources-unsynchronised", async () => {
    const { host } = await startNtpd(serverLines([await timeServer({ leap: 3, stratum: 0, refid: "INIT" })]));
    await waitForPeer(host, ({ lastHeard }) => lastHeard);
    expect(await reason(host)).toBe("sources-unsynchronised");
  });

  test("two sources that disagree give no-majority", async () => {
    const { host } = await startNtpd(serverLines([await timeServer(), await timeServer({ offset: 30 })]));
    await waitForPeer(host, ({ status }) => status.selection === "falsetick");
    expect(await reason(host)).toBe("no-majority");
  });

  test("a recorded classic ntpd with healthy sources gives settling", async () => {
    const recorded = wholeDaemon(loadFixture("classic-ntpq"));
    const { host } = await udpServer((request) =>
      request[1] === 2 && request.readUInt16BE(6) === 0 ? reply(request, 3) : recorded(request),
    );
    expect(await reason(host)).toBe("settling");
  });
});

test.for([[["-n", "0"]], [["--timeout", "soon"]], [["a", "b"]], [["--"]]])(
  "%j is a usage error",
  async ([args]) => {
    expect(await wait(...args)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("see ntp-wait --help"),
    });
  },
);
