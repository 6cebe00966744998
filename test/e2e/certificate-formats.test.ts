/** @module-tag slow */
import { X509Certificate } from "node:crypto";
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { beforeAll, describe, test } from "vitest";
import { has } from "../support/needs.js";
import { startNtsServer } from "../support/nts.js";
import { bin, ours, preloading, run, scratch } from "../support/process.js";
import { loadFixture } from "../support/replay.js";

const keygen = ({ folder }, args, options = {}) =>
  ours("ntp-keygen", args.split(" "), { cwd: folder, ...options });
const sh = ({ folder }, script) =>
  run("sh", ["-ec", `PATH="${dirname(bin("ntp-keygen"))}:$PATH"; ${script}`], { cwd: folder });
const read = (files, name) => readFileSync(files.path(name), "utf8");
const inspect = async (files, name) =>
  JSON.parse((await keygen(files, `--inspect --json ${name}`)).stdout).files[0];
const printedCommand = (message) => message.split("run: ")[1];
const verify = async (files, options, ca = "nts-ca.pem", certificate = "nts-cert.pem") =>
  (await sh(files, `openssl verify -purpose sslserver ${options} -CAfile ${ca} ${certificate}`)).status;

test
  .runIf(has("OpenSSL 3"))
  .concurrent("a new CA's certificates pass strict verification", async ({ expect }) => {
    const keys = scratch();
    await sh(
      keys,
      `ntp-keygen --san ${"a".repeat(63)}.example 192.0.2.7 -l 36500
    mkdir other; ntp-keygen --csr --san b.example --dir other; ntp-keygen --issue other/nts-csr.pem >b.pem`,
    );
    for (const name of ["nts-cert.pem", "b.pem"])
      expect(await verify(keys, "-x509_strict", "nts-ca.pem", name)).toBe(0);
    for (const command of ["x509 -in nts-ca.pem", "x509 -in nts-cert.pem", "req -in other/nts-csr.pem"])
      expect((await sh(keys, `openssl ${command} -text`)).stdout).toContain("Key Usage: critical");
  });

test
  .runIf(has("OpenSSL 3"))
  .concurrent("820a074's CA goes on issuing, and its clients need no change", async ({ expect }) => {
    const files = loadFixture("nts-ca-820a074");
    const keys = scratch(files);
    expect((await keygen(keys, "--nts")).status).toBe(0);
    expect([read(keys, "nts-ca.pem"), await verify(keys, "")]).toEqual([files["nts-ca.pem"], 0]);
    await keygen(keys, "--repair-ca");
    expect(await verify(keys, "-x509_strict")).toBe(0);
  });

test
  .runIf(has("OpenSSL 3"))
  .concurrent("the command that --inspect prints repairs 820a074's CA", async ({ expect }) => {
    const files = loadFixture("nts-ca-820a074");
    const keys = scratch({
      ...files,
      "old-ca.pem": files["nts-ca.pem"],
      "old-cert.pem": files["nts-cert.pem"],
    });
    expect(await verify(keys, "-x509_strict")).not.toBe(0);
    const { warnings } = await inspect(keys, keys.path("nts-ca.pem"));
    expect((await sh(scratch(), printedCommand(warnings[0]))).status).toBe(0);
    expect([
      await verify(keys, "-x509_strict"),
      await verify(keys, "", "old-ca.pem"),
      await verify(keys, "", "nts-ca.pem", "old-cert.pem"),
    ]).toEqual([0, 0, 0]);
    const { subjectAltName, validFrom, validTo } = new X509Certificate(files["nts-cert.pem"]);
    expect(new X509Certificate(read(keys, "nts-cert.pem"))).toMatchObject({
      subjectAltName,
      validFrom,
      validTo,
    });
    expect((await keygen(keys, "--repair-ca")).stdout).toContain("needs no repair");
  });

test
  .runIf(has("OpenSSL 3"))
  .concurrent(
    "--inspect's advice works for an encrypted CA key, and on a server with no CA key",
    async ({ expect }) => {
      const keys = scratch(loadFixture("nts-ca-820a074"));
      const followAdvice = async () =>
        (
          await sh(
            scratch(),
            `echo pw | ${printedCommand((await inspect(keys, keys.path("nts-cert.pem"))).warnings[0])}`,
          )
        ).stdout;
      await sh(keys, "mv nts-ca-key.pem plain");
      expect(await followAdvice()).toContain("is a certificate signing request for time.example");
      await sh(keys, "openssl pkey -in plain -aes256 -passout pass:pw -out nts-ca-key.pem");
      expect(await followAdvice()).toContain("now has key identifiers");
    },
  );

test
  .runIf(has("OpenSSL 3"))
  .concurrent("--inspect's advice for a client's copy of the CA repairs the original", async ({ expect }) => {
    const files = loadFixture("nts-ca-820a074");
    const [keys, client] = [scratch(files), scratch({ "nts-ca.pem": files["nts-ca.pem"] })];
    const { warnings } = await inspect(client, "nts-ca.pem");
    await sh(client, printedCommand(warnings[0]).replace("DIRECTORY", keys.folder));
    expect(await verify(keys, "-x509_strict")).toBe(0);
  });

test
  .runIf(has("OpenSSL 3"))
  .concurrent("--inspect's advice for a relative path works in another directory", async ({ expect }) => {
    const keys = scratch(loadFixture("nts-ca-820a074"));
    await sh(scratch(), printedCommand((await inspect(keys, "nts-ca.pem")).warnings[0]));
    expect(await verify(keys, "-x509_strict")).toBe(0);
  });

