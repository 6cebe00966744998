/** @module-tag slow */
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { readKeyFile } from "@ntpkit/symmetric";
import { describe, test } from "vitest";
import { startNtpd } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { bin, ours, run, scratch } from "../support/process.js";

const keygen = ({ folder }, args, options = {}) =>
  ours("ntp-keygen", args.split(" "), { cwd: folder, ...options });
const readAllFiles = ({ folder }) =>
  readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]);
const secretOf = (file, id) => file.keys.get(id).reveal().toString("hex");

/** A directory whose name needs quoting. */
function awkwardDirectory(name = "it's $HOME; #1") {
  const folder = scratch().path(name);
  mkdirSync(folder);
  return { folder, path: (file) => join(folder, file) };
}

const findCommands = ({ stdout, stderr }) =>
  [...(stdout + stderr).matchAll(/^(?:ntp-keygen: )? {2}((?:ntp-keygen|chmod|openssl) .*)/gm)].map(
    ([, command]) => command,
  );

/** Runs a printed command in a shell, in another directory. */
const paste = (command, options = {}) =>
  run("bash", ["-c", command], { env: { PATH: `${bin("")}:${process.env.PATH}` }, ...options });

describe.concurrent("an option that implies -M", () => {
  const inShell = (script) => (keys) => paste(script, { cwd: keys.folder });
  test.for([
    ["--add", inShell("ntp-keygen --add")],
    ["-M and --add", inShell("ntp-keygen -M --type AES128CMAC; ntp-keygen --add")],
    ["-M and --add, with no backup", inShell("ntp-keygen -M; ntp-keygen --add; rm ntp.keys.*")],
    ["-M and a line by hand", inShell("ntp-keygen -M --type MD5; echo 21 MD5 mine >>ntp.keys")],
    [
      "a later edit",
      async (keys) => {
        await keygen(keys, "-M");
        utimesSync(keys.path("ntp.keys"), new Date(), new Date(Date.now() + 60_000));
      },
    ],
  ])("keeps the keys after %s", async ([, prepare], { expect }) => {
    const keys = scratch();
    await prepare(keys);
    const before = readAllFiles(keys);
    const { status, stderr } = await keygen(keys, "--count 3");
    expect([status, stderr, readAllFiles(keys)]).toEqual([
      1,
      expect.stringContaining("--count would"),
      before,
    ]);
  });

  test.for(["classic", "chrony"])("replaces a %s file from -M", async (format, { expect }) => {
    const keys = scratch();
    await keygen(keys, `-M --count 5 --format ${format}`);
    expect((await keygen(keys, `--type SHA1 --format ${format}`)).stderr).toContain("every secret");
  });

  test("advises commands that add and that replace", async ({ expect }) => {
    const keys = awkwardDirectory();
    await keygen(keys, "--add --format chrony");
    const [add, replace] = findCommands(await keygen(keys, "--type SHA1 --count 3 --format chrony"));
    const types = () =>
      [...readKeyFile(keys.path("chrony.keys")).keys.values()].map((key) => key.algorithm.name);
    await paste(add);
    expect(types()).toEqual(["AES128CMAC", "SHA1"]);
    await paste(replace);
    expect(types()).toEqual(["SHA1", "SHA1", "SHA1"]);
  });
});

describe.concurrent("an option of another job", () => {
  test.for([
    ["--add --count 3", "'--add' cannot be used with option '--count <n>'"],
    ["--add --san a", "'--add' cannot be used with option '--san <name>'"],
    ["--count 3 --csr", "'--csr' cannot be used with option '--count <n>'"],
    ["--type MD5 --renew-within 3", "'--type <type>' cannot be used with option '--renew-within"],
    ["--format chrony", "--format needs --add, --extract, --import, --retire or -M"],
    ["--for chrony", "--format needs"],
    ["--for ::1", "--for needs --add or --extract"],
    ["--ca root.pem", "--ca needs --install"],
    ["-T --keys k", "--keys needs"],
    ["--json", "--json needs --inspect"],
  ])("is refused in %s", async ([args, message], { expect }) => {
    const keys = scratch();
    const { status, stderr } = await keygen(keys, args);
    expect([status, stderr, readAllFiles(keys)]).toEqual([1, expect.stringContaining(message), []]);
  });

  test("gets a warning beside -M, as classic ntp-keygen accepts it", async ({ expect }) => {
    expect(await keygen(scratch(), "-M -T")).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("-T has no effect with -M; it is for Autokey"),
    });
  });

  test("may be a preset, and the default job then names the others", async ({ expect }) => {
    const keys = awkwardDirectory();
    const result = await keygen(keys, "-m 1024", { env: { NTP_KEYGEN_FORMAT: "chrony" } });
    expect(result).toMatchObject({ status: 0, stderr: expect.stringContaining("Autokey, which is weak") });
    for (const command of findCommands(result)) await paste(command.replace("NAME", "a.example"));
    expect(readdirSync(keys.folder)).toEqual(expect.arrayContaining(["ntp.keys", "nts-cert.pem"]));
    expect((await keygen(keys, "--renew-within 400")).stderr).toContain(
      "nts-cert.pem is due, but needs --nts",
    );
  });

  test("--renew-within makes no Autokey files in an NTS directory", async ({ expect }) => {
    const keys = awkwardDirectory();
    await keygen(keys, "--san a.example -l 10 -p secret");
    const read = () => readFileSync(keys.path("nts-cert.pem"), "utf8");
    const [names, certificate] = [readdirSync(keys.folder), read()];
    const result = await keygen(keys, "--renew-within 30 -p secret");
    expect([result.status, readdirSync(keys.folder)]).toEqual([1, names]);
    expect(result.stderr).not.toContain("secret");
    await paste(findCommands(result)[0], { input: "secret\n" });
    expect(read()).not.toBe(certificate);
  });
});

