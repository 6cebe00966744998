/** @module-tag slow */
import { copyFileSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { company } from "../support/authority.js";
import { has } from "../support/needs.js";
import { startNtsServer } from "../support/nts.js";
import { bin, clockDaysAgo, ours, scratch, start, until } from "../support/process.js";

const keygen = ({ folder }, args, options = {}) =>
  ours("ntp-keygen", args.split(" "), { cwd: folder, ...options });
const read = (files, name) => readFileSync(files.path(name), "utf8");
const readAllFiles = (files) =>
  readdirSync(files.folder)
    .filter((name) => name[0] !== ".")
    .map((name) => [name, read(files, name)]);

let authority;
/** A directory that holds a server's key and its certificate signing request. */
let requester;
beforeAll(async () => {
  if (has("OpenSSL 3")) authority = await company();
  requester = scratch();
  await keygen(requester, "--nts --csr --san time.example 192.0.2.7");
});

test.runIf(has("OpenSSL 3"))(
  "a company CA's certificate is installed with its chain, can get a new key, and is never replaced by a private CA's",
  async () => {
    const server = await startNtsServer();
    const { keys } = server;
    const sntpStatus = async (ca) => (await ours("sntp", ["--nts", "-4", "--ca", ca, server.ke])).status;
    for (const newKeyOption of ["", " --new-key"]) {
      const key = read(keys, "nts-key.pem");
      await keygen(keys, `--nts --csr${newKeyOption}`);
      expect(read(keys, "nts-key.pem")).toBe(key);
      const input = read(authority, "issuing.pem") + (await authority.sign(keys.path("nts-csr.pem")));
      expect((await keygen(keys, `--install - --ca ${authority.path("root.pem")}`, { input })).status).toBe(
        0,
      );
      expect([await sntpStatus(authority.path("root.pem")), read(keys, "nts-key.pem") === key]).toEqual([
        0,
        !newKeyOption,
      ]);
    }
    expect(await keygen(keys, "--nts")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/nts-cert.pem: the certificate was issued by "Issuing".*--csr/s),
    });
    expect([(await keygen(keys, "--inspect")).status, existsSync(keys.path("nts-next-key.pem"))]).toEqual([
      0,
      false,
    ]);
  },
);

const signRequest = (options?) => authority.sign(requester.path("nts-csr.pem"), { options });
const signWithExtensions = (lines) => signRequest(`-extfile ${scratch().write("extensions", lines)}`);
const NAMES = "subjectAltName=DNS:time.example,IP:192.0.2.7";

test.runIf(has("OpenSSL 3")).concurrent.for([
  ["no certificate in the file matches the key", async () => read(authority, "issuing.pem")],
  ["has no subjectAltName", () => signRequest("")],
  ["and not for 192.0.2.7", () => signWithExtensions("subjectAltName=DNS:time.example")],
  ["is not for a TLS server", () => signWithExtensions(`${NAMES}\nextendedKeyUsage=clientAuth`)],
  ["expired at", () => signRequest("-copy_extensions copy -days -1")],
  ["the chain is broken", async () => (await signRequest()) + read(authority, "root.pem")],
  ["contains a truncated", async () => (await signRequest()) + read(authority, "issuing.pem").slice(0, 200)],
  ["is neither in the file nor in", signRequest],
  ["contains a CERTIFICATE REQUEST block, but no certificate", async () => read(requester, "nts-csr.pem")],
  [
    "EC-SHA1, which is too weak",
    () =>
      authority.sign(requester.path("nts-csr.pem"), { by: "root", options: "-copy_extensions copy -sha1" }),
  ],
  [
    "name constraints do not allow these names",
    async () =>
      (await authority.sign(requester.path("nts-csr.pem"), { by: "narrow" })) + read(authority, "narrow.pem"),
  ],
  ["is a PKCS #7", () => authority.sh("openssl crl2pkcs7 -nocrl -certfile root.pem")],
  ["the file is empty", async () => ""],
])("--install refuses a bad certificate with the message %j", async ([cause, createPem], { expect }) => {
  const before = readAllFiles(requester);
  const file = scratch().write("answer.pem", await createPem());
  const { status, stderr } = await keygen(requester, `--install ${file} --ca ${authority.path("root.pem")}`);
  expect([status, stderr, readAllFiles(requester)]).toEqual([
    1,
    expect.stringMatching(`${file}: .*${cause}`),
    before,
  ]);
});

test.runIf(has("OpenSSL 3")).concurrent.for(["private", "company"])(
  "--issue signs a request from openssl with a %s CA, and openssl verifies the certificate",
  async (kind, { expect }) => {
    const caHost = scratch();
    const server = scratch();
    if (kind !== "private") {
      copyFileSync(authority.path("root.pem"), caHost.path("nts-ca.pem"));
      copyFileSync(authority.path("root.key"), caHost.path("nts-ca-key.pem"));
    }
    await authority.sh(
      'cd "$1"; openssl req -newkey rsa:2048 -nodes -keyout nts-key.pem -subj /CN=b -addext subjectAltName=DNS:b.example -out request',
      server.folder,
    );
    const { stdout } = await keygen(caHost, `--issue ${server.path("request")}`);
    expect((await keygen(server, "--install -", { input: stdout })).stderr).toBe("");
    expect(
      await authority.sh(
        'openssl verify -purpose sslserver -verify_hostname b.example -CAfile "$1" "$2"',
        caHost.path("nts-ca.pem"),
        server.path("nts-cert.pem"),
      ),
    ).toContain("OK");
  },
);

