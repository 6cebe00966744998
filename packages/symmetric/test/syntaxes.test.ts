import { decodeText } from "@ntpkit/text";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  algorithmNames,
  findAlgorithm,
  fingerprintOf,
  formatKey,
  KEY_FORMATS,
  Key,
  loadingBy,
  obstacle,
  parseKeyFile,
  randomKey,
} from "../src/index.js";

const HEX = "5f1c9a0e77d34b28c6e1a09b3d58f472";
const parse = (name, content) => parseKeyFile(decodeText(Buffer.from(content)), name);
const secrets = ({ keys }) =>
  Object.fromEntries([...keys].map(([id, key]) => [id, key.reveal().toString("latin1")]));
const bytes = Buffer.from(HEX, "hex").toString("latin1");

test.for([
  ["chrony.keys", "1 ticktock", { 1: "ticktock" }],
  ["chrony.keys", "1 MD5 tock#tick\n2 MD5 #tick", { 1: "tock#tick", 2: "#tick" }],
  ["chrony.keys", `1 SHA1 ${HEX}\n2 SHA1 HEX:${HEX}`, { 1: HEX, 2: bytes }],
  [
    "chrony.keys",
    "; a\n! b\n % c\n4000000000 MD5 a-text-of-over-twenty-characters",
    { 4000000000: "a-text-of-over-twenty-characters" },
  ],
  ["chrony.keys", `1 SHA1 ${HEX} # as ntp.keys has it`, { 1: bytes }],
  ["/etc/chrony.d/site.keys", `1 SHA1 ${HEX}`, { 1: HEX }],
  ["/etc/chrony/keys", "1 MD5 a#b", { 1: "a#b" }],
  ["other", "1 ticktock\n2 MD5 a#b", { 1: "ticktock", 2: "a#b" }],
  ["other", `1 SHA1 ${HEX}\n2 AES128CMAC ${HEX}\n3 MD5 HEX:61`, { 1: bytes, 2: bytes, 3: "a" }],
  ["/etc/chrony/ntp.keys", `1 SHA1 ${HEX}\n2 MD5 a#b\n3 MD5 HEX:61`, { 1: bytes, 2: "a", 3: "a" }],
])("%s: %j", ([name, content, expected]) => {
  const file = parse(name, content);
  expect([secrets(file), file.faults, file.ambiguous.size]).toEqual([expected, [], 0]);
});

test.for([
  ["chrony.keys", "1 AES128 HEX:6162"],
  ["chrony.keys", "1 MD5 HEX:616"],
  ["ntp.keys", "1 ticktock"],
  ["other", "1 SHA1"],
  ["other", `1 SHA1 ${HEX}g`],
])("%s: %j costs only its own key", ([name, line]) => {
  const file = parse(name, `${line}\n2 MD5 good`);
  expect([secrets(file), file.faults.map(({ line }) => line)]).toEqual([{ 2: "good" }, [1]]);
});

test.for([
  ["1 MD5 a#b", "a"],
  [`1 SHA1 ${HEX}\n2 SHA1 HEX:${HEX}`, bytes],
  [`1 SHA1 ${HEX}\n; stray`, bytes],
])("%j is ambiguous, and read as ntp.keys", ([content, secret]) => {
  const file = parse("other", content);
  expect([secrets(file)[1], [...file.ambiguous], file.warnings[0].message]).toEqual([
    secret,
    [1],
    expect.stringContaining("ambiguous"),
  ]);
});

test("a key that a format can hold comes back from it with the same secret, for its daemon too", () => {
  const secret = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 40 }),
    fc
      .tuple(fc.constantFrom("", "HEX:", "ASCII:", "é"), fc.string({ minLength: 1, maxLength: 22 }))
      .map((parts) => Buffer.from(parts.join(""))),
  );
  fc.assert(
    fc.property(
      fc.constantFrom(...algorithmNames(), "MD5", "MD5"),
      secret,
      fc.constantFrom(...KEY_FORMATS),
      (type, secret, format) => {
        const key = new Key(7, findAlgorithm(type), secret);
        fc.pre(!obstacle(key, format));
        const line = `${formatKey(key, format)}\n`;
        const { keys, ambiguous } = parse("other", line);
        expect([keys.get(7).algorithm.name, keys.get(7).reveal(), ambiguous.size]).toEqual([
          type,
          key.reveal(),
          0,
        ]);
        expect(loadingBy(format, Buffer.from(line), keys).loaded).toEqual([7]);
      },
    ),
    { numRuns: 2000 },
  );
});

test.for([
  "MD5 ticktock",
  "MD5 correcthorsebattery1",
  "MD5 Correct-Horse-Batter",
  "MD5 P@ssw0rd!P@ssw0rd!",
  "AES128CMAC k9$Qz",
  "MD5 ASCII:пароль-для-сервера",
  `SHA1 ${"ab".repeat(20)}`,
  "AES128CMAC 00112233445566778899aabbccddeeff",
  `SHA1 ${Buffer.from("the quick brown fox jumps").toString("hex")}`,
])("%s has no fingerprint", (rest) => {
  expect(fingerprintOf(parse("ntp.keys", `1 ${rest}`).keys.get(1))).toBeUndefined();
});

test("a fingerprint depends on the type and the secret alone, and every new key has one", () => {
  const [a, b, c] = [
    ...parse("ntp.keys", `1 SHA1 ${HEX}\n2 SHA1 HEX:${HEX} ::1\n3 MD5 ${HEX}`).keys.values(),
  ].map(fingerprintOf);
  expect([a, a === b, a === c]).toEqual(["1ce0-7441-35cb", true, false]);
  for (let count = 0; count < 500; count += 1)
    expect(fingerprintOf(randomKey(1, findAlgorithm("MD5")))).toBeDefined();
});
