/** @module-tag slow */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { decodePacket } from "@ntpkit/packet";
import { findAlgorithm, keyFromPassword, sign, verify } from "@ntpkit/symmetric";
import { describe, expect, test } from "vitest";
import { cookieKeys, newSession } from "../fuzz/nts-paths.js";
import { clientRequest, serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { load } from "../support/load.js";
import { MANAGED, MANAGED_KEYS, SIGNED } from "../support/managed.js";
import { has } from "../support/needs.js";
import { freeTcpPort } from "../support/nts.js";
import { commands, ntpqJson, ours, preloading, scratch, until } from "../support/process.js";
import { udpClient } from "../support/udp.js";

const ORPHAN = "tos orphan 1 orphanwait 0\n";
const CMAC = keyFromPassword(4, findAlgorithm("AES"), "fourth");
const files = { "ntp.keys": `${MANAGED_KEYS}4 AES fourth\n5 SHA1 fifth 127.0.0.7\n` };
const signWithMd5 = (keyId, secret) =>
  Buffer.concat([
    clientRequest(),
    Buffer.of(0, 0, 0, keyId),
    createHash("md5").update(secret).update(clientRequest()).digest(),
  ]);
/** Disables MD5, as FIPS mode does. */
const WITHOUT_MD5 =
  preloading(`const crypto = process.getBuiltinModule("node:crypto"), { createHash } = crypto;
  crypto.createHash = (name) => createHash(/md5/i.test(name) ? "none" : name);`);

/** Whether the serving thread reads the socket. It does not use epoll, so the socket is then in no epoll set. */
function isReadByServingThread({ daemon: { child }, port }) {
  const row = readFileSync("/proc/net/udp", "utf8")
    .split("\n")
    .find((line) =>
      line.includes(`0100007F:${port.toString(16).toUpperCase().padStart(4, "0")} 00000000:0000`),
    );
  const inode = Number(row.trim().split(/ +/)[9]).toString(16);
  const directory = `/proc/${child.pid}/fdinfo`;
  try {
    return !readdirSync(directory).some((name) =>
      new RegExp(`^tfd:.* ino:${inode} `, "m").test(readFileSync(`${directory}/${name}`, "utf8")),
    );
  } catch {
    return false;
  }
}

/** Starts a daemon and sends it a first request. On the native path, it then waits for the serving thread. */
async function startServing(config, env = {}) {
  const server = await startNtpd(config, { files, env });
  await (await udpClient("127.0.0.1", server.port, "127.0.0.2")).ask(clientRequest());
  if (!env.NTPKIT_PORTABLE) await until(() => isReadByServingThread(server), "the serving thread", 30);
  return server;
}

describe.runIf(has("Linux's system calls"))("the serving thread", () => {
  test("answers and counts exactly as the portable path does", async () => {
    const RULES = ["nomodify", "ignore", "noserve", "notrust", "version", "limited", "limited kod"];
    const keys = scratch();
    await ours("ntp-keygen", ["--san", "localhost", "--dir", keys.folder]);
    keys.write("ntpkit-nts-keys", cookieKeys.format());
    const ntsRequest = () => Buffer.from(newSession().seal(clientRequest()));
    const requests = [
      ntsRequest(),
      // These corrupt the header, the unique identifier's length, the cookie's field type, and the cookie.
      ...[44, 51, 84, 90].map((at) => ntsRequest().fill(0x7c, at, at + 1)),
      Buffer.concat([ntsRequest(), signWithMd5(2, "wrong").subarray(48)]),
      ...[0, 1, 2, 3, 4, 5].map(clientRequest),
      ...[0, 1, 47, 52, 60].map((length) => Buffer.alloc(length, 0x23)),
      ...[0x08, 0x21, 0x24, 0x25].map((first) => clientRequest().fill(first, 0, 1)),
      signWithMd5(2, "second"),
      signWithMd5(2, "wrong"),
      signWithMd5(3, "third"),
      signWithMd5(9, "none"),
      sign(clientRequest(), CMAC),
      sign(clientRequest(), keyFromPassword(5, findAlgorithm("SHA1"), "fifth")),
    ];
    const config = `${ORPHAN}${MANAGED}trustedkey 4 5\ndiscard minimum 1000 average 10\n${RULES.map((flags, index) => `restrict 127.${index + 1}.0.0/16 ${flags}\n`).join("")}`;
    async function observe(env) {
      const serveNts = `nts enable port ${await freeTcpPort()} cert ${keys.path("nts-cert.pem")} key ${keys.path("nts-key.pem")}`;
      const { host, port } = await startServing(config + serveNts, env);
      const clients = [];
      const barrier = await udpClient("127.0.0.1", port);
      for (const rule of RULES.keys()) {
        for (const [index, request] of requests.entries()) {
          const client = await udpClient("127.0.0.1", port, `127.${rule + 1}.0.${index + 1}`);
          for (let times = 0; times < 3; times += 1) await client.send(request);
          // A query goes through both threads, so it is answered after the requests above.
          await barrier.ask(Buffer.from("160100010000000000000000", "hex"));
          clients.push(client);
        }
      }
      const { ss_uptime, ss_reset, ...counters } = (await ntpqJson(host, "sysstats")).variables;
      const { authreset, ...authCounters } = (await ntpqJson(host, "authinfo")).variables;
      const { stdout: hits } = await ours("ntpq", ["-n", ...commands(...SIGNED, "reslist"), host]);
      const summarise = (reply) =>
        [
          reply.length,
          ...reply.subarray(0, 3),
          reply.toString("hex", 12, 16),
          reply.toString("hex", 24, 32),
          reply.toString("hex", 48, 52),
        ].join();
      return {
        counters,
        authCounters,
        nts: (await ntpqJson(host, "rv 0 nts_server_recv_good,nts_server_recv_bad")).variables,
        hits: hits.match(/.* 127\.[1-9].*/g),
        // Within a batch, a kiss-o'-death may be sent before an earlier reply.
        replies: clients.map(({ replies }) => replies.map(summarise).sort()),
      };
    }
    const [native, portable] = await Promise.all([observe(), observe({ NTPKIT_PORTABLE: "1" })]);
    expect(native).toEqual(portable);
    expect(native.hits).toHaveLength(RULES.length);
    expect(Object.values(native.nts).map((count) => count > 0)).toEqual([true, true]);
    for (const name of ["processed", "restricted", "limited", "kodsent", "badauth", "badformat"])
      expect(native.counters[`ss_${name}`], name).toBeGreaterThan(0);
  });

  test("serves the corrected time, and signs it if the request is signed", async () => {
    const { host, port } = await startServing(
      `${MANAGED}trustedkey 4\n${serverLines([await timeServer({ offset: 100 })])}`,
    );
    await ours("ntp-wait", [host]);
    const client = await udpClient("127.0.0.1", port);
    for (const request of [clientRequest(), sign(clientRequest(), CMAC)]) {
      const reply = await client.ask(request);
      for (const at of [32, 40])
        expect(Math.abs(reply.readUInt32BE(at) - 2_208_988_800 - Date.now() / 1000 - 100)).toBeLessThan(30);
      expect([reply[1], verify(decodePacket(reply).mac, CMAC)]).toEqual([2, request.length > 48]);
    }
  });

  test("applies a runtime change as soon as it is confirmed", async () => {
    const { host, port, write } = await startServing(ORPHAN + MANAGED);
    const client = await udpClient("127.0.0.1", port, "127.0.0.9");
    const change = async (program, line) =>
      expect((await ours(program, [...commands(...SIGNED, line), host])).status).toBe(0);
    const isAccepted = async (request) => (await client.ask(request)).length === request.length;
    expect(await isAccepted(signWithMd5(3, "third"))).toBe(false);
    await change("ntpdc", "trustedkey 3");
    expect(await isAccepted(signWithMd5(3, "third"))).toBe(true);
    write("ntp.keys", MANAGED_KEYS.replace("third", "changed"));
    await change("ntpdc", "readkeys");
    expect([await isAccepted(signWithMd5(3, "third")), await isAccepted(signWithMd5(3, "changed"))]).toEqual([
      false,
      true,
    ]);
    await change("ntpq", ":config restrict 127.0.0.9 ignore");
    await client.send(clientRequest());
    expect((await ntpqJson(host, "sysstats")).variables.ss_restricted).toBe(1);
  });

  test("skips MD5 keys where OpenSSL has no MD5, and serves with the other keys", async () => {
    const { port, daemon } = await startServing(`${ORPHAN}keys ntp.keys\ntrustedkey 2 4\n`, WITHOUT_MD5);
    const client = await udpClient("127.0.0.1", port);
    expect(await client.ask(signWithMd5(2, "second"))).toHaveLength(52);
    expect(verify(decodePacket(await client.ask(sign(clientRequest(), CMAC))).mac, CMAC)).toBe(true);
    expect(daemon.stderr).toContain("key 2 is ignored: this host's OpenSSL does not allow MD5");
  });

  test("stops with the daemon", async () => {
    expect((await (await startServing(ORPHAN)).daemon.stop()).status).toBe(0);
  });

  test.for([{}, { NTPKIT_PORTABLE: "1" }])(
    "under a flood with garbage in it, the daemon keeps time and answers ntpq %j",
    { tags: ["slow"] },
    async (env) => {
      const { host, port, daemon } = await startServing(
        serverLines([await timeServer()], "iburst minpoll 3"),
        env,
      );
      await ours("ntp-wait", [host]);
      let isOver = false;
      const flood = load({
        port,
        garbage: true,
        rate: env.NTPKIT_PORTABLE ? 5000 : 50_000,
        seconds: 5,
      }).finally(() => {
        isOver = true;
      });
      const leaps = [];
      while (!isOver) leaps.push((await ntpqJson(host, "rv")).status.leap);
      expect(await flood).toBeGreaterThan(0);
      expect(new Set(leaps)).toEqual(new Set(["none"]));
      expect((await ntpqJson(host, "sysstats")).variables.ss_badformat).toBeGreaterThan(100);
      expect(daemon.stderr).not.toMatch(/no source|fail/);
    },
  );
});
