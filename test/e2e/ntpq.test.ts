import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { timeServer } from "../support/daemon.js";
import { bin, commands, ntpqJson, ours, preloading, ROOT, run, scratch } from "../support/process.js";
import { controlReply, loadFixture, RECORDING_PASSWORD, replayer, wholeDaemon } from "../support/replay.js";
import { closedPort, udpServer } from "../support/udp.js";

const recording = loadFixture("classic-ntpq");
const recorded = (line) => recording.cases.find(({ args }) => args.at(-1) === line);
let host;
beforeAll(async () => {
  ({ host } = await udpServer(wholeDaemon(recording)));
});
const ntpq = (args, options?) => ours("ntpq", ["-n", ...args], options);

describe("scripts", () => {
  test("piped commands run in order until quit, and a failure does not stop them", async () => {
    const result = await ntpq([host], {
      input: "rv 0 stratum\r\n\n# note\nbogus\nrv 0 stratum\nquit\nrv 0 stratum\n",
    });
    expect(result).toEqual({
      status: 1,
      stdout: "stratum=2\nstratum=2\n",
      stderr: "***Command `bogus' unknown\n",
    });
  });

  test("options may follow the host, and be abbreviated", async () => {
    expect((await ours("ntpq", [host, "--num", "--comm=rv 0 stratum"])).stdout).toBe("stratum=2\n");
  });

  test("an IPv6 host may have a port", async () => {
    const ipv6Server = await udpServer(wholeDaemon(recording), { address: "::1" });
    expect((await ntpq(["-c", "rv 0 stratum", ipv6Server.host])).stdout).toBe("stratum=2\n");
  });

  test("a dead host fails the run, and the others are still queried", async () => {
    const result = await ntpq(["-c", "rv 0 stratum", `127.0.0.1:${await closedPort()}`, host]);
    expect(result).toMatchObject({ status: 1, stdout: `\nserver=${host} stratum=2\n` });
    expect(result.stderr).toContain("Connection refused");
  });

  test("a timeout distinguishes a host that ignores queries from one that is down", async () => {
    const [chrony, down] = [await timeServer(), await udpServer(() => [])];
    const ask = (server) => ntpq([...commands("timeout 500", "peers"), server.host]);
    const [serving, silent] = await Promise.all([ask(chrony), ask(down)]);
    expect(serving).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/\*\*\*Request timed out\n.*it serves time/),
    });
    expect(silent).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("does not serve time either"),
    });
  });

  test("> writes a file, and a failed command leaves the file unchanged", async () => {
    const { folder, path } = scratch({ kept: "old" });
    const result = await ntpq([...commands("rv 0 stratum >a", 'rv 0 stratum > "b c"', "rv 9 > kept"), host], {
      cwd: folder,
    });
    expect(result).toMatchObject({ status: 1, stdout: "" });
    expect(["a", "b c", "kept"].map((name) => readFileSync(path(name), "utf8"))).toEqual([
      "stratum=2\n",
      "stratum=2\n",
      "old",
    ]);
  });

  test("~ runs a command without its output, and still reports a failure", async () => {
    expect(await ntpq([...commands("~raw", "~rv 0 stratum"), host])).toMatchObject({ status: 0, stdout: "" });
    expect((await ntpq([...commands("~keyid 7", "keyid"), host])).stdout).toBe("keyid is 7\n");
    expect(await ntpq(["-c", "~rv 70000", host])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("70000"),
    });
  });

  test.for([
    ["rv offset", "an association ID comes first"],
    ["rv 70000", "Invalid association ID 70000"],
    ["rv &0", "invalid/undecodable"],
    ["pstats", "usage: pstats assocID"],
    ["peers -5", "not one of -4, -6"],
    ["mrulist sort=size", "not one of lstint"],
    ["mrulist resany=40", "not a hexadecimal mask"],
    ["keytype rot13", "choose from AES128CMAC"],
    ["rv 0 stratum >", "No file for redirect"],
    ["config-from-file missing.conf", "missing.conf: cannot be read: no such file"],
    ["ifstats", "no terminal and no more input"],
    [`rv 0 ${"x".repeat(500)}`, "at most 468 fit"],
  ])("%s is refused with a reason", async ([line, reason]) => {
    expect(await ntpq(["-c", line, host])).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringContaining(reason),
    });
  });

  test("the key can come from a file, or from the pipe", async () => {
    const keys = scratch().write("keys", `1 MD5 ${RECORDING_PASSWORD}\n`);
    expect((await ntpq(["-k", keys, "-a", "1", "-c", "reslist", host])).stdout).toContain("0.0.0.0/0");
    expect((await ntpq([host], { input: `reslist\n1\n${RECORDING_PASSWORD}\n` })).stdout).toContain(
      "0.0.0.0/0",
    );
  });

  test("a reply that is not signed with our key is not shown", async () => {
    const result = await ntpq([...commands("keyid 1", "passwd other"), "-c", "reslist", host]);
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining("did not sign its reply") });
    expect(result.stdout.trim()).toBe("");
  });

  test("poll measures the host's clock", async () => {
    const [sample] = (await ntpqJson((await timeServer({ offset: 3 })).host, "poll")).samples;
    expect(Math.abs(sample.offset - 3)).toBeLessThan(sample.error);
  });

  test("a closed pipe ends ntpq quietly", async () => {
    const script = `yes help | head -n 5000 | "$0" -n "$1" | head -n 1`;
    expect(await run("sh", ["-c", script, bin("ntpq"), host])).toEqual({
      status: 0,
      stdout: "ntpq commands:\n",
      stderr: "",
    });
  });

  test("one-shot use never reads Ink's code", () => {
    const code = readFileSync(`${ROOT}/dist/lib/ntpq.js`, "utf8");
    expect(code).toContain("defineCommand");
    expect(code).not.toMatch(/react\.element|react\.transitional|yoga/);
  });
});