test.concurrent.for(["--add", "--san a.example"])(
  "%s says how to create a missing --dir",
  async (job, { expect }) => {
    const keys = scratch();
    const { stderr } = await keygen(keys, `${job} --dir new/keys`);
    expect(stderr).toContain("new/keys: there is no such directory");
    await sh(scratch(), printedCommand(stderr));
    expect((await keygen(keys, `${job} --dir new/keys`)).status).toBe(0);
  },
);

test.concurrent("--extract in a directory with no key file names --dir and --keys", async ({ expect }) => {
  const { status, stderr } = await keygen(scratch(), "--extract 1");
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^ntp-keygen: ntp.keys: .*--dir.*--keys/)]);
});

test.concurrent("--san says which names it drops, and how to keep them", async ({ expect }) => {
  const keys = scratch();
  await keygen(keys, "--san old.internal 2001:db8::1");
  const request = await keygen(keys, "--csr --san other.internal");
  expect((await sh(scratch(), printedCommand(request.stderr))).stdout).toContain(
    "request for other.internal, old.internal, 2001:db8::1",
  );
  const { stderr } = await keygen(keys, "--san new.internal -l 90");
  expect(stderr).toMatch(/drops old.internal, 2001:db8::1; .* --lifetime 90 /);
  expect((await sh(scratch(), printedCommand(stderr))).stderr).not.toContain("drops");
  expect((await inspect(keys, "nts-cert.pem")).names).toEqual([
    "new.internal",
    "old.internal",
    "2001:db8::1",
  ]);
});

test.concurrent.for(["--san a", "--san a --renew-within 9", "-T -m 1024"])(
  "%s refuses a clock in 1970",
  async (args, { expect }) => {
    const keys = scratch();
    const { status, stderr } = await keygen(keys, args, { env: preloading("Date.now = () => 1e6") });
    expect([status, stderr, readdirSync(keys.folder).filter((name) => name[0] !== ".")]).toEqual([
      1,
      expect.stringMatching(/clock reads 1970.*before this release/),
      [],
    ]);
  },
);

test.runIf(has("OpenSSL 3")).concurrent("the daemon and sntp read DER", async ({ expect }) => {
  const keys = scratch();
  await sh(
    keys,
    `ntp-keygen --san 127.0.0.1
    for name in x509:ca x509:cert pkey:key; do
      file=nts-\${name#*:}.pem; openssl \${name%:*} -in $file -outform DER -out der; mv der $file
    done`,
  );
  const { ca, ke } = await startNtsServer({ keys });
  expect((await ours("sntp", ["--nts", "--ca", ca, ke])).status).toBe(0);
});

describe.runIf(has("OpenSSL 3")).concurrent("--inspect", () => {
  let keys;
  beforeAll(async () => {
    keys = scratch();
    await sh(keys, "ntp-keygen --san a.example; ntp-keygen --csr");
  });

  test.for([
    ["certificate", "openssl x509 -in nts-cert.pem -outform DER"],
    ["certificate request", "openssl req -in nts-csr.pem -outform DER"],
    ["private key", "openssl ec -in nts-key.pem -outform DER"],
    ["private key", "openssl pkcs8 -topk8 -nocrypt -in nts-key.pem -outform DER"],
    ["private key", "openssl pkcs8 -topk8 -passout pass:pw -in nts-key.pem -outform DER"],
  ])("reads a %s from %s", async ([kind, command], { expect }) => {
    const file = scratch().path("file");
    await sh(keys, `umask 077; ${command} >${file}`);
    expect(await inspect(keys, `-p pw ${file}`)).toMatchObject({ kind, encoding: "DER", faults: [] });
  });

  test.for([
    [
      "PKCS #12 bundle",
      "openssl pkcs12 -export -in nts-cert.pem -inkey nts-key.pem -passout pass:pw",
      " -passin pass:pw",
    ],
    ["PKCS #7 bundle", "openssl crl2pkcs7 -nocrl -certfile nts-ca.pem -outform DER"],
    ["PKCS #7 bundle", "openssl crl2pkcs7 -nocrl -certfile nts-ca.pem"],
    ["Base64 without PEM's BEGIN and END lines", "grep -v ^- nts-ca.pem", " | openssl x509 -inform DER"],
    ["ntpd configuration", "echo server 192.0.2.1 iburst"],
    ["chrony configuration", "echo server 192.0.2.1; echo makestep 1 3"],
    ["public key", "openssl pkey -in nts-key.pem -pubout -outform DER"],
    ["damaged or unknown DER", "openssl x509 -in nts-ca.pem -outform DER | head -c 200"],
    ["archive", "gzip <nts-ca.pem"],
    ["drift file", "echo -12.345"],
    ["file", "echo Some notes; echo on two lines"],
  ])("knows a %s from %s, and its advice works", async ([kind, command, suffix = ""], { expect }) => {
    const files = scratch();
    await sh(keys, `(${command}) >"${files.path("it's")}"`);
    const report = await inspect(files, "it's");
    expect(report).toMatchObject({
      kind,
      faults: [expect.stringContaining("this is not a symmetric key file")],
    });
    const advice = printedCommand(report.faults[0]);
    if (advice) expect((await sh(files, advice + suffix)).status).toBe(0);
  });

  test("names CRLF line ends", async ({ expect }) => {
    const files = scratch({ "ntp.keys": `1 SHA1 ${"3f".repeat(20)}\r\n` });
    chmodSync(files.path("ntp.keys"), 0o600);
    expect((await keygen(files, "--inspect")).stdout).toContain(
      "rejects the whole file, because of its CRLF (Windows) line ends",
    );
  });
});