test.concurrent.for([
  ["--san a", "nts-cert.pem"],
  ["-s a -m 1024", "ntpkey_cert_a"],
])(
  "%s --renew-within renews only when the certificate is about to expire",
  async ([args, name], { expect }) => {
    const keys = scratch();
    await keygen(keys, `${args} -l 10 --renew-within 9`);
    const first = read(keys, name);
    expect([await keygen(keys, `${args} --renew-within 9`), read(keys, name)]).toEqual([
      { status: 0, stdout: "", stderr: "" },
      first,
    ]);
    await keygen(keys, `${args} --renew-within 11`);
    expect(read(keys, name)).not.toBe(first);
  },
);

test.runIf(has("OpenSSL 3"))("--renew-within uses an intermediate's expiry if that comes first", async () => {
  const keys = scratch();
  await keygen(keys, "--csr --san a.corp.example");
  const input =
    (await authority.sign(keys.path("nts-csr.pem"), {
      by: "narrow",
      options: "-copy_extensions copy -days 400",
    })) + read(authority, "narrow.pem");
  await keygen(keys, "--install -", { input });
  expect((await keygen(keys, "--csr --renew-within 60")).stdout).toContain(
    "is a certificate signing request",
  );
});

test("--renew-within does not create files for a second Autokey host name", async () => {
  const keys = scratch({ ntpkey_cert_alice: "" });
  expect((await keygen(keys, "--renew-within 30")).stderr).toContain("name that host with -s");
});

test("doctor and the exporter report a certificate's expiry", async () => {
  const server = await startNtsServer();
  const doctor = async () => JSON.parse((await ours("ntpkit", ["doctor", "--json", server.host])).stdout);
  const codes = ({ findings }) => findings.map(({ code }) => code).filter((code) => code.startsWith("cert"));
  const renew = (daysAgo) =>
    keygen(server.keys, "--nts -l 100", {
      env: clockDaysAgo(daysAgo),
    });
  expect(codes(await doctor())).toEqual([]);
  await renew(90);
  expect(codes(await doctor())).toEqual(["certificate-expiring"]);
  await renew(101);
  const report = await doctor();
  expect([codes(report), report.certificates[0].notAfter / 3600]).toEqual([
    ["certificate-expired"],
    expect.closeTo(Date.now() / 36e5 - 24, 0),
  ]);
  const exporter = start(bin("ntpkit"), ["exporter", "-l", "127.0.0.1:0", server.host]);
  const address = await until(() => /listening on (\S+)/.exec(exporter.stderr)?.[1], "the exporter");
  expect(await (await fetch(`http://${address}/metrics`)).text()).toContain(
    `ntp_certificate_expiry_timestamp_seconds{use="nts"} ${report.certificates[0].notAfter}\n`,
  );
});

test.concurrent.for(["nts-key.pem", "nts-cert.pem"])(
  "ntp-keygen and ntpd --check both report an empty %s",
  async (name, { expect }) => {
    const keys = scratch();
    await keygen(keys, "--san a");
    keys.write(name, "");
    const conf = keys.write(
      "ntp.conf",
      `nts enable cert ${keys.path("nts-cert.pem")} key ${keys.path("nts-key.pem")}`,
    );
    for (const { stdout, stderr } of [
      await keygen(keys, "--nts"),
      await ours("ntpd", ["--check", "-c", conf]),
    ])
      expect(stdout + stderr).toContain(`${name}: the file is empty`);
  },
);

test.concurrent.for([
  ["-m 256", "raised to 512"],
  ["-m 744", "RSA-SHA512 needs a key of 745 bits"],
  ["-m 745", "RSA-SHA512cert"],
  ["-m 617 -c sha384WithRSAEncryption", "RSA-SHA384cert"],
  ["-m 745 -c SHA3-512", "RSA-SHA3-512cert"],
  ["-m 512 -c rmd160", "RSA-RIPEMD160 is weak"],
  ["-m 512 -C des-cbc", "using aes-256-cbc instead"],
  ["-m 512 -C aes-128-ofb", "RSAhost"],
  ["-m 512 -d", "writing ntpkey_RSAhost"],
  ["-m 512 -D 1", "generating a 512-bit RSA key"],
])("%s succeeds, and prints %j", async ([args, message], { expect }) => {
  const keys = scratch();
  expect(await keygen(keys, args)).toMatchObject({ status: 0, stderr: expect.stringContaining(message) });
  expect((await keygen(keys, "--inspect")).status).toBe(0);
});
