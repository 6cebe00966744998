import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import { DecodeError } from "@ntpkit/packet";
import { expect, test } from "vitest";
import { loadFixture } from "../../../test/support/replay.js";
import {
  dsaNumbers,
  dsaPem,
  encodeIntegers,
  issue,
  openPrivateKey,
  parseCertificate,
  pemBlocks,
  schemeFor,
  validityFault,
} from "../src/index.js";

/** What classic ntp-keygen wrote, with the password "pw", by its first option. */
const classic = (option) => loadFixture("classic-keygen").find(({ args }) => args[0] === option).files;
const keyIn = (text) => openPrivateKey(pemBlocks(text)[0], "pw");

test.for([
  ["-T", "RSA-MD5", ["trusted"]],
  ["-G", "RSA-MD5", []],
  ["-P", "RSA-SHA1", ["private"]],
  ["-S", "DSA-SHA1", []],
])("classic's %s certificate is %s, marked %j, and fits its key", ([option, name, purposes]) => {
  const { ntpkey_cert_old: text, ntpkey_host_old: host, ntpkey_sign_old: signing = host } = classic(option);
  const certificate = parseCertificate(text);
  const made = Number(/\.(\d+)\n/.exec(text)[1]) - 2_208_988_800;
  expect(certificate).toMatchObject({
    subject: "old",
    issuer: "old",
    scheme: { name },
    purposes,
    notBefore: made,
    notAfter: made + 365 * 86_400,
  });
  expect(certificate.x509.checkPrivateKey(keyIn(signing))).toBe(true);
});

test("a certificate holds from its first second to its last", () => {
  const certificate = { notBefore: 60, notAfter: 120 };
  expect([59, 60, 120, 121].map((time) => validityFault(certificate, time))).toEqual([
    "is not valid until 1970-01-01T00:01:00Z",
    undefined,
    undefined,
    "expired at 1970-01-01T00:02:00Z",
  ]);
});

test("a cut certificate and a wrong password are typed errors", () => {
  const { ntpkey_cert_old: text, ntpkey_host_old: key } = classic("-T");
  expect(() => parseCertificate(parseCertificate(text).der.subarray(0, -1))).toThrow(DecodeError);
  expect(() => openPrivateKey(pemBlocks(key)[0], "other")).toThrow(
    new DecodeError("the password is wrong, or the key is damaged"),
  );
});

test("PEM blocks are found through indents and CRLF, and a cut one is passed over", () => {
  const { ntpkey_cert_old: certificate, ntpkey_host_old: key } = classic("-T");
  const text = `${key.slice(0, 300)}\n${certificate}${key}`.replaceAll("\n", " \r\n\t");
  expect(pemBlocks(text)).toEqual([
    { label: "CERTIFICATE", isEncrypted: false, text: certificate.slice(certificate.indexOf("-----")) },
    { label: "ENCRYPTED PRIVATE KEY", isEncrypted: true, text: key.slice(key.indexOf("-----")) },
  ]);
});

test("an integer with its top bit set stays positive", () => {
  expect(encodeIntegers(0n, 127n, 128n, 256n).toString("hex")).toBe("300e02010002017f0202008002020100");
});

test.for(["aes-128-cbc", "aes-256-cbc", "des-ede3-cbc"])(
  "OpenSSL opens a DSA key that we lock with %s",
  (cipher) => {
    const key = keyIn(classic("-S").ntpkey_sign_old);
    const text = dsaPem(dsaNumbers(key), { cipher, password: "other" });
    expect(pemBlocks(text)).toMatchObject([{ isEncrypted: true }]);
    expect(createPrivateKey({ key: text, passphrase: "other" }).equals(key)).toBe(true);
  },
);

test("OpenSSL accepts a chain that we issue, with its names and a date past 2049", () => {
  const [root, leaf] = [0, 1].map(() => generateKeyPairSync("ec", { namedCurve: "P-256" }));
  const issuer = { name: "root", key: root.privateKey, scheme: schemeFor("ec", "sha256") };
  const dates = { notBefore: Date.UTC(2050, 0) / 1000 - 1, notAfter: Date.UTC(2050, 0) / 1000 };
  const names = ["time.example", "192.0.2.1", "2001:db8::1"];
  const authority = issue(
    { ...dates, subject: "root", publicKey: root.publicKey, serial: 1n, isAuthority: true, purposes: [] },
    issuer,
  ).x509;
  const certificate = issue(
    {
      ...dates,
      subject: "a, b",
      publicKey: leaf.publicKey,
      serial: 0x80n,
      isAuthority: false,
      purposes: ["server"],
      names,
    },
    issuer,
  );
  const { x509 } = certificate;
  expect([x509.checkIssued(authority), x509.verify(root.publicKey)]).toEqual([true, true]);
  expect([authority.ca, x509.ca, x509.serialNumber]).toEqual([true, false, "80"]);
  expect([x509.checkHost(names[0]), x509.checkIP(names[1]), x509.checkIP(names[2])]).toEqual(names);
  expect(certificate).toMatchObject({
    ...dates,
    subject: "a, b",
    issuer: "root",
    purposes: ["server"],
    names,
  });
});
