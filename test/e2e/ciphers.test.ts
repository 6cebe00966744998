import { readFileSync } from "node:fs";
import { join } from "node:path";
import { aessiv, cmac } from "@noble/ciphers/aes.js";
import { concat, encodeExtension, toDataView } from "@ntpkit/packet";
import { Cmac, nodeAes } from "@ntpkit/symmetric";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CookieKeys } from "../../packages/nts/src/index.js";
import { Siv } from "../../packages/nts/src/siv.js";
import { loadLibc, openSslAes } from "../../packages/system/src/index.js";
import { authenticated, commonVerdict, newCookie } from "../fuzz/nts-paths.js";
import { clientRequest } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { ROOT } from "../support/process.js";

const isLinux = has("Linux's system calls");
const AES_IMPLEMENTATIONS = {
  "node:crypto": nodeAes,
  ...(isLinux && { "direct OpenSSL calls": openSslAes(loadLibc()) }),
};

const fromHex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const bytesOfLength = (length) => fc.uint8Array({ minLength: length, maxLength: length });
/** A message that is short, about as long as the cipher's 1,024-byte buffer, or several times as long. */
const message = fc
  .oneof(fc.nat(70), fc.integer({ min: 1000, max: 1050 }), fc.nat(3200))
  .chain((length) => bytesOfLength(length));
const check = (property, numRuns = 150) => fc.assert(property, { seed: 18, numRuns });

const RFC_4493 = {
  key: "2b7e1516 28aed2a6 abf71588 09cf4f3c",
  text: `6bc1bee2 2e409f96 e93d7e11 7393172a ae2d8a57 1e03ac9c 9eb76fac 45af8e51 \
    30c81c46 a35ce411 e5fbc119 1a0a52ef f69f2445 df4f9b17 ad2b417b e66c3710`,
  tags: [
    [0, "bb1d6929e95937287fa37d129b756746"],
    [16, "070a16b46b4d4144f79bdd9dd04a287c"],
    [40, "dfa66747de9ae63030ca32611497c827"],
    [64, "51f0bebf7e3b9d92fc49741779363cfe"],
  ],
};
const RFC_5297 = [
  {
    name: "A.1",
    key: "fffefdfc fbfaf9f8 f7f6f5f4 f3f2f1f0 f0f1f2f3 f4f5f6f7 f8f9fafb fcfdfeff",
    associated: ["10111213 14151617 18191a1b 1c1d1e1f 20212223 24252627"],
    plain: fromHex("11223344 55667788 99aabbcc ddee"),
    sealed: "85632d07 c6e8f37f 950acd32 0a2ecc93 40c02b96 90c4dc04 daef7f6a fe5c",
  },
  {
    name: "A.2",
    key: "7f7e7d7c 7b7a7978 77767574 73727170 40414243 44454647 48494a4b 4c4d4e4f",
    associated: [
      "00112233 44556677 8899aabb ccddeeff deaddada deaddada ffeeddcc bbaa9988 77665544 33221100",
      "10203040 50607080 90a0",
      "09f91102 9d74e35b d84156c5 635688c0",
    ],
    plain: Buffer.from("this is some plaintext to encrypt using SIV-AES"),
    sealed: `7bdb6e3b 432667eb 06f4d14b ff2fbd0f cb900f2f ddbe4043 26601965 c889bf17 \
      dba77ceb 094fa663 b7a3f748 ba8af829 ea64ad54 4a272e9c 485b62a3 fd5c0d`,
  },
];

test.runIf(isLinux)("OpenSSL is called directly only where Node.js exports it", () => {
  const libc = loadLibc();
  const withoutSymbol = {
    ...libc,
    declare: (prototype) => libc.bind(prototype.replace("_ex2", "_absent")),
  };
  expect([typeof openSslAes(libc), openSslAes(withoutSymbol)]).toEqual(["function", undefined]);
});

