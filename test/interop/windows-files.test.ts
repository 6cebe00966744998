// Key files, secrets, .cmd files, the shell and the demo, with Node.js for Windows under Wine.
import { chmodSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { onWindows, startWindowsNode, windowsPath } from "../lab/windows.js";
import { bin, ours, scratch, start, until } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";

const read = (...path) => readFileSync(join(...path), "utf8");
const isPublic = (...path) => (statSync(join(...path)).mode & 0o007) !== 0;

async function keygen(folder, ...args) {
  const result = await onWindows("ntp-keygen", [...args, "--dir", windowsPath(folder)]);
  expect(result.status, result.stderr + result.stdout).toBe(0);
  return result;
}

describe.concurrent("ntp-keygen", () => {
  test("-M and --add keep every key, in files that only their owner reads", async () => {
    const { folder } = scratch();
    expect((await keygen(folder, "-M")).stderr).toMatch(/^Generating new md5 file and copy\n\S+\n$/);
    const first = read(folder, "ntp.keys");
    await Promise.all([keygen(folder, "--add"), keygen(folder, "--add")]);
    const edited = read(folder, "ntp.keys");
    expect(edited.slice(first.length)).toMatch(/^21 .*\n22 .*\n$/);
    expect((await keygen(folder, "-M")).stderr).toContain("the previous ntp.keys was saved as");
    const names = readdirSync(folder);
    expect(names.map((name) => read(folder, name))).toEqual(expect.arrayContaining([first, edited]));
    expect(names.filter((name) => name.startsWith(".") || isPublic(folder, name))).toEqual([]);
    const { stdout } = await keygen(folder, "--inspect");
    expect(stdout).toMatch(/^ {2}access +\S/m);
    expect(stdout).not.toMatch(/^ {2}mode/m);
  });

  test("a key file that everyone can read fails --inspect, and an edit makes it private", async () => {
    const { folder } = scratch();
    writeFileSync(join(folder, "ntp.keys"), "1 MD5 secret\n");
    chmodSync(join(folder, "ntp.keys"), 0o644);
    const { status, stdout } = await onWindows("ntp-keygen", ["--inspect", windowsPath(folder)]);
    expect(stdout).toContain("the file's permissions let Everyone read it");
    expect(status).toBe(1);
    await keygen(folder, "--add");
    expect(readdirSync(folder).map((name) => isPublic(folder, name))).toEqual([false, false]);
  });

  test("warns of a secret that it could not protect", async () => {
    const { folder } = scratch();
    const env = { NODE_OPTIONS: `--no-addons` };
    const { status, stderr } = await onWindows("ntp-keygen", ["-M", "--dir", windowsPath(folder)], { env });
    expect(stderr).toMatch(/other users may be able to read .*ntp\.keys: the koffi package/);
    expect(status).toBe(0);
  });

  test("Autokey's files can be replaced, though their names differ only in case", async () => {
    const { folder } = scratch();
    const args = ["-T", "-I", "-b", "512", "-s", "alice"];
    await keygen(folder, ...args);
    const first = read(folder, "ntpkey_iffkey_alice");
    await keygen(folder, ...args);
    expect(read(folder, "ntpkey_iffkey_alice")).not.toBe(first);
    expect(readdirSync(folder).map((name) => read(folder, name))).toContain(first);
    expect(
      readdirSync(folder).filter((name) => !/^ntpkey_[a-z]+_alice$|^ntpkey_[A-Z].*\.\d+$/.test(name)),
    ).toEqual([]);
    expect(isPublic(folder, "ntpkey_host_alice")).toBe(false);
  });

  test("--nts creates a certificate, and replaces its key", async () => {
    const { folder } = scratch();
    await keygen(folder, "--nts", "--san", "time.example");
    const key = read(folder, "nts-key.pem");
    await keygen(folder, "--nts", "--new-key");
    expect(read(folder, "nts-key.pem")).not.toBe(key);
    const keys = readdirSync(folder).filter((name) => name.includes("key"));
    expect(keys.map((name) => read(folder, name))).toContain(key);
    expect(keys.filter((name) => isPublic(folder, name))).toEqual([]);
    await keygen(folder, "--inspect");
  });

  test("--nts renews in a directory that has links", async () => {
    const { folder } = scratch();
    for (const args of [["--san", "time.example"], ["--new-key"]])
      await ours("ntp-keygen", ["--nts", ...args, "--dir", folder]);
    expect(lstatSync(join(folder, "nts-key.pem")).isSymbolicLink()).toBe(true);
    const [key, cert] = [read(folder, "nts-key.pem"), read(folder, "nts-cert.pem")];
    expect((await keygen(folder, "--nts", "--new-key")).stderr).toContain("nts-current cannot be updated");
    expect(read(folder, "nts-key.pem")).not.toBe(key);
    expect([read(folder, "nts-current/nts-key.pem"), read(folder, "nts-current/nts-cert.pem")]).toEqual([
      key,
      cert,
    ]);
    await keygen(folder, "--inspect");
  });

  test("cmd.exe runs the command that it advises", async () => {
    const { folder } = scratch();
    const { stderr } = await onWindows("ntp-keygen", [
      "-M",
      "--dir",
      windowsPath(join(folder, "a & b/it's")),
    ]);
    const [, command] = /run: (mkdir .*)/.exec(stderr);
    await startWindowsNode(["-e", "child_process.execSync(process.env.ADVICE)"], { env: { ADVICE: command } })
      .done;
    expect(readdirSync(join(folder, "a & b"))).toEqual(["it's"]);
  });
});

describe.concurrent("ntp-wait -- app", () => {
  let daemon;
  let address;
  let directory;

  beforeAll(async () => {
    const { folder } = scratch();
    writeFileSync(join(folder, "ntp.conf"), "tos orphan 5 orphanwait 0\n");
    daemon = start(bin("ntpd"), [
      "-n",
      "--no-clock",
      "--port",
      "0",
      "-I",
      "127.0.0.1",
      "-c",
      join(folder, "ntp.conf"),
    ]);
    address = await until(() => /listening on (\S+)\n/.exec(daemon.stderr)?.[1], "the daemon");
    directory = join(folder, "my apps");
    mkdirSync(directory);
    // As with npm, a script for sh has the same name, without the extension.
    writeFileSync(join(directory, "app"), "#!/bin/sh\n");
    writeFileSync(join(directory, "app.cmd"), '@node "%~dp0show.cjs" %*\r\n@exit /b %errorlevel%\r\n');
    writeFileSync(
      join(directory, "show.cjs"),
      "console.log(JSON.stringify(process.argv.slice(2))); process.exitCode = 7;",
    );
  });
  afterAll(() => daemon.child.kill());

  const wait = (...command) =>
    onWindows("ntp-wait", ["--timeout", "20", address, "--", ...command], { cwd: directory });

  test("finds app.cmd, and passes on the arguments and the exit status", async () => {
    const args = ["plain", "two words", "", "a&echo b", "a|b", ">out", "(x)", "a^b", "a,b;c=d", "C:\\a b\\"];
    const { status, stdout, stderr } = await wait("app", ...args);
    expect(stdout.trim(), stderr).toBe(JSON.stringify(args));
    expect(status).toBe(7);
  });

  test.for(['"&echo b', "%PATH%", "a\necho b"])("refuses %j for a .cmd file", async (argument) => {
    const { status, stdout, stderr } = await wait("app", argument);
    expect(stderr).toContain("argument 1 contains a double quote, a percent sign or a line break");
    expect([status, stdout]).toEqual([126, ""]);
  });

  test("passes any text to an .exe file on the PATH", async () => {
    const { status, stdout } = await wait("node", "show.cjs", '"%PATH%"');
    expect([status, JSON.parse(stdout)]).toEqual([7, ['"%PATH%"']]);
  });

  test("exits with 127 if there is no such program", async () => {
    expect((await wait("absent")).status).toBe(127);
  });
});

test("the demo runs with 127.0.0.1 alone", async () => {
  const { status, stdout, stderr } = await onWindows("ntpkit", ["demo"]);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/OK!\n[\s\S]*^\*127\.0\.0\.1\b[\s\S]*^x127\.0\.0\.1\b[\s\S]*leap_none, sync_ntp/m);
});

