import { inspect } from "node:util";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { library } from "../support/consumer.js";
import { startNtpd } from "../support/daemon.js";
import { MANAGED, MANAGED_KEYS } from "../support/managed.js";
import { scratch } from "../support/process.js";
import { loadFixture, RECORDING_PASSWORD } from "../support/replay.js";
import { udpClient } from "../support/udp.js";

const [packet, mode6, mode7, keys] = ["packet", "mode6", "mode7", "keys"].map(library);
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const loadExchanges = (name) =>
  loadFixture(name)
    .cases.flatMap(({ exchanges }) => exchanges)
    .map(({ question, replies }) => ({
      question,
      replies: replies.map((each) => Buffer.from(each, "base64")),
    }));
const repliesTo = (name, question) => loadExchanges(name).find((each) => each.question === question).replies;
const recordingKey = keys.createKey({ id: 1, type: "MD5", secret: RECORDING_PASSWORD });

describe("packets recorded from real daemons", () => {
  test.for(loadFixture("signed-exchanges"))(
    "an exchange with $kind, signed with $type, decodes, verifies and re-encodes",
    (exchange) => {
      const [key] = keys.parseKeys(exchange.key).values();
      const [request, reply] = [exchange.request, exchange.reply].map((each) => {
        const decoded = packet.decodePacket(Buffer.from(each, "hex"));
        expect(hex(packet.encodePacket(decoded))).toBe(each);
        expect(key.verify(Buffer.from(each, "hex"))).toBe(true);
        return decoded;
      });
      expect(reply).toMatchObject({
        mode: 4,
        stratum: 1,
        originTime: request.transmitTime,
        mac: { keyId: key.id },
      });
      const signed = key.sign(packet.encodePacket({ ...reply, mac: undefined }));
      expect(hex(signed)).toBe(exchange.reply);
      signed[1] ^= 1;
      expect(key.verify(signed)).toBe(false);
    },
  );

  test("a reply's receive time and reference ID are decoded", () => {
    const reply = packet.decodePacket(Buffer.from(loadFixture("signed-exchanges")[0].reply, "hex"));
    const seconds = Number(reply.receiveTime >> 32n) - 2_208_988_800;
    expect(Math.floor(packet.toUnixTime(reply.receiveTime, 1.8e9))).toBe(seconds);
    expect(packet.formatReferenceId(reply)).toBe("LOOP");
  });

  test("mode 6 fragments survive a round trip, and are reassembled in any order", () => {
    const answered = loadExchanges("classic-ntpq").filter(({ replies }) => replies.length > 0);
    for (const { replies } of answered) {
      const fragments = replies.map(mode6.decodeMessage);
      // The padding is not compared, because a daemon leaves stale bytes in it.
      for (const [index, each] of fragments.entries()) {
        const reencoded = mode6.encodeMessage(each);
        const end = 12 + each.data.length;
        expect(hex(reencoded.subarray(0, end))).toBe(hex(replies[index].subarray(0, end)));
        expect(hex(mode6.decodeMessage(reencoded).mac?.digest ?? [])).toBe(hex(each.mac?.digest ?? []));
      }
      expect(hex(mode6.joinFragments(fragments.toReversed()).data)).toBe(
        fragments.map(({ data }) => hex(data)).join(""),
      );
      expect(mode6.joinFragments(fragments.slice(1))).toBeUndefined();
    }
    const signed = answered
      .flatMap(({ replies }) => replies)
      .filter((each) => mode6.decodeMessage(each).mac?.digest.length);
    expect(new Set(signed.map((each) => recordingKey.verify(each)))).toEqual(new Set([true]));
  });

  test("mode 6 variables and association lists are decoded", () => {
    const [status] = repliesTo("classic-ntpq", "1 0 ");
    const associations = mode6.decodeAssociations(mode6.decodeMessage(status).data);
    expect(associations[0]).toEqual({
      association: status.readUInt16BE(12),
      status: status.readUInt16BE(14),
    });
    const [version] = loadFixture("classic-ntpq").common[0].replies;
    expect(mode6.decodeVariables(mode6.decodeMessage(Buffer.from(version, "base64")).data)).toEqual({
      version: expect.stringMatching(/^ntpd 4\.2\.8p15.*\)$/),
    });
  });

  test("mode 7 fragments survive a round trip, and decode to the peers that classic ntpdc printed", () => {
    for (const { replies } of loadExchanges("classic-ntpdc").filter(({ question }) =>
      /^private/.test(question),
    )) {
      const fragments = replies.map(mode7.decodeMessage);
      expect(fragments.map((each) => hex(mode7.encodeMessage(each)))).toEqual(replies.map(hex));
      if (replies.length > 0)
        expect(mode7.decodeItems(mode7.joinFragments(fragments.toReversed()))).toHaveLength(
          fragments.flatMap(({ items }) => items).length,
        );
    }
    const [{ exchanges, expected }] = loadFixture("classic-ntpdc").cases;
    const peers = mode7.decodeItems(mode7.decodeMessage(Buffer.from(exchanges[0].replies[0], "base64")));
    const rows = expected.stdout
      .trim()
      .split("\n")
      .slice(2)
      .map((row) => row.slice(1).split(/ +/));
    expect(peers.map(({ address, stratum }) => [address, `${stratum}`])).toEqual(
      rows.map((row) => [row[0], row[2]]),
    );
  });
});

