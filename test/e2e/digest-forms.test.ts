/** @module-tag slow */
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { clientRequest, startNtpd, timeServer } from "../support/daemon.js";
import { ours, scratch, until } from "../support/process.js";
import { udpClient, udpServer } from "../support/udp.js";

const KEYS = "1 SHA256 secret\n2 SHA512 secret\n3 SHA256 secret 127.0.0.1\n";
const TYPES = [undefined, "sha256", "sha512", "sha256"];

function appendMac(header, id, bytes) {
  const digest = createHash(TYPES[id]).update("secret").update(header).digest();
  return Buffer.concat([header, Buffer.of(0, 0, 0, id), digest.subarray(0, bytes)]);
}

test.for([
  ["native", {}],
  ["portable", { NTPKIT_PORTABLE: "1" }],
])("the %s server replies with the same digest length as the request", async ([, env]) => {
  const config = "tos orphan 1 orphanwait 0\nkeys ntp.keys\ntrustedkey 1 2 3\n";
  const { port } = await startNtpd(config, { files: { "ntp.keys": KEYS }, env });
  const client = await udpClient("127.0.0.1", port);
  // The serving thread takes over during these rounds.
  for (let round = 0; round < 300; round += 1)
    for (const [version, id, bytes] of [
      [3, 1, 32],
      [3, 2, 64],
      [3, 3, 32],
      [3, 1, 20],
      [4, 2, 20],
    ]) {
      const reply = await client.ask(appendMac(clientRequest(version), id, bytes));
      expect(reply.toString("hex")).toBe(appendMac(reply.subarray(0, 48), id, bytes).toString("hex"));
    }
  expect(await client.ask(appendMac(clientRequest(3), 2, 32))).toHaveLength(52);
});

/** Starts a server that accepts digests of one length, and ignores other requests. */
async function startServerAccepting(bytes) {
  const upstream = await udpClient("127.0.0.1", (await timeServer()).port);
  return udpServer(async (request) =>
    request.length === 52 + bytes ? [appendMac(await upstream.ask(request.subarray(0, 48)), 1, bytes)] : [],
  );
}

test.for([20, 32])("sntp -o 3 authenticates with a server that requires a %i-byte digest", async (bytes) => {
  const args = [
    "-o",
    "3",
    "-a",
    "1",
    "-k",
    scratch().write("keys", KEYS),
    (await startServerAccepting(bytes)).host,
  ];
  expect(await ours("sntp", args)).toMatchObject({ status: 0 });
});

test("the daemon keeps using the digest length that the server answered", async () => {
  const { host, requests } = await startServerAccepting(32);
  await startNtpd(`keys ntp.keys\ntrustedkey 1\nserver ${host} iburst version 3 key 1\n`, {
    files: { "ntp.keys": KEYS },
  });
  await until(() => requests.length >= 3, "three requests");
  expect(requests.slice(0, 3).map(({ length }) => length - 52)).toEqual([20, 32, 32]);
});
