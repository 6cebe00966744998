import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { newHost, startDaemon, startServer } from "../lab/lab.js";
import { bin, commands, ntpqJson, ours, until } from "../support/process.js";
import { udpClient } from "../support/udp.js";

const READS = [
  ["peers", /^\*192\.0\.2\.\d+ +\.LOOP\. +1 u /m],
  ["lpeers -6", /^.2001:db8::\d+ /m],
  ["apeers", /\.LOCL\. +\d+ +10 l /],
  ["opeers", /^\*192\.0\.2\.\d+ +192\.0\.2\.\d+ /m],
  ["lopeers", /disp\n/],
  ["associations", /sys\.peer/],
  ["lassociations", /^ {2}4 /m],
  ["rv", /leap=00,\s+stratum=2/],
  ["rl", /refid=192\.0\.2\./],
  ["rv &1", /filtoffset=(?: +[+-]\d+\.\d\d){8},/],
  ["mrv &1 &9 srcadr", /(?:srcadr=.*\n){4}/],
  ["mrl &1 &2", /\n\nassocid=/],
  ["cv", /refid=LOCL/],
  ["cl", /Undisciplined/],
  ["sysinfo", /^system peer: {8}192\.0\.2\.\d+:123$/m],
  ["pstats &1", /^packets received: {6}[1-9]/m],
  ["kerninfo", /^kernel status: /m],
  ["sysstats", /^uptime: +\d+$/m],
  ["monstats", /^addresses: +[1-9]/m],
  ["authinfo", /^stored keys: +20$/m],
  ["iostats", /^packets sent: +[1-9]/m],
  ["timerstats", /^timer overruns: /m],
  ["mrulist sort=addr", / 123 2001:db8::\d+\n.* 2001:db8::254\n$/],
  ["ifstats", /eth0 .*\n {4}192\.0\.2\.\d+:123$/m],
  ["reslist", /^ +\d+ 0\.0\.0\.0\/0$/m],
  ["poll", /^offset=[+-]\d+\.\d{3}, delay=/],
];

let upstream;
beforeAll(async () => {
  upstream = await startServer();
});

async function startWithGeneratedKeys(kind, keygenOptions, keyId, config = "", args = []) {
  const host = await newHost();
  await host.run(bin("ntp-keygen"), ["-M", ...keygenOptions]);
  await startDaemon(
    kind,
    `keys ${host.path("ntp.keys")}\ntrustedkey ${keyId}\ncontrolkey ${keyId}\n${config}`,
    host,
    args,
  );
  return host;
}

describe.concurrent.for(["classic", "ntpsec", "ntpsec13"])("%s", (kind) => {
  let host;
  beforeAll(async () => {
    const sources = `server ${upstream.address} iburst\nserver ${upstream.address6} iburst\nserver 192.0.2.250`;
    host = await startWithGeneratedKeys(
      kind,
      [],
      1,
      `${sources}\nserver 127.127.1.0\nfudge 127.127.1.0 stratum 10\nrestrict 2001:db8::254 limited`,
    );
    await until(async () => (await ours("ntpq", ["-pn", host.address])).stdout.includes("\n*192."), "sync");
    await (await udpClient(host.address6, 123)).ask(Buffer.alloc(48, 1).fill(0x23, 0, 1));
  });

  test.sequential.for(READS)(
    "%s prints the expected text, and succeeds with --json",
    async ([line, pattern]) => {
      const args = ["-n", "-k", host.path("ntp.keys"), "-a", "1", "-c", line, host.address];
      const text = await ours("ntpq", args);
      expect(text.stdout).toMatch(pattern);
      expect(text.status).toBe(0);
      expect(JSON.parse((await ours("ntpq", ["--json", ...args])).stdout).ok).toBe(true);
    },
  );

  test.sequential("mrulist filters use this daemon's own numbering of flags", async () => {
    const client = await udpClient(host.address6, 123);
    for (let count = 0; count < 40; count += 1) await client.send(Buffer.alloc(48, 1).fill(0x23, 0, 1));
    const { clients } = await ntpqJson(host.address, "mrulist limited");
    expect(clients).toMatchObject([{ address: "2001:db8::254", restrictions: { flags: ["limited"] } }]);
  });

  test.for([
    ["MD5", [], 1],
    ["SHA1", [], 11],
    ["AES128CMAC", ["--type", "AES128CMAC"], 20],
    ...(kind === "classic" ? [["SHA512", ["--type", "SHA512"], 3]] : []),
  ])(
    "accepts a %s key from our ntp-keygen, and a :config signed with it",
    async ([type, options, id], { expect }) => {
      const daemon = await startWithGeneratedKeys(kind, options, id);
      const [, secret] = new RegExp(`^ ?${id} ${type} (\\S+)`, "m").exec(
        readFileSync(daemon.path("ntp.keys"), "utf8"),
      );
      const configure = (password, server) =>
        ours("ntpq", [
          ...(type === "SHA512" ? commands(`keytype ${type}`) : []),
          ...commands(`keyid ${id}`, `passwd ${password}`, `:config server ${server}`),
          daemon.address,
        ]);

      expect(await configure("wrong", "192.0.2.251")).toMatchObject({
        status: 1,
        stderr: expect.stringContaining("disallowed"),
      });
      expect(await configure(secret, "192.0.2.252")).toMatchObject({
        status: 0,
        stdout: expect.stringContaining("Config Succeeded"),
      });
      expect((await ntpqJson(daemon.address, "peers")).peers.map(({ address }) => address)).toEqual([
        "192.0.2.252",
      ]);
    },
  );
});

test("saveconfig, writevar and config-from-file take effect on classic ntpd", async () => {
  const { folder } = await newHost();
  const host = await startWithGeneratedKeys("classic", [], 1, `saveconfigdir ${folder}`, [
    "--var",
    "site=roof",
  ]);
  const lines = [
    "writevar 0 site=cellar",
    `config-from-file ${host.write("more.conf", "server 192.0.2.251\r\n")}`,
    "saveconfig saved",
    "rv 0 site",
  ];
  const result = await ours("ntpq", [
    "-k",
    host.path("ntp.keys"),
    "-a",
    "1",
    ...commands(...lines),
    host.address,
  ]);
  expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining("site=cellar") });
  expect(readFileSync(`${folder}/saved`, "utf8")).toContain("server 192.0.2.251");
});

test("ntpq explains the failure when chronyd does not allow commands from this host", async () => {
  const chrony = await startServer("chrony");
  expect(await ours("ntpq", [...commands("timeout 500", "peers"), chrony.address])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/cmdallow|Connection refused/),
  });
});