/** Runs Node.js on the console that Wine makes of the terminal, and not on the relay's pipes. */
const ON_CONSOLE = `const [input, output] = ["CONIN$", "CONOUT$"].map((name) => fs.openSync("//./" + name, "r+"));
  process.exitCode = child_process.spawnSync(process.execPath, process.argv.slice(1), { stdio: [input, output, output] }).status;`;

test("ntpq's shell edits a line, pages its output and saves its history", async () => {
  const { folder } = scratch({
    "pager.cjs": 'fs = require("fs"); fs.writeFileSync("paged", fs.readFileSync(0));',
  });
  const terminal = inTerminal(
    join(import.meta.dirname, "../lab/windows-node"),
    ["-e", ON_CONSOLE, windowsPath(bin("ntpq")), "127.0.0.1"],
    {
      cwd: folder,
      env: { WINDOWS: process.env.WINDOWS, PAGER: "node pager.cjs", XDG_STATE_HOME: windowsPath(folder) },
    },
  );
  await terminal.shows(/ntpq.*>/);
  terminal.type("helx\x7fp\r");
  await until(
    () => readdirSync(folder).includes("paged") && read(folder, "paged").includes("peers"),
    terminal.text,
    15,
  );
  await terminal.shows(/> help\n[\s\S]*ntpq.*>$/);
  terminal.type("quit\r");
  expect(await terminal.exited).toBe(0);
  expect(read(folder, "ntpkit/ntpq_history")).toMatch(/^help\n/);
});