describe.concurrent("a printed command", () => {
  test.for([
    ["--add --format chrony", "chrony.keys", "ntp.keys", undefined],
    ["--add --type MD5 --format chrony --keys site", "site", "ntp.keys", "a\tb\x1b'é"],
    ["--add --keys site", "site", "chrony.keys", undefined],
  ])("extracts the key from %s", async ([args, name, otherName, directory], { expect }) => {
    const keys = awkwardDirectory(directory);
    await keygen(keys, "--add");
    const { stdout } = await paste(findCommands(await keygen(keys, args))[0]);
    expect(secretOf(readKeyFile(scratch().write(otherName, stdout)), 1)).toBe(
      secretOf(readKeyFile(keys.path(name)), 1),
    );
  });

  test("is left out if it would fail", async ({ expect }) => {
    const result = await keygen(scratch(), "--add --type SM3");
    expect([findCommands(result), result.stderr]).toEqual([
      [],
      expect.stringContaining("chrony does not support"),
    ]);
  });

  test("makes a key file private", async ({ expect }) => {
    const keys = awkwardDirectory();
    await paste("umask 022; echo 1 MD5 a >ntp.keys", { cwd: keys.folder });
    await paste(findCommands(await keygen(keys, "--add"))[0]);
    expect(statSync(keys.path("ntp.keys")).mode & 0o777).toBe(0o640);
  });

  test.runIf(has("OpenSSL 3"))(
    "leads to a certificate from another CA",
    { tags: ["slow"] },
    async ({ expect }) => {
      const [keys, ca] = [awkwardDirectory(), awkwardDirectory()];
      const password = scratch({ file: "secret\n" }).path("file");
      const [request] = findCommands(await keygen(keys, `--install - --password-file ${password}`));
      const [install] = findCommands(await paste(request.replace("NAME", "a.example")));
      await paste("openssl pkey -in nts-key.pem -aes256 -passout pass:secret -out k && mv k nts-key.pem", {
        cwd: keys.folder,
      });
      const signed = await keygen(ca, "--issue -", { input: readFileSync(keys.path("nts-csr.pem")) });
      const installed = await paste(install.replace("FILE", scratch().write("signed", signed.stdout)));
      expect(installed.status).toBe(0);
      await paste(findCommands(installed)[0], { input: "secret\n" });
      expect(readFileSync(keys.path("nts-key.pem"), "utf8")).toContain("BEGIN PRIVATE KEY");

      const requested = { status: 0, stdout: expect.stringContaining("request for a.example") };
      expect(await paste(findCommands(await keygen(keys, "--nts"))[0])).toMatchObject(requested);
      rmSync(ca.path("nts-ca-key.pem"));
      expect(await paste(findCommands(await keygen(ca, "--san a.example"))[0])).toMatchObject(requested);
    },
  );
});

test.concurrent.for([
  ["ntpq", ":config tos maxdist 2"],
  ["ntpdc", "enable monitor"],
])(
  "%s's password prompt takes a generated key, or names keytype and -k",
  async ([program, line], { expect }) => {
    const keys = scratch();
    for (const type of ["AES128CMAC", "SHA256"]) await keygen(keys, `--add --type ${type}`);
    const path = keys.path("ntp.keys");
    const send = async (id, ...argLists) => {
      const { host } = await startNtpd(
        `keys ${path}\ntrustedkey ${id}\ncontrolkey ${id}\nrequestkey ${id}\nenable mode7`,
      );
      const input = `${secretOf(readKeyFile(path), id)}\n`;
      return Promise.all(
        argLists.map((args) => ours(program, [...args, "-c", `keyid ${id}`, "-c", line, host], { input })),
      );
    };
    expect(
      await Promise.all([
        send(1, [], ["-c", "keytype MD5"]),
        send(2, [], ["-c", "keytype SHA256"], ["-k", path]),
      ]),
    ).toMatchObject([
      [{ status: 0 }, { status: 1 }],
      [{ status: 1, stderr: expect.stringMatching(/keytype TYPE.* -k FILE/) }, { status: 0 }, { status: 0 }],
    ]);
  },
);
