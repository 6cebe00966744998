import { DecodeError } from "@ntpkit/packet";
import { expect, test } from "vitest";
import { loadFixture } from "../../../test/support/replay.js";
import {
  decodeItems,
  decodeMessage,
  ErrorCode,
  encodeReply,
  encodeRequest,
  REQUESTS,
  Reassembly,
  signatureOf,
} from "../src/index.js";

const { cases } = loadFixture("classic-ntpdc");

/** Classic ntpd's datagrams for a command, and what classic ntpdc printed for them. */
function recorded(command) {
  const { exchanges, expected } = cases.find(({ args }) => args.at(-1) === command);
  return {
    replies: exchanges[0].replies.map((reply) => Buffer.from(reply, "base64")),
    text: expected.stdout,
  };
}

function itemsOf(command, { gives }) {
  const messages = recorded(command).replies.map(decodeMessage);
  return decodeItems(
    gives,
    messages[0].itemSize,
    messages.flatMap(({ items }) => items),
  );
}

test("peers of both families have classic ntpdc's figures", () => {
  const rows = recorded("peers").text.trimEnd().split("\n").slice(2);
  expect(
    itemsOf("peers", REQUESTS.peerSummaries).map((peer) => [
      peer.address,
      peer.local,
      peer.stratum,
      peer.delay,
      peer.offset,
      peer.dispersion,
      peer.flags.includes("system_peer"),
    ]),
  ).toEqual(
    rows.map((row) => {
      const [address, local, stratum, , , ...times] = row.slice(1).split(/ +/);
      return [
        address,
        local,
        Number(stratum),
        ...times.map((time) => expect.closeTo(Number(time), 4)),
        row[0] === "*",
      ];
    }),
  );
});

test("a field that classic ntpd sends in its own byte order is read in that order", () => {
  const [flash, association] = [/flash (\w+)/, /association (\d+)/].map((pattern) =>
    Number(recorded("showpeer 2001:db8::4").text.match(pattern)[1]),
  );
  expect(flash).toBeGreaterThan(0);
  expect(itemsOf("showpeer 2001:db8::4", REQUESTS.peers)).toMatchObject([{ flash, association }]);
});

test("signed numbers keep their sign", () => {
  const [, precision, delay] = /precision: +(-\d+).*broadcastdelay: +(-\S+)/s.exec(recorded("sysinfo").text);
  expect(itemsOf("sysinfo", REQUESTS.system)).toMatchObject([
    { precision: Number(precision), broadcastDelay: expect.closeTo(Number(delay), 5) },
  ]);
});

test("an IPv6 peer has no narrow form, and an item of an unknown size has no reading", () => {
  const { gives } = REQUESTS.listPeers;
  expect(gives[0].encode({ address: "2001:db8::4" }, false)).toBeUndefined();
  expect(decodeItems(gives, 12, [new Uint8Array(12)])).toBeUndefined();
});

test.for(["reslist", "ifstats", "monlist"])(
  "the reply to %s is cut into classic ntpd's datagrams",
  (command) => {
    const { replies } = recorded(command);
    const messages = replies.map(decodeMessage);
    const ours = encodeReply(
      messages[0],
      messages[0].error,
      messages.flatMap(({ items }) => items),
    );
    expect(ours.map((bytes) => Buffer.from(bytes))).toEqual(replies);
  },
);

test("an error is told from a count", () => {
  expect(decodeMessage(recorded("monlist").replies[0])).toMatchObject({ error: ErrorCode.noData, items: [] });
});

test("a reply ends at 128 datagrams", () => {
  const request = decodeMessage(recorded("reslist").replies[0]);
  const replies = encodeReply(request, 0, Array(200).fill(new Uint8Array(500)));
  expect(replies).toHaveLength(128);
  expect(decodeMessage(replies.at(-1))).toMatchObject({ sequence: 127, more: false, signed: false });
});

test("a reply is whole only when its gap is filled by a part of the same item size", () => {
  const parts = recorded("ifstats").replies.map(decodeMessage);
  const [first, missing, ...rest] = parts;
  const reassembly = new Reassembly();
  for (const part of [...rest, first, first, { ...missing, itemSize: 4 }])
    expect(reassembly.add(part)).toBeUndefined();
  expect(reassembly.add(missing).items).toEqual(parts.flatMap(({ items }) => items));
});

test.for([
  ["of mode 6", (bytes) => bytes.fill(0x96, 0, 1)],
  ["of version 5", (bytes) => bytes.fill(0xaf, 0, 1)],
  ["that is a byte short", (bytes) => bytes.subarray(0, -1)],
  ["with items of no size", (bytes) => bytes.fill(0, 6, 8)],
])("a message %s is refused", ([, damage]) => {
  expect(() => decodeMessage(damage(recorded("peers").replies[0]))).toThrow(DecodeError);
});

test.for([
  [16, 184],
  [20, 12],
])("a request with a %i-byte digest has its time at byte %i", ([digestBytes, at]) => {
  const time = 0x0102030405060708n;
  const mac = Buffer.concat([Buffer.of(0, 0, 0, 9), Buffer.alloc(digestBytes, 0xaa)]);
  const request = { implementation: 3, code: 21, itemSize: 4, items: [Uint8Array.of(0, 0, 0, 6)] };
  const bytes = encodeRequest(request, 192, {
    time,
    digestBytes,
    sign: (message) => Buffer.concat([message, mac]),
  });
  expect(bytes.toString("hex")).toBe(
    `${"178003150001000400000006".padEnd(2 * at, "0")}0102030405060708${mac.toString("hex")}`,
  );
  expect(signatureOf(bytes, decodeMessage(bytes))).toMatchObject({
    time,
    mac: { keyId: 9, digest: mac.subarray(4) },
  });
});
