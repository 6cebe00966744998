import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { clientRequest, startNtpd, timeServer } from "../support/daemon.js";
import { MANAGED, MANAGED_KEYS, SIGNED, signedEnable } from "../support/managed.js";
import { has } from "../support/needs.js";
import { commands, ntpqJson, ours, scratch } from "../support/process.js";
import { udpClient, udpServer } from "../support/udp.js";

const startManaged = (config = "") => startNtpd(MANAGED + config, { files: { "ntp.keys": MANAGED_KEYS } });
const runSignedNtpq = ({ host }, ...lines) => ours("ntpq", [...commands(...SIGNED, ...lines), host]);
const isBroadcastClient = async ({ host }) =>
  (await ours("ntpdc", ["-nc", "sysinfo", host])).stdout.includes("bclient");
const readErrorCode = (reply) => reply[4] >> 4;

test.concurrent.for([
  ["a wrong key", "", () => signedEnable({ password: "wrong" })],
  ["an untrusted key", "requestkey 3", () => signedEnable({ keyId: 3, password: "third" })],
  ["a key that is not the request key", "", () => signedEnable({ keyId: 2, password: "second" })],
  ["no key, even under disable auth", "disable auth", () => signedEnable().fill(0, 1, 2).subarray(0, 192)],
  ["an old timestamp", "", () => signedEnable({ age: 30 })],
  ["a timestamp in the future", "", () => signedEnable({ age: -30 })],
  ["nomodify", "restrict default nomodify", signedEnable],
])("a mode 7 write with %s is refused", async ([, config, request], { expect }) => {
  const daemon = await startManaged(config);
  expect(readErrorCode(await (await udpClient("127.0.0.1", daemon.port)).ask(request()))).toBe(7);
  expect(await isBroadcastClient(daemon)).toBe(false);
});

test("a replayed mode 7 write is refused", async () => {
  const daemon = await startManaged();
  const client = await udpClient("127.0.0.1", daemon.port);
  const request = signedEnable();
  expect([readErrorCode(await client.ask(request)), await isBroadcastClient(daemon)]).toEqual([0, true]);
  await runSignedNtpq(daemon, ":config disable bclient");
  expect([readErrorCode(await client.ask(request)), await isBroadcastClient(daemon)]).toEqual([7, false]);
});

test("a mode 6 write without a key is refused", async () => {
  const daemon = await startManaged();
  const request = Buffer.concat([
    Buffer.of(0x16, 8, 0, 1, 0, 0, 0, 0, 0, 0, 0, 14),
    Buffer.from("enable bclient\0\0"),
  ]);
  expect((await (await udpClient("127.0.0.1", daemon.port)).ask(request))[1]).toBe(0xc8);
  expect(await isBroadcastClient(daemon)).toBe(false);
});

test("a remote change cannot name files, and a refused one changes nothing", async () => {
  const daemon = await startManaged();
  await runSignedNtpq(daemon, "saveconfig before");
  for (const line of [
    ...[
      "driftfile x",
      "logfile x",
      "includefile x",
      "sourcedir /",
      "keys x",
      "saveconfigdir /",
      "filegen loopstats file x",
      "server 127.0.0.9 key 3",
      "server 127.127.29.0",
      "tos minclock",
    ].map((each) => `:config ${each}`),
    ...["../out", "/tmp/out", ".hidden", "before", "ntp.keys"].map((name) => `saveconfig ${name}`),
    "writevar 0 stratum=1",
  ])
    expect((await runSignedNtpq(daemon, line)).status, line).toBe(1);
  await runSignedNtpq(daemon, "saveconfig after");
  expect(readFileSync(daemon.path("after"), "utf8")).toBe(readFileSync(daemon.path("before"), "utf8"));
  expect(readdirSync(daemon.folder).sort()).toEqual(["after", "before", "ntp.conf", "ntp.keys"]);
});

test("a trap receives events", async () => {
  const trap = await udpServer(() => []);
  await runSignedNtpq(
    await startManaged(`trap 127.0.0.1 port ${trap.port}`),
    `:config server ${(await timeServer()).host}`,
  );
  await expect
    .poll(() =>
      trap.requests.some((request) => request[1] % 32 === 7 && request.includes("srcadr=127.0.0.1")),
    )
    .toBe(true);
});

test("the local clock is served at its fudged stratum", async () => {
  const { host } = await startNtpd("server 127.127.1.0\nfudge 127.127.1.0 stratum 9");
  await ours("ntp-wait", [host]);
  expect((await ours("sntp", [host])).stdout).toContain(" s10 ");
  expect((await ntpqJson(host, "cv")).variables).toMatchObject({ refid: "LOCL", stratum: 9 });
});

test("the error for an unsupported driver names it, and suggests gpsd", async () => {
  const { stderr } = await ours("ntpd", ["--check", "-c", scratch().write("conf", "server 127.127.29.0")]);
  expect(stderr).toMatch(/conf:1: .*GPS_PALISADE.*gpsd/);
});

test.runIf(has("all of 127.0.0.0/8")).for([
  ["", 0],
  ["disable auth", 32],
])("unsigned peers under '%s' make %d associations", async ([config, count]) => {
  const { host, port } = await startNtpd(config);
  for (let n = 2; n < 42; n += 1)
    await (await udpClient("127.0.0.1", port, `127.0.0.${n}`)).ask(clientRequest().fill(0x21, 0, 1));
  expect((await ntpqJson(host, "lassociations")).associations).toHaveLength(count);
});
