// The fuzz targets: every decoder and file reader, as a function of arbitrary bytes. Each must return, or
// throw its own typed error. Where there is an encoder, the decoded value must also survive a round trip. No
// target sends anything over the network.
import { deepStrictEqual, ok } from "node:assert";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseHttpDate } from "../../apps/htpdate/src/offset-estimator.js";
import { parseAllowRule } from "../../apps/ntpkit/src/exporter/allow-list.js";
import { readHostList } from "../../apps/ntpkit/src/host-list.js";
import { peerToJson, variablesToJson } from "../../apps/ntpq/src/format/json.js";
import { formatPeers } from "../../apps/ntpq/src/format/peers.js";
import { formatCookedVariables } from "../../apps/ntpq/src/format/variables.js";
import { KodHistory } from "../../apps/sntp/src/kod-history.js";
import { decodeField, encodeField } from "../../packages/autokey/src/field.js";
import { parseStampedFile } from "../../packages/autokey/src/stamped-file.js";
import { decodeIntegers, parseCertificate } from "../../packages/certificates/src/index.js";
import { decodeChronyReply, REPORTS } from "../../packages/chrony/src/index.js";
import { Option } from "../../packages/command-line/src/index.js";
import { parsePresets } from "../../packages/command-line/src/presets/presets.js";
import { formatConfig, parseLine, readConfig } from "../../packages/config/src/index.js";
import { GpsdReceiver } from "../../packages/daemon/src/clocks/gps/gpsd-receiver.js";
import { NmeaReceiver } from "../../packages/daemon/src/clocks/gps/nmea-receiver.js";
import { Files, readSettings, wire } from "../../packages/daemon/src/index.js";
import { DriftFile } from "../../packages/daemon/src/timekeeping/drift-file.js";
import { parseLeapFile } from "../../packages/daemon/src/timekeeping/leap-file.js";
import { parseCall } from "../../packages/interpreter/src/parse-line.js";
import * as mode6 from "../../packages/mode6/src/index.js";
import * as mode7 from "../../packages/mode7/src/index.js";
import { toPeer } from "../../packages/ntp-client/src/mode6/peer.js";
import * as nts from "../../packages/nts/src/index.js";
import * as packet from "../../packages/packet/src/index.js";
import { HostNames } from "../../packages/query-console/src/names.js";
import { KEY_FORMATS, parseKeyFile, predictLoadResult } from "../../packages/symmetric/src/index.js";
import { PORTABLE_HOST } from "../../packages/system/src/index.js";
import { decodeText, InputError, splitLines, toJson } from "../../packages/text/src/index.js";
import { sentencesAt, withChecksum } from "../support/nmea.js";
import { authenticated, commonVerdict, cookieKeys, newCookie, newSession } from "./nts-paths.js";

const directory = mkdtempSync(join(tmpdir(), "ntpkit-fuzz-"));
export const cleanUp = () => rmSync(directory, { recursive: true, force: true });
function writeInputFile(bytes) {
  writeFileSync(join(directory, "input"), bytes);
  return join(directory, "input");
}

const toText = (bytes) => decodeText(bytes).text;
const assertSameBytes = (a, b) => ok(Buffer.compare(a, b) === 0, "the round trip changed the bytes");
const assertPrintable = (shown) => ok(!/[^\n\P{Cc}]/u.test(shown), "the output contains a control character");
function createDispatcher(config) {
  const files = new Files();
  return wire(readSettings({ statements: config, errors: [] }, { files }).settings, {
    version: "0",
    host: PORTABLE_HOST,
    files,
    log() {},
  }).dispatcher;
}
const parseStatements = (source) =>
  splitLines(source).flatMap((line) => parseLine(line, { file: "f", line: 1 }) ?? []);

const daemon = createDispatcher(
  parseStatements("enable mode7\nserver 192.0.2.1\nserver 127.127.1.0\nrestrict default"),
);
const defaultDaemon = createDispatcher([]);
const PRESETS = {
  program: "ntpq",
  options: ["--wide", "--refid <style>", "--command [text]"].map((flags) => new Option(flags)),
  warn() {},
};
/** These directives are skipped, because they would read whatever file the input names. */
const FILE_DIRECTIVES = ["keys", "leapfile", "crypto", "nts"];

const fixture = (name) => readFileSync(join("test", "fixtures", name), "utf8");
const recordedReplies = (name) =>
  JSON.parse(fixture(`${name}.json`)).cases.flatMap(({ exchanges }) =>
    exchanges.flatMap(({ replies }) => replies.map((reply) => Buffer.from(reply, "base64"))),
  );
const timePackets = () =>
  JSON.parse(fixture("signed-exchanges.json")).flatMap(({ request, reply }) =>
    [request, reply].map((hex) => Buffer.from(hex, "hex")),
  );