test("the daemon applies mode 6 and mode 7 requests that the library has signed", async () => {
  const { port } = await startNtpd(MANAGED, { files: { "ntp.keys": MANAGED_KEYS } });
  const { ask } = await udpClient("127.0.0.1", port);
  const reply = await ask(
    recordingKey.sign(mode6.encodeMessage({ opcode: mode6.Opcode.configure, data: "tos minclock 4" })),
  );
  expect([recordingKey.verify(reply), reply.includes("Config Succeeded")]).toEqual([true, true]);
  const rule = { address: "2001:DB8::", mask: "ffff:ffff::", flags: ["noquery"] };
  const request = recordingKey.sign(mode7.encodeRequest("restrict", [rule]));
  expect([recordingKey.verify(request), mode7.decodeMessage(await ask(request)).error]).toEqual([true, 0]);
  expect(
    mode7.decodeItems(mode7.decodeMessage(await ask(mode7.encodeRequest("restrictions")))),
  ).toContainEqual(expect.objectContaining({ ...rule, address: "2001:db8::" }));
});

test("decodeReply gives the items of the named reply, and refuses any other message", () => {
  const [{ exchanges }] = loadFixture("classic-ntpdc").cases;
  const reply = mode7.decodeMessage(Buffer.from(exchanges[0].replies[0], "base64"));
  const decode = (changes) => mode7.decodeReply("peerSummaries", { ...reply, ...changes });
  expect(decode({})).toEqual(mode7.decodeItems(reply));
  expect(decode({ error: 4, items: [] })).toEqual([]);
  expect(() => decode({ error: 7, items: [] })).toThrow("has error 7");
  expect(() => decode({ response: false, items: [] })).toThrow(mode7.DecodeError);
  expect(() => mode7.decodeReply("peers", reply)).toThrow('not a reply to "peers"');
  expect(() => mode7.decodeReply("peer", reply)).toThrow('did you mean "peers"');
});

test("timestamps convert across the 2036 rollover, and extension fields and reference IDs survive a round trip", () => {
  expect(packet.toTimestamp(2_085_978_496.5)).toBe(1n << 31n);
  expect(packet.toUnixTime(1n << 31n, 2e9)).toBe(2_085_978_496.5);
  const extensions = [4, 24].map((size) => ({ type: size, value: new Uint8Array(size).fill(1) }));
  const read = packet.decodePacket(packet.encodePacket({ stratum: 2, referenceId: "192.0.2.1", extensions }));
  expect([read.extensions, packet.formatReferenceId(read)]).toEqual([extensions, "192.0.2.1"]);
});

