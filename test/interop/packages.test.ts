import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { ours, ROOT, run, scratch, until } from "../support/process.js";

// What `npm run package` writes. Nothing is installed here: see packages-boot.

const { version, bin } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const release = (name) => join(ROOT, "release", name);

const pathsIn = async (deb) =>
  (await run("sh", ["-c", 'dpkg-deb --fsys-tarfile "$0" | tar -t', deb])).stdout
    .split("\n")
    .filter((path) => /[^/]$/.test(path));

async function unpack(architecture) {
  const { folder, path } = scratch();
  await run("tar", ["-xzf", release(`ntpkit-${version}-linux-${architecture}.tar.gz`), "-C", folder]);
  await run("mv", [path(`ntpkit-${version}-linux-${architecture}`), path("any where")]);
  return (name) => path(`any where/${name}`);
}

/** Prints how many of the bundles in a folder have bytecode that this Node.js refuses. */
const REFUSED = `const [{ readdirSync, readFileSync }, folder] = [fs, process.argv[1]];
readdirSync(folder).filter((name) => name.endsWith(".js")).map((name) => path.join(folder, name)).filter((file) =>
  new vm.Script(readFileSync(file, "utf8"), { cachedData: readFileSync(file + ".cache") }).cachedDataRejected).length`;