const configFiles = () =>
  readdirSync(join("test", "fixtures", "ntp.conf")).map((name) => fixture(join("ntp.conf", name)));
const keygenFiles = () =>
  JSON.parse(fixture("classic-keygen.json")).flatMap(({ files }) => Object.values(files));
const controlRequest = (opcode, data, association = 0) =>
  mode6.encodeMessage({ version: 2, opcode, association, data: Buffer.from(data) });
const HOSTS = [
  "192.0.2.1",
  "[2001:db8::1]:123",
  "fe80::1%eth0",
  "::ffff:1.2.3.4",
  "time.example:1123",
  "10.0.0.0/8",
];

/** Gives a receiver one line each second. Whatever it emits must be fit to use and to show. */
function feedReceiver(lines, receive) {
  for (const [instant, line] of lines.entries()) {
    for (const event of receive(line, { instant, time: packet.fromUnix(RECEIVER_TIME + instant) })) {
      ok(event.kind !== "time" || typeof event.time === "bigint");
      assertPrintable(`${event.timecode} ${event.detail}`);
    }
  }
}
const RECEIVER_TIME = 2_100_000_000;
const receiverSettings = (bytes) => () => ({
  unit: 0,
  mode: bytes.length % 2,
  fudge: { time1: 0, time2: 0, flags: bytes.length & 8 },
});