describe("--json", () => {
  test("peers has full addresses, seconds and decoded status", async () => {
    const { peers } = await ntpqJson(host, "peers");
    const [, delayInMs] = / (\d+\.\d{3}) /.exec(recorded("-pn").stdout.split("\n")[2]);
    expect(peers[0].delay).toBe(Number(`${delayInMs}e-3`));
    expect(peers[0]).toMatchObject({
      port: 123,
      refid: "LOOP",
      stratum: 1,
      poll: 64,
      status: { configured: true, reachable: true },
    });
    expect(peers[4]).toMatchObject({
      address: "2001:db8:1234:5678:9abc:def0:1234:5678",
      lastHeard: null,
      reach: 0,
    });
    expect(peers.slice(3, 6).map(({ type }) => type)).toEqual(["refclock", "server", "pool"]);
    expect(peers[2].flash).toContain("peer_unreach");
  });

  test("rv has Unix times and typed variables", async () => {
    const { status, variables } = await ntpqJson(host, "rv");
    expect(status).toMatchObject({ leap: "none", source: "ntp" });
    expect(variables).toMatchObject({
      leap: 0,
      stratum: 2,
      version: expect.stringMatching(/^ntpd 4\.2\.8p15/),
    });
    expect(Math.abs(variables.clock - recorded("rv").second)).toBeLessThan(2);
  });

  test("every command prints one document", async () => {
    const { host: paged } = await udpServer(
      replayer([...recording.cases.flatMap(({ exchanges }) => exchanges), ...recording.common]),
    );
    const withArguments = {
      mreadvar: "&1 &2",
      mreadlist: "&1 &2",
      pstats: "&1",
      addvars: "site=attic",
      rmvars: "site",
      writevar: "0 site=cellar",
      ":config": "tos minclock 4",
      "config-from-file": "empty",
      saveconfig: "saved.conf",
      passwd: RECORDING_PASSWORD,
      keyid: "1",
      doflake: "0",
    };
    const names = (await ntpqJson(host, "help")).commands
      .map(({ name }) => name)
      .filter((name) => !["poll", "raw", "writelist", "ntsinfo", "mssntpinfo"].includes(name));
    const lines = ["keyid", "passwd", ...names].map((name) => `${name} ${withArguments[name] ?? ""}`);
    const { stdout } = await ntpq(["--json", ...commands(...lines), paged], {
      cwd: scratch({ empty: "" }).folder,
    });
    const documents = stdout
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(documents).toEqual(
      ["keyid", "passwd", ...names].map((command) => ({
        schema: 1,
        host: paged,
        command,
        ok: true,
        result: expect.any(Object),
      })),
    );
    expect(stdout).not.toContain(RECORDING_PASSWORD);
  });

  test("a failure is printed as a document", async () => {
    const { status, stdout } = await ntpq(["--json", "-c", "rv 9", host]);
    expect([status, JSON.parse(stdout)]).toMatchObject([
      1,
      { command: "readvar", ok: false, error: { code: "unknown-association" } },
    ]);
  });
});

