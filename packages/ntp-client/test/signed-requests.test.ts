import { createHash } from "node:crypto";
import { Opcode } from "@ntpkit/mode6";
import { keyFromPassword, MD5 } from "@ntpkit/symmetric";
import { expect, test } from "vitest";
import { atEnd } from "../../../test/support/process.js";
import { controlReply } from "../../../test/support/replay.js";
import { udpServer } from "../../../test/support/udp.js";
import { ControlChannel, DaemonClient } from "../src/index.js";

const SECRET = Buffer.from(Array.from({ length: 48 }, (_, index) => 5 * index));
const KEY = keyFromPassword(1, MD5, SECRET.toString("hex"));

const computeMac = (secret, bytes) =>
  Buffer.concat([Buffer.of(0, 0, 0, 1), createHash("md5").update(secret).update(bytes).digest()]);
const roundUp = (length, alignment) => Math.ceil(length / alignment) * alignment;

function addMac(reply, alignment = 8, secret = SECRET.subarray(0, 32)) {
  const padded = Buffer.concat([reply], roundUp(reply.length, alignment));
  return Buffer.concat([padded, computeMac(secret, padded)]);
}

const refusal = (request) => controlReply(request, "", { error: true, status: 0x100 });

async function connect(respond) {
  const server = await udpServer(respond);
  const channel = new ControlChannel([{ address: "127.0.0.1", port: server.port }]);
  atEnd(() => channel.close());
  return { requests: server.requests, client: new DaemonClient(channel, { key: KEY, timeout: 0.3 }) };
}

test.for([
  [8, 32],
  [4, 32],
  [8, 48],
])(
  "a daemon that aligns to %i bytes and uses %i of the key applies each change once",
  async ([alignment, bytes]) => {
    const secret = SECRET.subarray(0, bytes);
    const applied = [];
    const { client } = await connect((request) => {
      const end = 12 + request.readUInt16BE(10);
      const macAt = roundUp(end, alignment);
      if (!request.subarray(macAt).equals(computeMac(secret, request.subarray(0, macAt))))
        return [refusal(request)];
      applied.push(request.toString("latin1", 12, end));
      return [addMac(controlReply(request, "done"), 8, secret)];
    });
    const lines = Array.from({ length: 8 }, (_, index) => "x".repeat(index + 1));
    for (const line of lines) expect(await client.configure(line)).toBe("done");
    expect(applied).toEqual(lines);
  },
);

test.for([
  ["silence", () => [], "timeout"],
  ["a signed refusal", (request) => [addMac(refusal(request), 4)], "rejected"],
  ["an unsigned answer", (request) => [controlReply(request, "done")], "authentication"],
])("a change is not signed in another way after %s", async ([, respond, code]) => {
  const { client, requests } = await connect(respond);
  await expect(client.configure("12345")).rejects.toMatchObject({ code });
  expect(new Set(requests.map((request) => request.toString("hex"))).size).toBe(1);
});

test("a read that is answered without a MAC is signed again, and the alignment is remembered", async () => {
  const { client, requests } = await connect((request) => {
    const reply = controlReply(request, "a=1");
    return [request.length === 32 ? addMac(reply) : reply];
  });
  await client.request({ opcode: Opcode.readVariables });
  await client.request({ opcode: Opcode.readVariables });
  expect(requests.map(({ length }) => length)).toEqual([36, 32, 32]);
});
