import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { clientRequest, serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { ntpqJson, ours, until } from "../support/process.js";
import { udpClient, udpServer } from "../support/udp.js";

describe.for([
  ["native", {}],
  ["portable", { NTPKIT_PORTABLE: "1" }],
])("on the %s path", ([path, env]) => {
  const startOrphan = (config, options = {}) =>
    startNtpd(`tos orphan 1 orphanwait 0\n${config}`, { env, ...options });
  const readCounters = async (host) => (await ntpqJson(host, "sysstats")).variables;

  test.runIf(has("Linux's system calls"))("the daemon uses the expected socket implementation", async () => {
    const { host, daemon } = await startOrphan("");
    expect(daemon.stderr.includes("no kernel timestamps"), daemon.stderr).toBe(path === "portable");
    expect("kfreq" in (await ntpqJson(host, "kerninfo")).variables).toBe(path === "native");
    expect(readFileSync(`/proc/${daemon.child.pid}/comm`, "utf8")).toBe("ntpd\n");
  });

  test("a request of each version gets the time, with its transmit timestamp echoed", async () => {
    const client = await udpClient("127.0.0.1", (await startOrphan("")).port);
    for (const version of [1, 2, 3, 4]) {
      const reply = await client.ask(clientRequest(version));
      expect([reply.length, reply[0], reply[1], reply[24]]).toEqual([48, (version << 3) | 4, 1, 7]);
      expect(Math.abs(reply.readUInt32BE(40) - 2_208_988_800 - Date.now() / 1000)).toBeLessThan(30);
      expect(reply.readBigUInt64BE(40)).toBeGreaterThanOrEqual(reply.readBigUInt64BE(32));
    }
    expect((await client.ask(clientRequest().fill(1 << 3, 0, 1)))[0]).toBe(0x0c);
  });

  test.runIf(has("all of 127.0.0.0/8")).for([
    ["ignore", 4],
    ["noserve", 4],
    ["notrust", 4],
    ["version", 3],
  ])("restrict %s refuses a request", async ([flag, version]) => {
    const { host, port } = await startOrphan(`restrict 127.0.0.9 ${flag}`);
    const client = await udpClient("127.0.0.1", port, "127.0.0.9");
    await client.send(clientRequest(version));
    await expect.poll(() => readCounters(host)).toMatchObject({ ss_restricted: 1, ss_processed: 0 });
    expect(client.replies).toEqual([]);
  });

  test("a client that exceeds the rate limit gets one kiss-o'-death, and appears in mrulist", async () => {
    const { host, port } = await startOrphan(
      "restrict 127.0.0.1 limited kod\ndiscard minimum 1000 average 10",
    );
    const client = await udpClient("127.0.0.1", port);
    await client.ask(clientRequest());
    const kiss = await client.ask(clientRequest());
    expect([kiss[0], kiss[1], kiss[2], kiss.toString("latin1", 12, 16), kiss[24]]).toEqual([
      0xe4,
      0,
      10,
      "RATE",
      7,
    ]);
    await client.send(clientRequest());
    await expect
      .poll(() => readCounters(host))
      .toMatchObject({ ss_limited: 2, ss_kodsent: 1, ss_processed: 1 });
    expect((await ours("ntpq", ["-n", "-c", "mrulist limited", host])).stdout).toMatch(
      / L 3 4 +3 +\d+ 127\.0\.0\.1\n/,
    );
  });

  test.runIf(has("all of 127.0.0.0/8"))(
    "the client list is bounded, and mrulist reads all of its pages",
    async () => {
      const { host, port } = await startOrphan("mru maxdepth 400");
      for (let n = 0; n < 450; n += 1)
        await (await udpClient("127.0.0.1", port, `127.1.${n >> 7}.${n & 127}`)).ask(clientRequest());
      const rows = (await ours("ntpq", ["-n", "-c", "mrulist", host])).stdout.match(/127\.1\.\S+/g);
      expect([rows.length, rows[0], rows.at(-1)]).toEqual([400, "127.1.3.65", "127.1.0.50"]);
    },
  );

  test("a request with an invalid MAC gets a crypto-NAK", async () => {
    const client = await udpClient("127.0.0.1", (await startOrphan("")).port);
    expect((await client.ask(Buffer.concat([clientRequest(), Buffer.alloc(20, 1)]))).subarray(48)).toEqual(
      Buffer.alloc(4),
    );
  });

  test("each request has a new port and nonce, and a forged reply changes nothing", {
    tags: ["slow"],
  }, async () => {
    const ports = new Set();
    const forger = await udpServer((request, { port }) => {
      ports.add(port);
      return [Buffer.from(request).fill(0x24, 0, 1).fill(1, 1, 2).fill(9, 24)];
    });
    const { host } = await startNtpd(serverLines([forger]), { env });
    await until(() => forger.requests.length >= 3, "three requests");
    expect(new Set(forger.requests.map((request) => request.toString("hex", 40))).size).toBe(
      forger.requests.length,
    );
    expect(ports.size).toBeGreaterThan(1);
    expect((await ntpqJson(host, "peers")).peers).toMatchObject([{ reach: 0, refid: "INIT" }]);
  });

  test("restrict applies to a server's replies too, and logs a warning", async () => {
    const { daemon, host } = await startNtpd(
      `restrict 127.0.0.1 noserve\n${serverLines([await timeServer()])}`,
      { env },
    );
    await until(() => daemon.stderr.includes("a restrict line discards the replies"), "the warning");
    expect((await ntpqJson(host, "peers")).peers).toMatchObject([{ reach: 0 }]);
  });
});