describe("a hostile daemon", () => {
  const CONTROL_BYTES = "\x1b[2J\x9b\x07\x08\x0c\x7f";
  const text = `srcadr=192.0.2.1, srchost="${CONTROL_BYTES}", refid=\x1b[H, ${CONTROL_BYTES}=${CONTROL_BYTES}, leap=${CONTROL_BYTES}, kstflags=${CONTROL_BYTES}, nonce=1, __proto__=1\r${CONTROL_BYTES}`;
  const respond = (request) => [controlReply(request, (request[1] & 0x1f) === 1 ? "\x00\x01\x96\x1a" : text)];
  const lines = ["peers", "rv", "cv", "sysinfo", "kerninfo", "debug more", "debug more", "raw", "rv"];

  test.for([[[]], [["--json"]]])("cannot write a control byte %j", async ([options]) => {
    const { stdout, stderr } = await ntpq([
      ...options,
      ...commands(...lines),
      (await udpServer(respond)).host,
    ]);
    expect(stdout).toMatch(/\^\[\[2J|\\u001b\[2J/);
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]/u);
  });
});

describe("presets", () => {
  test("--save-opts keeps other programs' sections, and is read back", async () => {
    const { folder, path } = scratch({ ".ntprc": "[SNTP]\ntimeout 2\n[NTPQ]\nwide\n" });
    const env = { HOME: folder };
    await ours("ntpq", ["-n", "-c", "rv 0 stratum", "--save-opts"], { env });
    expect(readFileSync(path(".ntprc"), "utf8")).toBe(
      "[SNTP]\ntimeout 2\n\n[NTPQ]\nwide\nnumeric\ncommand = rv 0 stratum\n",
    );
    expect((await ours("ntpq", [host], { env })).stdout).toBe("stratum=2\n");
    expect((await ours("ntpq", ["--no-load-opts", host], { env })).stdout).toBe("");
  });

  test("the command line overrides environment variables, which override files", async () => {
    const cwd = scratch({ ".ntprc": "timeout 9\nrefid = hash\nipv6\n" }).folder;
    const style = async (args, env?) =>
      (await ntpq([...args, "-4", "-c", "drefid", host], { cwd, env })).stdout;
    expect(await style([])).toBe("drefid value is hash\n");
    expect(await style([], { NTPQ: "-r ipv4" })).toBe("drefid value is ipv4\n");
    expect(await style(["-r", "hash"], { NTPQ_REFID: "ipv4" })).toBe("drefid value is hash\n");
  });

  test("root ignores a file that others can write", async () => {
    const { folder, path } = scratch({ ".ntprc": "refid hash\n" });
    await run("chmod", ["666", path(".ntprc")]);
    const result = await ntpq(["-c", "drefid", host], {
      cwd: folder,
      env: preloading("process.geteuid = () => 0"),
    });
    expect(result).toMatchObject({
      stdout: "drefid value is ipv4\n",
      stderr: expect.stringContaining("ignored"),
    });
  });

  test.for([
    [["-4", "-6"], "cannot be used with"],
    [["-i", "-p"], "cannot be used with"],
    [["--i"], "--i could be"],
    [["-c"], "needs a value"],
    [["-p", "host:0"], "bad port"],
    [["127.0.0.1", "::1"], "several hosts need -c or -p"],
  ])("%j is refused", async ([args, reason]) => {
    expect(await ntpq(args)).toMatchObject({ status: 1, stderr: expect.stringContaining(reason) });
  });
});
