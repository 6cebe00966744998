import { readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { exchangeKeys, queryEndpoint } from "@ntpkit/ntp-client";
import { decodePacket, tryDecode } from "@ntpkit/packet";
import { expect, test } from "vitest";
import { clientRequest, startNtpd, timeServer } from "../support/daemon.js";
import { startNtsServer } from "../support/nts.js";
import { clockDaysAgo, ntpqJson, ours, preloading, scratch } from "../support/process.js";
import { udpClient } from "../support/udp.js";

const sntp = ({ ca, ke }, host = ke) => ours("sntp", ["--nts", "-4", "--ca", ca, host]);
const failureWith = (cause) => ({ status: 1, stdout: "", stderr: expect.stringMatching(cause) });
const renew = ({ keys }, args, env = {}) =>
  ours("ntp-keygen", ["--nts", "--dir", keys.folder, ...args], { env });
const exchange = (server) =>
  exchangeKeys(
    { address: "127.0.0.1", port: server.kePort },
    { name: "127.0.0.1", ca: readFileSync(server.ca, "utf8") },
  );

test("a certificate with the wrong name, CA or dates is refused, and a renewal needs no restart", async () => {
  const server = await startNtsServer();
  expect((await sntp(server)).status).toBe(0);
  expect(await sntp(server, `localhost:${server.kePort}`)).toEqual(
    failureWith("the certificate is not for localhost"),
  );
  expect(await ours("sntp", ["--nts", server.ke], { env: { NODE_TLS_REJECT_UNAUTHORIZED: "0" } })).toEqual(
    failureWith("not from an authority that we trust"),
  );
  await renew(server, ["--san", "localhost"]);
  expect((await sntp(server, `localhost:${server.kePort}`)).status).toBe(0);
  expect(await sntp(server)).toEqual(failureWith("not for 127.0.0.1"));
  await renew(server, ["--san", "127.0.0.1", "-l", "1"], clockDaysAgo(2));
  expect(await sntp(server)).toEqual(failureWith("the certificate has expired"));
});

test("any changed byte in an NTS packet is detected, and so is a replay", async () => {
  const server = await startNtsServer();
  const { session } = await exchange(server);
  const client = await udpClient("127.0.0.1", server.port);
  const request = Buffer.from(session.seal(clientRequest()));
  const reply = await client.ask(request);
  const check = (data) =>
    tryDecode((bytes) => session.checkReply(decodePacket(bytes), bytes) ?? "none", data);
  const flipBit = (data, at) => Buffer.from(data).fill(data[at] ^ 1, at, at + 1);
  expect(reply.length).toBeLessThanOrEqual(request.length);
  expect(check(flipBit(reply, 44))).toBe(
    "the reply failed NTS authentication; it may have been modified in transit",
  );
  expect([...reply.keys()].filter((at) => check(flipBit(reply, at)) === "none")).toEqual([]);
  expect([check(reply), session.cookieCount]).toEqual(["none", 8]);
  expect(check(reply)).toContain("replay");
  expect(check(await client.ask(flipBit(session.seal(clientRequest()), 44)))).toContain("NTSN");
});

test("cookies survive a restart, and a cookie key file in another format is left untouched", async () => {
  const first = await startNtsServer();
  const { session } = await exchange(first);
  const ask = ({ port }) => queryEndpoint({ address: "127.0.0.1", port }, { nts: session, timeout: 2 });
  await first.daemon.stop();
  expect((await ask(await startNtsServer(first))).reply.stratum).toBe(6);
  const file = first.keys.path("ntpkit-nts-keys");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  writeFileSync(file, "T: 1\n");
  await expect(ask(await startNtsServer({ keys: first.keys }))).rejects.toThrow("NTSN");
  expect(readFileSync(file, "utf8")).toBe("T: 1\n");
});

test("an empty cookie key file is used, and a deleted one is written again", async () => {
  const keys = scratch({ "ntpkit-nts-keys": "" });
  const { daemon } = await startNtsServer({ keys });
  const text = readFileSync(keys.path("ntpkit-nts-keys"), "utf8");
  expect(text).toMatch(/^ntpkit-nts-keys 1\n\d/);
  rmSync(keys.path("ntpkit-nts-keys"));
  await daemon.stop();
  expect(readFileSync(keys.path("ntpkit-nts-keys"), "utf8")).toBe(text);
});

test("a cookie issued just after a key rotation is accepted", { tags: ["slow"] }, async () => {
  const keys = scratch();
  const env = preloading(
    "const original = setInterval; setInterval = (callback, ms) => original(callback, ms === 3_600_000 ? 50 : ms)",
  );
  const dayAgo = Math.floor(Date.now() / 1000) - 86_400;
  const file = keys.write("ntpkit-nts-keys", `ntpkit-nts-keys 1\n1 ${dayAgo + 4} ${"ab".repeat(32)}\n`);
  const server = await startNtsServer({ keys, env });
  const client = await udpClient("127.0.0.1", server.port);
  for (let hasRotated = false; !hasRotated; ) {
    hasRotated = readFileSync(file, "utf8").split("\n").length > 3;
    expect((await client.ask((await exchange(server)).session.seal(clientRequest())))[1]).toBe(6);
  }
});

test("the daemon follows an NTS server, and never falls back to plain NTP", { tags: ["slow"] }, async () => {
  const server = await startNtsServer();
  expect(
    (await ours("ntp-wait", [(await startNtpd(`server ${server.ke} iburst nts ca ${server.ca}`)).host]))
      .status,
  ).toBe(0);
  const plain = await timeServer();
  const { daemon, host } = await startNtpd(`server ${plain.host} iburst nts`);
  await expect.poll(() => daemon.stderr).toContain("NTS key exchange failed: connection refused");
  await expect.poll(async () => (await ntpqJson(host, "rv &1")).variables.unreach).toBeGreaterThan(1);
  expect(plain.requests).toEqual([]);
});

test("idle connections are bounded in number and time", { tags: ["slow"] }, async () => {
  const server = await startNtsServer();
  const sockets = Array.from({ length: 20 }, () =>
    connect(server.kePort, "127.0.0.1")
      .on("error", () => {})
      .resume(),
  );
  await expect.poll(() => sockets.filter(({ closed }) => closed).length).toBe(4);
  await expect.poll(() => sockets.every(({ closed }) => closed)).toBe(true);
  expect((await sntp(server)).status).toBe(0);
});