describe.concurrent("the Debian packages", () => {
  test.for(["amd64", "arm64", "armhf"])("for %s pass lintian", async (architecture, { expect }) => {
    const debs = ["ntpkit", "ntpkit-daemon"].map((name) => release(`${name}_${version}_${architecture}.deb`));
    expect(await run("lintian", ["--allow-root", "--fail-on", "error", ...debs])).toMatchObject({
      status: 0,
      stdout: expect.not.stringMatching(/^[EW]:/m),
    });
  });

  test("for armhf run on Debian's Node.js, and reach the kernel", async ({ expect }) => {
    const [deb, { folder, path }] = [release(`ntpkit_${version}_armhf.deb`), scratch()];
    expect((await run("dpkg-deb", ["--field", deb, "Depends"])).stdout).toContain("nodejs (>= 20.19)");
    await run("dpkg-deb", ["--extract", deb, folder]);
    const ntptime = path("usr/lib/ntpkit/bin/ntptime");
    expect(readFileSync(ntptime, "utf8")).toMatch(/^#!\/usr\/bin\/node\n/);
    const env = { PATH: process.env.PATH, NODE_PATH: "" };
    const { stdout, stderr } = await run(join(process.env.ARMHF, "node-armhf"), [ntptime], { env });
    expect(stdout, stderr).toContain("tolerance 500 ppm");
  });

  test("give the tools no name but ntpkit's, and the daemon every classic one", async ({ expect }) => {
    const [tools, daemon] = await Promise.all(
      ["ntpkit", "ntpkit-daemon"].map((name) => pathsIn(release(`${name}_${version}_amd64.deb`))),
    );
    expect(tools.filter((path) => !path.includes("ntpkit"))).toEqual([]);
    expect(tools.filter((path) => /^\.\/usr\/s?bin/.test(path))).toEqual(["./usr/bin/ntpkit"]);
    for (const name of Object.keys(bin).filter((each) => each !== "ntpkit"))
      expect(daemon).toEqual(
        expect.arrayContaining([`./usr/bin/${name}`, `./usr/share/man/man1/${name}.1.gz`]),
      );
    expect(daemon).toContain("./usr/sbin/ntpd");
  });
});

describe.concurrent("the tarball", () => {
  test("for amd64 runs from anywhere, through a link, with no Node.js on the path", async ({ expect }) => {
    const [unpacked, links] = [await unpack("amd64"), scratch()];
    symlinkSync("/usr/bin/readlink", links.path("readlink"));
    const env = { PATH: links.folder };
    expect(readdirSync(unpacked("bin")).sort()).toEqual(Object.keys(bin).sort());
    for (const name of Object.keys(bin)) {
      symlinkSync(unpacked(`bin/${name}`), links.path(name));
      expect((await run(links.path(name), ["--version"], { env })).stdout).toBe(
        `${name} ${version} (ntpkit)\n`,
      );
    }
    const demo = await run(links.path("ntpkit"), ["demo"], { env });
    expect([demo.status, demo.stdout], demo.stderr).toEqual([0, expect.stringMatching(/^\*127\.0\.0\./m)]);
    expect(demo.stdout + demo.stderr).not.toContain("koffi");
    expect((await run(unpacked("lib/ntpkit/node"), ["-p", REFUSED, unpacked("lib/ntpkit/lib")])).stdout).toBe(
      "0\n",
    );
    expect(readFileSync(unpacked("lib/ntpkit/LICENSES.txt"), "utf8")).toContain(
      "Copyright Node.js contributors",
    );
  });

  test("for amd64 serves NTS and keyed time to chrony and NTPsec", async ({ expect }) => {
    const [unpacked, host] = await Promise.all([unpack("amd64"), newHost()]);
    const secret = "00112233445566778899aabbccddeeff";
    const keys = `keys ${host.write("ntp.keys", `1 AES-128 ${secret}\n`)}\ntrustedkey 1\n`;
    await host.run(unpacked("bin/ntp-keygen"), ["--san", host.address]);
    const conf = `tos orphan 1 orphanwait 0\n${keys}nts enable cert nts-cert.pem key nts-key.pem\n`;
    host.start(unpacked("bin/ntpd"), ["-n", "--no-clock", "-c", host.write("conf", conf)]);
    await until(async () => (await ours("sntp", ["-t", "1", host.address])).status === 0, "time");

    const [server, ca] = [`server ${host.address} iburst minpoll 3`, host.path("nts-ca.pem")];
    await Promise.all(
      [
        ["chrony", `${server} key 1\nkeyfile ${host.write("chrony.keys", `1 AES128 HEX:${secret}\n`)}`],
        ["chrony", `${server} nts\nntstrustedcerts ${ca}`],
        ["ntpsec", `${server} key 1\n${keys}`],
        ["ntpsec", `${server} nts ca ${ca}`],
      ].map(async ([kind, config]) => {
        const client = await startDaemon(kind, config);
        const [command, ...args] = kind === "chrony" ? ["chronyc", "-n", "sources"] : ["ntpsec-ntpq", "-pn"];
        await until(
          async () =>
            new RegExp(`\\* ?${host.address} `).test((await client.run(peer(command), args)).stdout),
          `${kind} to follow "${config}"`,
        );
      }),
    );
    expect(
      (await host.run(unpacked("bin/ntpq"), ["-c", "rv 0 nts_server_recv_good,nts_server_recv_bad"])).stdout,
    ).toMatch(/good=[1-9]\d*, nts_server_recv_bad=0/);
  });

  test("for arm64 makes a key, serves chrony signed time, and asks classic ntpd", async ({ expect }) => {
    const [unpacked, host, upstream] = await Promise.all([
      unpack("arm64"),
      newHost(),
      startServer("classic"),
    ]);
    const node = ["-L", "/usr/aarch64-linux-gnu", unpacked("lib/ntpkit/node")];
    const emulated = (name, ...args) =>
      host.start("qemu-aarch64-static", [...node, unpacked(`lib/ntpkit/bin/${name}`), ...args]);
    expect(
      (await run("qemu-aarch64-static", [...node, "-p", REFUSED, unpacked("lib/ntpkit/lib")])).stdout,
    ).toBe("0\n");

    expect((await emulated("ntp-keygen", "--add").done).status).toBe(0);
    const secret = /^ *1 +AES128CMAC +(\w+)/m.exec(readFileSync(host.path("ntp.keys"), "utf8"))[1];
    const conf = host.write(
      "conf",
      `server ${upstream.address} iburst minpoll 3\nkeys ntp.keys\ntrustedkey 1\n`,
    );
    const daemon = emulated("ntpd", "-n", "--no-clock", "-c", conf);
    await until(
      async () => (await emulated("ntpq", "-pn").done).stdout.includes(`*${upstream.address}`),
      () => `the daemon to synchronise:\n${daemon.stderr}`,
    );
    expect(daemon.stderr).not.toContain("koffi");
    expect((await emulated("ntpq", "-c", "rv 0 version", upstream.address).done).stdout).toContain(
      "4.2.8p15",
    );

    const keys = upstream.write("chrony.keys", `1 AES128 HEX:${secret}\n`);
    const asked = [
      "-Q",
      "-t",
      "60",
      "-u",
      "root",
      "-f",
      "/dev/null",
      `keyfile ${keys}`,
      `server ${host.address} iburst key 1`,
    ];
    expect((await upstream.run(peer("chronyd"), asked)).stderr).toMatch(/System clock wrong by -?0\.0/);
  });
});
