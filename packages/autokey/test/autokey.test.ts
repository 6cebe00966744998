import { createHash } from "node:crypto";
import {
  dsaPem,
  numberOf,
  openPrivateKey,
  parseCertificate,
  pemBlocks,
  privateKeyPem,
} from "@ntpkit/certificates";
import { DecodeError, decodePacket } from "@ntpkit/packet";
import { MD5 } from "@ntpkit/symmetric";
import { describe, expect, test } from "vitest";
import { loadFixture } from "../../../test/support/replay.js";
import { decodeField, encodeField } from "../src/field.js";
import { hashed } from "../src/identity/numbers.js";
import {
  AutokeyClient,
  AutokeyHost,
  AutokeyServer,
  generateIff,
  generateMv,
  gqParameters,
  IDENTITY_SCHEMES,
  iffParameters,
  mvClientKey,
  mvServerKey,
  parseStampedFile,
  revokeMv,
} from "../src/index.js";

const [IFF, GQ, MV] = IDENTITY_SCHEMES;
const [CLIENT, SERVER] = ["192.0.2.1", "192.0.2.2"];

/** What classic ntp-keygen wrote, with the password "pw", by its first option. */
const classic = (option) => loadFixture("classic-keygen").find(({ args }) => args[0] === option).files;
const blockIn = (text) => pemBlocks(text)[0];
const keyIn = (text) => openPrivateKey(blockIn(text), "pw");

function hostOf(files, provers = []) {
  const { ntpkey_cert_old: certificate, ntpkey_host_old: host, ntpkey_sign_old: signing = host } = files;
  const { filestamp } = parseStampedFile(certificate);
  return new AutokeyHost({
    hostKey: { filestamp, content: keyIn(host) },
    signKey: keyIn(signing),
    certificate: { filestamp, content: parseCertificate(certificate) },
    provers: new Map(provers.map(([scheme, content]) => [scheme, { filestamp, content }])),
    digest: MD5,
  });
}

test("a file's stamp comes from its first line, and is required", () => {
  const text = classic("-T").ntpkey_cert_old;
  expect(parseStampedFile(text).filestamp).toBe(
    Number.parseInt(parseCertificate(text).x509.serialNumber, 16),
  );
  expect(() => parseStampedFile(blockIn(text).text)).toThrow("its first line is not");
});

test("a certificate for another key is refused", () => {
  expect(() => hostOf({ ...classic("-T"), ntpkey_host_old: classic("-G").ntpkey_host_old })).toThrow(
    "for another key",
  );
});

test("a session key is the digest of both addresses, the key ID and the cookie", () => {
  expect(hostOf(classic("-T")).sessionKey(CLIENT, SERVER, 0x80010203, 0xfffefdfc).reveal()).toEqual(
    createHash("md5").update("c0000201c000020280010203fffefdfc", "hex").digest(),
  );
});

test("a field pads its value to a word, and one that is cut short is refused", () => {
  const body = Buffer.from(
    "00000007 00000001 00000002 00000003 61626300 00000004 73696721".replaceAll(" ", ""),
    "hex",
  );
  const value = { timestamp: 1, filestamp: 2, data: Buffer.from("abc"), signature: Buffer.from("sig!") };
  const field = { operation: 2, isResponse: true, isError: false, association: 7, value };
  expect(Buffer.from(encodeField(field)).toString("hex")).toBe(`82020020${body.toString("hex")}`);
  expect(decodeField({ type: 0x8202, value: body })).toEqual(field);
  for (let end = 5; end < body.length; end += 1)
    expect(() => decodeField({ type: 0x8202, value: body.subarray(0, end) })).toThrow(DecodeError);
});