export const TARGETS = {
  packet: {
    seeds: timePackets,
    run(bytes) {
      const { extensions, mac, ...header } = packet.decodePacket(bytes);
      assertSameBytes(
        packet.concat([
          packet.HEADER.encode(header),
          ...extensions.map(({ type, value }) => packet.encodeExtension(type, value)),
        ]),
        mac?.covered ?? bytes,
      );
    },
  },
  mode6: {
    seeds: () => recordedReplies("classic-ntpq"),
    run(bytes) {
      const message = mode6.decodeMessage(bytes);
      const end = 12 + message.data.length;
      assertSameBytes(mode6.encodeMessage(message).subarray(0, end), bytes.subarray(0, end));
      assertSameBytes(mode6.encodeAssociations(mode6.decodeAssociations(message.data)), message.data);
    },
  },
  fragments: {
    seeds: () => [Buffer.of(0, 4, 1, 9, 4, 4, 0, 9)],
    run(bytes) {
      const reassembly = new mode6.Reassembly();
      // Every four bytes of the input describe one fragment.
      for (let i = 0; i + 4 <= bytes.length; i += 4) {
        const [offset, length, more, fill] = bytes.subarray(i);
        const reply = reassembly.add({
          offset,
          data: Buffer.alloc(length, fill | 1),
          more: more & 1,
          status: 0,
        });
        ok(!reply?.data.includes(0), "a reassembled reply has a gap");
      }
    },
  },
  variables: {
    seeds: () => recordedReplies("classic-ntpq").map((reply) => reply.subarray(12)),
    run(bytes) {
      const names = new HostNames(undefined);
      const set = {
        association: 1,
        status: 0x961a,
        variables: mode6.parseVariables(mode6.bytesToText(bytes)),
      };
      const peers = [toPeer(set)];
      for (const scope of ["system", "peer", "clock"]) {
        assertPrintable(formatCookedVariables(set, { scope, names, refidStyle: "hash" }));
        assertPrintable(toJson([variablesToJson({ ...set, scope }), peerToJson(peers[0], names)]));
      }
      for (const style of ["refid", "association", "local"])
        assertPrintable(formatPeers({ style, peers, names, now: 1.8e9 }));
    },
  },
  mode7: {
    seeds: () => recordedReplies("classic-ntpdc"),
    run(bytes) {
      const message = mode7.decodeMessage(bytes);
      mode7.readSignature(bytes, message);
      new mode7.Reassembly().add(message);
      for (const request of Object.values<mode7.RequestDefinition>(mode7.REQUESTS))
        mode7.decodeItems(
          [...request.requestLayouts, ...request.replyLayouts],
          message.itemSize,
          message.items.slice(0, 4),
        );
    },
  },
  chrony: {
    seeds: () =>
      Object.values(JSON.parse(fixture("chrony.json")).replies).map((reply) => Buffer.from(reply, "base64")),
    run(bytes) {
      for (const name of Object.keys(REPORTS)) packet.tryDecode(() => decodeChronyReply(name, bytes), bytes);
    },
  },
  daemon: {
    seeds: () => [
      ...timePackets(),
      ...[1, 2, 4, 10, 12].flatMap((opcode) =>
        ["", "offset,peer", "nonce=0, frags=2"].map((data) => controlRequest(opcode, data, opcode & 1)),
      ),
      ...Object.values(mode7.REQUESTS).map(({ code }) =>
        Buffer.concat([Buffer.of(0x17, 0, 3, code), Buffer.alloc(44)]),
      ),
    ],
    run(data) {
      const replies = daemon.answer({ data, from: { address: "192.0.2.1", port: 123 }, to: "192.0.2.9" });
      if (packet.readMode(data) < 6)
        ok(
          replies.reduce((sum, { length }) => sum + length, 0) <= data.length,
          "the reply is larger than the request",
        );
    },
  },
  // A remote host sends requests to a daemon that has no configuration.
  "default-config": {
    seeds: () => TARGETS.daemon.seeds(),
    run(data) {
      const replies = defaultDaemon.answer({
        data,
        from: { address: "192.0.2.1", port: 1123 },
        to: "192.0.2.9",
      });
      ok(Buffer.concat(replies).length <= data.length, "the reply is larger than the request");
    },
  },
  "nts-packet": {
    seeds: () => [newSession().seal(Buffer.alloc(48).fill(0x23, 0, 1))],
    run(bytes) {
      commonVerdict(bytes);
      ok(newSession().checkReply(packet.decodePacket(bytes), bytes), "a forged reply was accepted");
    },
  },
  // A mutated request is almost never authentic, so this target adds the authenticator after the mutation.
  // The first three bytes of the input are the lengths of the nonce, the encrypted part, and what follows the
  // authenticator.
  "nts-authentic": {
    seeds: () => [
      packet.concat([
        Buffer.of(16, 104, 0),
        Buffer.alloc(16),
        packet.encodeExtension(0x0304, Buffer.alloc(100)),
        Buffer.alloc(48).fill(0x23, 0, 1),
        packet.encodeExtension(0x0104, Buffer.alloc(32)),
        packet.encodeExtension(0x0204, newCookie()),
      ]),
    ],
    run(bytes) {
      let position = 3;
      const [nonce, plain, after] = [0, 1, 2].map((index) => {
        const start = position;
        position += bytes[index] ?? 0;
        return bytes.subarray(start, position);
      });
      commonVerdict(authenticated({ nonce, plain, after, covered: bytes.subarray(position) }));
    },
  },
  "nts-exchange": {
    seeds: () => [
      nts.KE_REQUEST,
      nts.answerKeRequest(nts.decodeRecords(nts.KE_REQUEST), 1123, () => [Buffer.alloc(8)]),
    ],
    run(bytes) {
      const records = nts.decodeRecords(bytes) ?? [];
      ok(nts.decodeRecords(nts.answerKeRequest(records, 123, () => [])));
      nts.readKeResponse(records);
    },
  },
  "nts-keys": {
    seeds: () => [cookieKeys.format()],
    run(bytes) {
      const written = nts.CookieKeys.parse(toText(bytes)).format();
      deepStrictEqual(nts.CookieKeys.parse(written).format(), written);
    },
  },
  autokey: {
    seeds: () => [
      encodeField({
        operation: 2,
        association: 1,
        value: { timestamp: 1, filestamp: 2, data: Buffer.from("host"), signature: Buffer.alloc(8) },
      }),
    ],
    run(bytes) {
      const read = (field) =>
        decodeField({ type: (field[0] << 8) | field[1], value: Uint8Array.from(field.subarray(4)) });
      const written = encodeField(read(bytes));
      assertSameBytes(encodeField(read(written)), written);
    },
  },
  "stamped-file": { seeds: keygenFiles, run: (bytes) => parseStampedFile(toText(bytes)) },
  certificate: {
    seeds: () =>
      keygenFiles()
        .filter((file) => file.includes("CERTIFICATE"))
        .map((file) => parseCertificate(file).der),
    run(bytes) {
      packet.tryDecode(decodeIntegers, bytes);
      parseCertificate(bytes);
    },
  },
  "ntp.conf": {
    seeds: () => [...new Set(configFiles().flatMap(splitLines))],
    run(bytes) {
      const config = parseStatements(toText(bytes));
      deepStrictEqual(formatConfig(parseStatements(formatConfig(config))), formatConfig(config));
      createDispatcher(config.filter(({ directive }) => !FILE_DIRECTIVES.includes(directive)));
    },
  },
  "ntp.conf-file": {
    seeds: () => [...configFiles(), "simulate {\n a { b }\n}\nend\nx"],
    run: (bytes) =>
      /includefile/i.test(toText(bytes).replace(/[^ -~]/g, "")) || readConfig(writeInputFile(bytes)),
  },
  "ntp.keys": {
    seeds: () => [
      "1 MD5 secret # note\n2 SHA1 eff45b2dd8c72a218483a443cbb541ec0a64a55e 10.0.0.0/8,::1\n",
      "3 AES128 HEX:00ff\n4 ASCII:a#b",
    ],
    run(bytes) {
      const { keys } = parseKeyFile(decodeText(bytes), "f");
      for (const key of keys.values()) key.digest(bytes);
      for (const format of KEY_FORMATS) predictLoadResult(format, Buffer.from(bytes), keys);
    },
  },
  "leap-file": {
    seeds: () => [
      "#$ 3676924800\n#@ 3991593600\n2272060800 10 # 1 Jan 1972\n2287785600 11\n#h 1 2 3 4 5\n",
      "#@ 3991593600\n2272060800 10",
    ],
    run: (bytes) => parseLeapFile(toText(bytes), "f", bytes.includes("#h")),
  },
  "drift-file": {
    seeds: () => ["-12.345\n", "1e2"],
    run: (bytes) =>
      ok(
        Math.abs(Object.assign(new DriftFile({ warn() {} }), { path: writeInputFile(bytes) }).read() ?? 0) <=
          500,
      ),
  },
  "kod-file": {
    seeds: () => ["000000006b27c0de RATE 192.0.2.1\n1 DENY [::1]:5\n"],
    run: (bytes) =>
      new KodHistory(writeInputFile(bytes), assertPrintable).isBlocked({ address: "::1", port: 5 }),
  },
  ".ntprc": {
    seeds: () => ['wide\n[NTPQ]\nrefid = "hash" \\\n x\n<command>a &lt; b</command>\n<?program sntp>\nx: no'],
    run: (bytes) => parsePresets(toText(bytes), "f", PRESETS),
  },
  "host-list": {
    seeds: () => [HOSTS.join("\n"), "a,b;c # d"],
    run: (bytes) => readHostList(writeInputFile(bytes), parseAllowRule),
  },
  host: {
    seeds: () => HOSTS,
    run(bytes) {
      packet.parseSubnet(toText(bytes));
      const endpoint = packet.parseEndpoint(toText(bytes));
      if (endpoint) deepStrictEqual(packet.parseEndpoint(packet.formatEndpoint(endpoint)), endpoint);
      const target = packet.parseTarget(toText(bytes));
      deepStrictEqual(packet.parseTarget(packet.formatTarget(target)), target);
    },
  },
  "command-line": {
    seeds: () => ['rv &1 "a b",c > file', ":config server x"],
    run: (bytes) => parseCall({ params: [{}, { rest: bytes.length % 2 }] }, toText(bytes)),
  },
  nmea: {
    seeds: () =>
      ["RMC", "GGA", "GLL", "ZDA"].map((type) =>
        [0, 1, 2].map((second) => sentencesAt(RECEIVER_TIME + second)[type]).join(""),
      ),
    run(bytes) {
      const lines = Buffer.from(bytes)
        .toString("latin1")
        .split(/(?<=\n)/);
      // Few mutations would pass the checksum, so each input is also tried with its checksums corrected.
      for (const each of [lines, lines.map((line) => withChecksum(line.slice(1).split("*")[0]))]) {
        const receiver = new NmeaReceiver({
          settings: receiverSettings(bytes),
          readOffsetFromOtherSources: () => 0,
        });
        feedReceiver(each, (line, arrival) => receiver.receive(Buffer.from(line, "latin1"), arrival));
      }
    },
  },
  gpsd: {
    seeds: () => [
      fixture("gpsd-3.22.jsonl"),
      [0, 1, 2]
        .map((second) => {
          const time = RECEIVER_TIME + second;
          const stamps = { device: "a", real_sec: time, real_nsec: 0, clock_sec: time, clock_nsec: 0 };
          return ["TPV", "TOFF", "PPS"]
            .map((kind) => `${JSON.stringify({ class: kind, mode: 3, ...stamps })}\r`)
            .join("");
        })
        .join("\n"),
    ],
    run(bytes) {
      const receiver = new GpsdReceiver(receiverSettings(bytes));
      feedReceiver(toText(bytes).split(/(?<=\n)/), (line, arrival) => receiver.receive(line, arrival));
    },
  },
  "http-date": {
    seeds: () => [
      "Sun, 06 Nov 1994 08:49:37 GMT",
      "Sunday, 06-Nov-94 08:49:37 GMT",
      "Sun Nov  6 08:49:37 1994",
    ],
    run: (bytes) => ok(Number.isFinite(parseHttpDate(toText(bytes)) ?? 0)),
  },
};

export const loadSeeds = (name) => TARGETS[name].seeds().map((seed) => Buffer.from(seed));

/**
 * Returns whether the target accepted the input. Throws if the target throws anything but its own typed
 * error.
 */
export function runTarget(name, bytes) {
  try {
    TARGETS[name].run(bytes);
    return true;
  } catch (error) {
    if (![packet.DecodeError, packet.TargetError, InputError].some((kind) => error instanceof kind))
      throw error;
    return false;
  }
}