test.for(
  [
    [() => packet.encodePacket({ stratum: 256 }), "stratum must be a whole number from 0 to 255, not 256"],
    [() => packet.encodePacket({ startum: 1 }), 'unknown field "startum"; did you mean "stratum"?'],
    [() => packet.encodePacket({ transmitTime: 5 }), "transmitTime must be a bigint"],
    [() => packet.encodePacket({ rootDelay: Number.NaN }), "rootDelay must be in seconds"],
    [() => packet.encodePacket({ referenceId: "toolong" }), "referenceId must be"],
    [() => packet.encodePacket({ extensions: [{ type: 1, value: new Uint8Array(4) }] }), "read as a MAC"],
    [() => packet.encodePacket({ mac: { keyId: 1, digest: new Uint8Array(32) } }), "mac.digest must have"],
    [() => packet.encodePacket(null), "a packet must be an object, not null"],
    [() => packet.decodePacket("2300"), "a datagram must be a Uint8Array"],
    [() => packet.decodePacket(new Uint8Array(47)), "needs 48 bytes, but has 47"],
    [() => packet.decodePacket(mode7.encodeRequest("system")), "ntpkit/mode7"],
    [() => packet.toTimestamp(Date.now()), "in seconds"],
    [() => mode6.encodeMessage({}), "opcode must be a whole number"],
    [() => mode6.encodeMessage({ opcode: 2, response: 2 }), "response must be true or false"],
    [() => mode6.encodeMessage({ opcode: 2, data: "x".repeat(469) }), "a datagram holds at most 468"],
    [() => mode6.encodeMessage({ opcode: 2, data: "€" }), "does not fit in a byte"],
    [() => mode6.joinFragments([new Uint8Array(12)]), "decoded fragment"],
    [
      () =>
        mode6.joinFragments(
          [1, 2].map((sequence) => mode6.decodeMessage(mode6.encodeMessage({ opcode: 2, sequence }))),
        ),
      "different replies",
    ],
    [() => mode7.encodeRequest("sytem"), 'did you mean "system"?'],
    [() => mode7.encodeRequest("peers"), 'the number of items for "peers"'],
    [() => mode7.encodeRequest("peers", [{ adress: "192.0.2.1" }]), 'did you mean "address"?'],
    [() => mode7.encodeRequest("peers", [{ address: "ntp.example" }]), "has an invalid value for address"],
    [
      () => mode7.encodeRequest("peers", [{ address: "192.0.2.1", port: 65536 }]),
      "has an invalid value for port",
    ],
    [() => mode7.encodeRequest("enable", [{ flags: ["moniter"] }]), "has an invalid value for flags"],
    [
      () => mode7.encodeRequest("restrict", [{ address: "::1", mask: "255.0.0.0" }]),
      "has an invalid value for mask",
    ],
    [
      () => mode7.decodeItems({ response: true, code: 1, itemSize: 3, items: [new Uint8Array(3)] }),
      "no known items of 3 bytes",
    ],
    [() => keys.generateKey({ type: "ROT13" }), "a type from AES128CMAC"],
    [() => keys.generateKey({ id: 0 }), "a key's id must be from 1"],
    [() => keys.createKey({ id: 1, type: "MD5" }), "needs a secret"],
    [() => keys.createKey({ id: 1, type: "MD5", secret: "a".repeat(41) }), "an even number"],
    [
      () => keys.generateKey({ type: "AES256CMAC" }).format(),
      "classic ntpd does not support AES256CMAC keys",
    ],
    [() => keys.parseKeys("1 MD5 abc 192.0.2.1").get(1).format("chrony"), "cannot limit a key"],
    [() => keys.readKeys("/no/such/file"), "/no/such/file: "],
    [() => recordingKey.sign(recordingKey.sign(packet.encodePacket())), "already signed"],
  ].map(([call, message]) => [message, call]),
)("invalid input throws an error that says: %s", ([message, call]) => {
  expect(call).toThrow(message);
});

test("any input is decoded, or refused with a DecodeError", () => {
  const decoders = [
    packet.decodePacket,
    mode6.decodeMessage,
    (bytes) => mode7.decodeItems(mode7.decodeMessage(bytes)),
  ];
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 120, size: "max" }), (bytes) => {
      expect(recordingKey.verify(bytes)).toBe(false);
      for (const decode of decoders) {
        try {
          decode(bytes);
        } catch ({ name }) {
          expect(name).toBe("DecodeError");
        }
      }
    }),
  );
});

describe("keys", () => {
  test.for(["classic", "ntpsec", "chrony"])(
    "a generated key survives a round trip through a key file for %s",
    (daemon) => {
      for (const type of ["AES128CMAC", "MD5", "SHA256"]) {
        const key = keys.generateKey({ id: 9, type });
        const read = keys.readKeys(scratch().write("keys", key.format(daemon))).get(9);
        expect([read.type, read.reveal()]).toEqual([type, key.reveal()]);
      }
    },
  );

  test("neither a key nor an error shows a secret", () => {
    const key = keys.createKey({ id: 1, type: "SHA1", secret: "hushhush" });
    expect(inspect(key, { showHidden: true, depth: 9, getters: true })).not.toMatch(/hush|68 ?75|104,\s+117/);
    expect(JSON.stringify(key)).toBe('{"id":1,"type":"SHA1","addresses":[]}');
    for (const call of [
      () => keys.parseKeys("1 MD5 good 192.0.2.1\n2 hushhush MD5\nhushhush\n3 MD5 abc hushhush"),
      () => keys.createKey({ id: 1, type: "hushhush", secret: "MD5" }),
      () => keys.readKeys("1 MD5 hushhush\n"),
      () => keys.readKeys("1 MD5 hushhush"),
    ])
      expect(call).toThrow(
        expect.toSatisfy(
          (error) => !inspect(error.message).includes("hush") && !JSON.stringify(error).includes("hush"),
        ),
      );
  });
});
