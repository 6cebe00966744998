import { existsSync, mkdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { describe, test } from "vitest";
import { ours, scratch } from "../support/process.js";

// test/interop/migrate.test.ts compares the results with chronyd. These are the cases that chronyd cannot run.

/** "@" in the text stands for the file's directory. */
async function migrate(text, files = {}) {
  const folder = scratch(files);
  const file = folder.write("old.conf", text.replaceAll("@", folder.folder));
  const result = await ours("ntpkit", ["migrate", file]);
  return { ...folder, ...result, file, lines: result.stdout.split("\n").filter((line) => /^\w/.test(line)) };
}

describe.concurrent("ntpkit migrate", () => {
  test.for([
    "include @/missing.conf",
    "include @/old.conf",
    "denny 10.1",
    "deny 10.1/33",
    "deny 10.1 # the guests",
    "port 1123",
    "binddevice eth1",
  ])("serves nobody after %s", async (line, { expect }) => {
    const { lines, stderr } = await migrate(`server 192.0.2.1\nallow\n${line}`);
    expect(stderr).toMatch(/old\.conf:3: .*serves nobody/);
    expect(lines).toContain("server 192.0.2.1 iburst");
    expect(lines.filter((each) => /^restrict (default|\d.*\/)/.test(each))).toEqual([
      "restrict default ignore",
    ]);
  });

  test("drops a source that cannot be authenticated, and lets no plain one replace it", async ({
    expect,
  }) => {
    const { lines, stderr } = await migrate(
      "keyfile @/keys\nserver a key 70000\nserver b nts certset 1\nserver c nts # new\nserver d",
      { keys: "70000 SHA1 tulip" },
    );
    expect(lines.filter((line) => /^(server|auth)/.test(line))).toEqual([
      "authselectmode require",
      "server d iburst",
    ]);
    expect(stderr.match(/loses this source/g)).toHaveLength(3);
  });

  test("knows the directives and options of chrony 4.8", async ({ expect }) => {
    const { lines, stderr } = await migrate(
      "server a maxunreach 5\nrefclock SHM 0 maxunreach 5\nallow\nopencommands tracking\nntsaeads 15\nptpdomain 123\nhwtstimeout 0.01\nrefresh 0\ndriftfile /d interval 60\nlocal stratum 8 orphan waitsynced 60 waitunsynced 60",
    );
    expect(stderr).not.toMatch(/serves nobody|loses this source|not valid/);
    expect(lines).toEqual(expect.arrayContaining(["server a iburst", "tos orphan 8 orphanwait 10"]));
  });

  test("translates the limits and the options", async ({ expect }) => {
    const { lines } = await migrate(
      "server fd00::1 port 1123 offset -0.5 minpoll 4\npool p ipv4 nts ntsport 4461\nminsources 2\nmaxdistance 16\nmaxchange 100 1 2\nnocerttimecheck 1\nlocal stratum 8 orphan",
    );
    expect(lines).toEqual(
      expect.arrayContaining([
        "server [fd00::1]:1123 iburst bias -0.5 minpoll 4",
        "pool -4 p:4461 iburst nts",
        "authselectmode mix",
        "tos minsane 2",
        "tos maxdist 16",
        "tinker panic 100",
        "nocerttimecheck 1",
        "tos orphan 8 orphanwait 10",
      ]),
    );
  });

  test("refuses a key file without quoting it", async ({ expect }) => {
    const { status, stdout, stderr } = await migrate("1 MD5 tulip\ntulip");
    expect([status, stdout]).toEqual([1, ""]);
    expect(stderr).toMatch(/^[^\n]*is not a configuration of chrony or systemd-timesyncd\n$/);
  });

  test("refuses an ntp.conf, and names a command that accepts it", async ({ expect }) => {
    const { status, stdout, stderr, file } = await migrate("server 192.0.2.1\nrestrict default ignore\n");
    expect([status, stdout]).toEqual([1, ""]);
    expect(stderr).toContain(
      'is an ntp.conf, which needs no migration; check it with "ntpd --check -c FILE"',
    );
    expect(await ours("ntpd", ["--check", "-c", file])).toMatchObject({ status: 0 });
  });

  test.for([
    ["refclock SOCK /run/gps.sock\nserver a\nminsources 2", true],
    ["refclock SOCK /run/gps.sock\nserver a noselect", true],
    ["refclock SOCK /run/gps.sock\nrefclock PPS /dev/pps0", true],
    ["refclock PHC /dev/ptp0", false],
    ["pool a\nminsources 2", false],
  ])("says whether %j leaves too few sources", async ([text, isTooFew], { expect }) => {
    const { stderr } = await migrate(text);
    expect(stderr.includes("nothing keeps the clock right"), stderr).toBe(isTooFew);
  });

  test("carries reference clocks with their options, and names those that it cannot", async ({ expect }) => {
    const { stdout, stderr } = await migrate(`refclock PHC /dev/ptp_hyperv poll 3 dpoll -2 offset 0 stratum 2
      refclock PHC /dev/ptp1:nocrossts tai noselect
      refclock SHM 0 refid NMEA offset 0.2 noselect
      refclock PPS /dev/pps0:clear lock NMEA refid GPS
      refclock PHC /dev/ptp2:extpps:pin=1 pps
      refclock PPS /dev/pps1 rate 10
      refclock SOCK /run/chrony.ttyS0.sock`);
    expect(stdout.match(/^refclock .*/gm)).toEqual([
      "refclock phc unit 0 path /dev/ptp_hyperv mode 2 minpoll 3 maxpoll 3 time1 0 stratum 2",
      "refclock phc unit 1 path /dev/ptp1 mode 1 noselect",
      "refclock shm unit 0 mode 1 flag1 1 refid NMEA time1 0.2",
      "refclock pps unit 0 ppspath /dev/pps0 flag2 1 refid GPS",
    ]);
    expect(stderr.match(/\d(?=: refclock \w+ is not carried)/g)).toEqual(["5", "6", "7"]);
    const file = scratch().write("ntp.conf", stdout);
    expect(await ours("ntpd", ["--check", "-c", file])).toMatchObject({ status: 0 });
  });

  test("--dir writes an NTS server's files, passes --check, and overwrites nothing", async ({ expect }) => {
    const { folder, path, write } = scratch({ keys: "1 tulip" });
    await ours("ntp-keygen", ["--nts", "--san", "clock.example", "--dir", folder]);
    const config =
      "keyfile @/keys\nntsservercert @/nts-cert.pem\nntsserverkey @/nts-key.pem\nntstrustedcerts @/nts-ca.pem\npeer 192.0.2.1 key 1\nallow";
    const args = ["migrate", write("chrony.conf", config.replaceAll("@", folder)), "--dir"];
    expect((await ours("ntpkit", [...args, path("new dir")])).status).toBe(0);
    expect(await ours("ntpd", ["--check", "-c", path("new dir/ntp.conf")])).toMatchObject({ status: 0 });
    for (const secret of ["ntp.keys", "ntp-nts-key.pem"])
      expect(statSync(path(`new dir/${secret}`)).mode & 0o77).toBe(0);
    if (existsSync("/etc/ssl/certs/ca-certificates.crt"))
      expect(readlinkSync(path("new dir/ntp-certs-0/system.pem"))).toBe("/etc/ssl/certs/ca-certificates.crt");

    write("ntp.keys", "mine");
    expect((await ours("ntpkit", [...args, folder])).stderr).toContain("ntp.keys: already exists");
    expect([readFileSync(path("ntp.keys"), "utf8"), existsSync(path("ntp.conf"))]).toEqual(["mine", false]);
  });

  test("reads timesyncd's file with its drop-ins", async ({ expect }) => {
    const { path, write } = scratch({
      "timesyncd.conf": "[Time]\nNTP=gone\nFallbackNTP=unused\n[Other]\nNTP=x",
    });
    mkdirSync(path("timesyncd.conf.d"));
    write("timesyncd.conf.d/own.conf", "[Time]\nNTP=\nNTP = a \\\n# comment\n b\nRootDistanceMaxSec=500ms");
    const { stdout } = await ours("ntpkit", ["migrate", path("timesyncd.conf")]);
    expect(stdout.match(/^(server|pool|sourcedir|tos|tinker|restrict default).*/gm)).toEqual([
      "server a iburst",
      "server b iburst",
      "sourcedir /run/ntpkit-dhcp",
      "tos maxdist 0.5",
      "tinker panic 0",
      "restrict default ignore",
    ]);
  });
});
