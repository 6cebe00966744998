import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { beforeAll, test, vi } from "vitest";
import { newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { bin, ntpqJson, until } from "../support/process.js";

vi.setConfig({ maxConcurrency: 30 });

const keygen = async (host, name, args, tool = bin("ntp-keygen")) => {
  const { status, stdout, stderr } = await host.run(tool, ["-p", "pw", "-s", `${name}@grp`, ...args]);
  if (status !== 0) throw new Error(stderr);
  return stdout;
};

const SCHEMES = { TC: [], PC: [], IFF: ["-I"], GQ: ["-G"], MV: ["-V", "5"] };
/** Quicker to make than the defaults, which the cases with two classic daemons use. */
const SMALL = ["-m", "1024", "-b", "1016"];
const crypto = (name) =>
  `crypto pw pw host ${name} ident grp\nkeysdir .\nstatsdir .\nstatistics cryptostats\n`;
const statsOf = (host) =>
  existsSync(host.path("cryptostats")) ? readFileSync(host.path("cryptostats"), "utf8") : "";

let upstream;
beforeAll(async () => {
  upstream = await startServer("chrony");
});

/** A server of the group, and a host with a client's files. */
async function group(kind, scheme, { tool = undefined, args = SMALL } = {}) {
  const [server, client] = [await newHost(), await newHost()];
  await keygen(server, "srv", [scheme === "PC" ? "-P" : "-T", ...SCHEMES[scheme], ...args], tool);
  const hasIdentity = SCHEMES[scheme].length > 0;
  if (tool && hasIdentity) {
    const link = `ntpkey_${scheme === "MV" ? "mvta" : `${scheme.toLowerCase()}key`}`;
    copyFileSync(server.path(`${link}_srv`), server.path(`${link}_grp`));
    if (scheme === "MV") server.write("ntpkey_mvkey_grp", await keygen(server, "srv", ["-q", "pw"], tool));
  }
  if (hasIdentity)
    client.write(`ntpkey_${scheme.toLowerCase()}par_grp`, await keygen(server, "srv", ["-e"], tool));
  if (scheme === "PC")
    for (const link of ["host", "cert"])
      copyFileSync(server.path(`ntpkey_${link}_srv`), client.path(`ntpkey_${link}_cli`));
  else await keygen(client, "cli", args.length > 0 ? SMALL : [], tool);
  const started = await startDaemon(
    kind,
    `${crypto("srv")}server ${upstream.address} iburst minpoll 3`,
    server,
  );
  await server.run(bin("ntp-wait"), []);
  const join = (clientKind, on = client, name = "cli", via = server) =>
    startDaemon(
      clientKind,
      `${crypto(name)}server ${via.address} autokey ${hasIdentity ? "ident grp" : ""} iburst minpoll 3 maxpoll 3`,
      on,
    );
  return { server: started, client, join };
}

async function synchronised(host, expect) {
  const { status } = await host.run(bin("ntp-wait"), ["--timeout", "150", "-s", "1"]);
  expect(status, statsOf(host) + host.daemon.stderr).toBe(0);
}

const PAIRS = [
  ["classic", "classic"],
  ["ours", "classic"],
  ["classic", "ours"],
  ["ours", "ours"],
];
const CASES = Object.keys(SCHEMES).flatMap((scheme) => PAIRS.map((pair) => [...pair, scheme]));

test.concurrent.for(CASES)(
  "%s follows %s by %s, on our files",
  async ([clientKind, serverKind, scheme], { expect }) => {
    const client = await (
      await group(
        serverKind,
        scheme,
        clientKind === "classic" && serverKind === "classic" ? { args: [] } : {},
      )
    ).join(clientKind);
    await synchronised(client, expect);
    expect(statsOf(client)).toContain(
      SCHEMES[scheme].length > 0 ? ` ${scheme.toLowerCase()} srv@grp` : " cook ",
    );
  },
);

const classicFiles = { tool: peer("classic-ntp-keygen"), args: ["-b", "1024"] };

test.concurrent.for(["IFF", "GQ", "MV"])(
  "two classic daemons cannot do %s on their own files",
  async (scheme, { expect }) => {
    const client = await (await group("classic", scheme, classicFiles)).join("classic");
    await until(
      () => / 10e /.test(statsOf(client)),
      () => statsOf(client),
    );
    expect(statsOf(client)).not.toContain(` ${scheme.toLowerCase()} srv`);
  },
);

test.concurrent.for(["TC", "PC", "GQ"])(
  "our daemons do %s on classic's files",
  async (scheme, { expect }) => {
    await synchronised(await (await group("ours", scheme, classicFiles)).join("ours"), expect);
  },
);

test.concurrent("our daemons use a DSA sign key", async ({ expect }) => {
  await synchronised(
    await (await group("ours", "TC", { args: ["-S", "DSA", ...SMALL] })).join("ours"),
    expect,
  );
});

test.concurrent.for(["classic", "ours"])(
  "%s follows a trail through our daemon to a classic trusted host",
  async (kind, { expect }) => {
    const { client, join } = await group("classic", "TC");
    await synchronised(await join("ours"), expect);
    const last = await newHost();
    await keygen(last, "last", SMALL);
    await synchronised(await join(kind, last, "last", client), expect);
    expect(statsOf(last)).toMatch(/cert cli@grp srv@grp.*cert srv@grp srv@grp/s);
  },
);

test.concurrent.for(["IFF", "MV"])("a wrong %s group key is refused", async (scheme, { expect }) => {
  const [{ client, join }, other] = [await group("classic", scheme), await newHost()];
  await keygen(other, "srv", ["-T", ...SCHEMES[scheme], ...SMALL]);
  client.write(`ntpkey_${scheme.toLowerCase()}par_grp`, await keygen(other, "srv", ["-e"]));
  const { daemon } = await join("ours");
  await until(
    () => daemon.stderr.includes(`${scheme} group key is not ours`),
    () => daemon.stderr,
  );
  expect((await client.run(bin("ntp-wait"), ["-n", "1"])).status).toBe(1);
});

test.concurrent("classic ntpd drops the certificate of a larger key, as ntp-keygen warns", async ({
  expect,
}) => {
  const { server, join } = await group("ours", "TC", { args: ["-m", "5120"] });
  expect((await server.run(bin("ntp-keygen"), ["-p", "pw", "-s", "srv"])).stderr).toContain(
    "classic ntpd takes 2120",
  );
  const client = await join("classic");
  await until(
    async () => (await ntpqJson(client.address, "rv &1 sent")).variables.sent > 4,
    "several requests",
  );
  expect(statsOf(client)).toMatch(/ assoc \d+ \d+ host(?!.* cert srv)/s);
});