describe("the dance", () => {
  const trusted = classic("-T");
  const { notBefore, notAfter } = parseCertificate(trusted.ntpkey_cert_old);
  const iffClient = (key) =>
    new Map([[IFF, { filestamp: 1, content: IFF.verifier(blockIn(dsaPem(iffParameters(key)))) }]]);
  const iffHost = () => hostOf(trusted, [[IFF, IFF.prover(blockIn(trusted.ntpkey_iffkey_old), "pw")]]);

  /** Both ends in memory, with the server's clock at this Unix time. */
  function pair({ host = iffHost(), verifiers, at = notBefore + 60 } = {}) {
    const time = BigInt((at + 2_208_988_800) % 2 ** 32) << 32n;
    const header = (mode) => {
      const bytes = Buffer.alloc(48).fill(0x20 | mode, 0, 1);
      bytes.writeBigUInt64BE(time, 40);
      return bytes;
    };
    const [client, server] = [
      new AutokeyClient(hostOf(classic("-G")), 7, verifiers),
      new AutokeyServer(host),
    ];
    const ask = (from = CLIENT) =>
      server.accept(decodePacket(client.seal(header(3), from, SERVER, undefined)), {
        from,
        to: SERVER,
        time,
      })?.(() => header(4));
    const open = (reply) => client.open(decodePacket(reply), CLIENT, SERVER, at);
    /** The first word of each step's note, then the verdict that is not a step. */
    function dance() {
      const steps = [];
      let verdict = open(ask());
      for (; verdict.kind === "step" && steps.length < 10; verdict = open(ask()))
        steps.push(verdict.note.split(" ")[0]);
      return { steps, ...verdict };
    }
    return { server, ask, open, dance };
  }

  test("with classic's IFF files, time comes after five steps", () => {
    expect(pair({ verifiers: iffClient(keyIn(trusted.ntpkey_iffkey_old)) }).dance()).toEqual({
      steps: ["assoc", "cert", "iff", "cook", "sign"],
      kind: "time",
    });
  });

  test.for([
    ["an expired certificate", () => ({ at: notAfter + 1 }), "expired at"],
    ["no trusted certificate", () => ({ host: hostOf(classic("-S")) }), "no certificate trail"],
    ["a private certificate", () => ({ host: hostOf(classic("-P")) }), "only one end has a private"],
    [
      "another group's key",
      async () => ({ verifiers: iffClient(await generateIff(1024)) }),
      "IFF group key is not ours",
    ],
    [
      "no group key",
      () => ({ host: hostOf(trusted), verifiers: iffClient(keyIn(trusted.ntpkey_iffkey_old)) }),
      "no key for our group",
    ],
  ])("a server with %s gives no time", async ([, setting, note]) => {
    expect(pair(await setting()).dance()).toMatchObject({
      kind: "fault",
      note: expect.stringContaining(note),
    });
  });

  test("a changed or replayed reply is not time", () => {
    const { ask, open, dance } = pair();
    dance();
    const [earlier, reply] = [ask(), ask()];
    const changed = Buffer.from(reply).fill(1, 47, 48);
    expect([earlier, changed, reply].map((bytes) => open(bytes).kind)).toEqual(["fault", "fault", "time"]);
  });

  test("a cookie serves one address, until it is revoked", () => {
    const { server, ask, dance } = pair();
    dance();
    expect(ask("192.0.2.3")).toBeUndefined();
    expect(ask()).toHaveLength(68);
    server.revoke();
    expect(ask()).toBeUndefined();
  });
});

describe("identity", () => {
  test("classic's GQ key proves the value in its certificate, and a zero proves nothing", () => {
    const { ntpkey_gqkey_old: text, ntpkey_cert_old: certificate } = classic("-G");
    const groupKey = numberOf(parseCertificate(certificate).keyIdentifier);
    const verifier = GQ.verifier(blockIn(privateKeyPem(gqParameters(keyIn(text)))));
    const answer = GQ.prover(blockIn(text), "pw").answer(12345n);
    expect(verifier.accepts(12345n, answer, groupKey)).toBe(true);
    expect(verifier.accepts(12346n, answer, groupKey)).toBe(false);
    expect(verifier.accepts(12345n, [0n, hashed(0n)], groupKey)).toBe(false);
  });

  test("classic's MV file is refused, since it lacks a number", () => {
    expect(() => MV.prover(blockIn(classic("-V").ntpkey_mvta_old), "pw")).toThrow("lacks a number");
  });

  test("revoking an MV client leaves the others their keys", async () => {
    const keys = await generateMv(4, 512);
    const verifiers = [1, 2, 3].map((number) => MV.verifier(blockIn(dsaPem(mvClientKey(keys, number)))));
    const accepted = (current) => {
      const answer = MV.prover(blockIn(dsaPem(mvServerKey(current)))).answer(12345n);
      return verifiers.map((verifier) => verifier.accepts(12345n, answer));
    };
    expect(accepted(keys)).toEqual([true, true, true]);
    expect(accepted(revokeMv(keys, 2))).toEqual([true, true, false]);
  });
});