describe.for(Object.entries(AES_IMPLEMENTATIONS))("AES through %s", ([, aes]) => {
  test("AES-CMAC passes the vectors of RFC 4493", () => {
    const ours = new Cmac(fromHex(RFC_4493.key), aes);
    for (const [length, tag] of RFC_4493.tags)
      expect(hex(ours.digest(fromHex(RFC_4493.text).subarray(0, length)))).toBe(tag);
  });

  test.for(RFC_5297)("AES-SIV passes vector $name of RFC 5297", ({ key, associated, plain, sealed }) => {
    const ours = new Siv(fromHex(key), aes);
    const parts = associated.map(fromHex);
    expect(hex(ours.seal(parts, plain))).toBe(hex(fromHex(sealed)));
    expect(hex(ours.open(parts, fromHex(sealed)))).toBe(hex(plain));
  });

  test.for([16, 32])(
    "AES-CMAC agrees with @noble/ciphers, when two keys of %i bytes are used alternately",
    (size) => {
      const instances = [new Cmac(new Uint8Array(size), aes), new Cmac(new Uint8Array(size), aes)];
      check(
        fc.property(
          bytesOfLength(size),
          bytesOfLength(size),
          message,
          fc.nat(),
          (first, second, text, cut) => {
            const keys = [first, second];
            const at = cut % (text.length + 1);
            for (const [index, ours] of instances.entries()) ours.rekey(toDataView(keys[index]), 0);
            for (const part of [text.subarray(0, at), text.subarray(at)])
              expect(instances.map((ours) => hex(ours.digest(part)))).toEqual(
                keys.map((key) => hex(cmac(part, key))),
              );
          },
        ),
      );
    },
  );

  test("AES-SIV agrees with @noble/ciphers however a text is split, and refuses any changed bit", () => {
    const ours = new Siv(new Uint8Array(32), aes);
    check(
      fc.property(
        bytesOfLength(32),
        message,
        fc.array(fc.nat(), { maxLength: 4 }),
        fc.nat(),
        (key, text, cuts, bit) => {
          const ends = [0, ...cuts.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b), text.length];
          const [plain, ...parts] = ends.slice(1).map((end, index) => text.subarray(ends[index], end));
          ours.rekey(toDataView(key), 0);
          const sealed = ours.seal(parts, plain);
          expect(hex(sealed)).toBe(hex(aessiv(key, ...parts).encrypt(plain)));
          const changed = Uint8Array.from(sealed);
          changed[(bit >> 3) % changed.length] ^= 1 << (bit & 7);
          expect(ours.open(parts, changed)).toBeUndefined();
          expect(hex(ours.open(parts, sealed))).toBe(hex(plain));
        },
      ),
    );
  });

  test("a cookie key file from version 0.1.0 decrypts that version's cookies, and is written back unchanged", () => {
    const { file, cookies, ...keys } = JSON.parse(
      readFileSync(join(ROOT, "test/fixtures/cookies-0.1.0.json"), "utf8"),
    );
    const cookieKeys = CookieKeys.parse(file, aes);
    for (const cookie of cookies) {
      const { clientToServer, serverToClient } = cookieKeys.open(fromHex(cookie));
      expect({ clientToServer: hex(clientToServer), serverToClient: hex(serverToClient) }).toEqual(keys);
    }
    expect(cookieKeys.format()).toBe(file);
  });

  test("the in-place and the general NTS code give the same result for any request", () => {
    const field = (type, value) => value.map((bytes) => encodeExtension(type, bytes));
    const identifier = field(0x0104, fc.constantFrom(32, 32, 32, 28, 36, 200).chain(bytesOfLength));
    const cookie = field(
      0x0204,
      fc.oneof({ arbitrary: fc.constant(newCookie()), weight: 8 }, bytesOfLength(100)),
    );
    const placeholder = field(0x0304, fc.constantFrom(100, 100, 100, 96).chain(bytesOfLength));
    const extraField = fc.oneof(
      { arbitrary: placeholder, weight: 20 },
      { arbitrary: field(0x7777, fc.nat(40).chain(bytesOfLength)), weight: 5 },
      field(0x0404, bytesOfLength(36)),
      identifier,
      cookie,
    );
    const extraFields = (maxLength) => fc.array(extraField, { maxLength });
    const request = fc.record({
      covered: fc
        .tuple(identifier, cookie, extraFields(9))
        .chain((fields) => fc.shuffledSubarray(fields.flat(), { minLength: fields.flat().length }))
        .map((fields) => concat([clientRequest(), ...fields])),
      nonce: fc.constantFrom(16, 16, 0, 1, 12, 33).chain(bytesOfLength),
      plain: fc.tuple(extraFields(3), fc.uint8Array({ maxLength: 6 })).map((parts) => concat(parts.flat())),
      after: extraFields(1).map((fields) => concat(fields)),
    });
    const verdicts = new Set();
    check(
      fc.property(request, (parts) => void verdicts.add(commonVerdict(authenticated(parts), aes))),
      500,
    );
    expect([...verdicts].sort()).toEqual(["another kind", "authentic", "forged", "malformed"]);
  });
});
