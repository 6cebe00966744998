import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { clientRequest, serverLines, startNtpd, timeServer } from "../daemon.js";
import { MANAGED, MANAGED_KEYS, SIGNED } from "../managed.js";
import { freeTcpPort } from "../nts.js";
import { commands, ntpqJson, ours, ROOT, scratch } from "../process.js";
import { loadFixture } from "../replay.js";
import { closedPort, udpClient, udpServer } from "../udp.js";
import { webServer } from "../web.js";

// Runs everything that prints JSON, so that each member shows.

/** A daemon chooses the names inside `variables`. */
export function membersOf(value, path = "") {
  if (Array.isArray(value)) return value.flatMap((each) => membersOf(each, `${path}[]`));
  if (typeof value !== "object" || value === null || path.endsWith(".variables")) return [];
  return Object.entries(value).flatMap(([name, each]) => [
    `${path}.${name}`,
    ...membersOf(each, `${path}.${name}`),
  ]);
}

const documentsOf = ({ stdout }) =>
  stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
const json = async (name, ...args) => documentsOf(await ours(name, args));

const CLOCK = "127.127.1.0";
/** They need a terminal, or print nothing. */
export const WITHOUT_JSON = ["watch", "clear"];

async function startManaged(server, keys) {
  await ours("ntp-keygen", ["--san", "127.0.0.1", "--dir", keys.folder]);
  const nts = `nts enable port ${await freeTcpPort()} cert ${keys.path("nts-cert.pem")} key ${keys.path("nts-key.pem")}`;
  const config = `${MANAGED}${serverLines([server])}server ${CLOCK} noselect\nsetvar site=here\nenable monitor\n${nts}`;
  const daemon = await startNtpd(config, {
    files: { "ntp.keys": MANAGED_KEYS, "more.conf": "tos minclock 3\n" },
  });
  await ours("ntp-wait", [daemon.host]);
  // This puts a client in its list.
  await (await udpClient("127.0.0.1", daemon.port)).ask(clientRequest());
  return daemon;
}

/** Every row of the table in turn, with `words` for those that need them, and then `more`. */
async function wholeTable({ name, rows }, daemon, words, more = []) {
  const lines = rows
    .filter((row) => ![...WITHOUT_JSON, "quit"].includes(row.name))
    .flatMap((row) => [words[row.name] ?? ""].flat().map((each) => `${row.name} ${each}`.trim()));
  return json(
    name,
    "-n",
    "--json",
    ...commands(...SIGNED, ...lines, ...more, "nonsense", "quit"),
    daemon.host,
  );
}

async function ntpq(program, { daemon }) {
  const { peers } = await ntpqJson(daemon.host, "lpeers");
  const [source, clock] = ["127.0.0.1", CLOCK].map(
    (at) => peers.find(({ address }) => address === at).association,
  );
  return wholeTable(
    program,
    daemon,
    {
      readvar: ["", `${source}`],
      mreadvar: `${source} ${source}`,
      mreadlist: `${source} ${source}`,
      clockvar: `${clock}`,
      clocklist: `${clock}`,
      writevar: "0 site=there",
      writelist: "0",
      addvars: "stratum,leap",
      rmvars: "leap",
      pstats: `${source}`,
      ":config": "tos minclock 3",
      "config-from-file": daemon.path("more.conf"),
      saveconfig: "saved.conf",
      doflake: "0",
      passwd: "recording",
      explain: "offset",
    },
    ["addvars leap", "showvars"],
  );
}

/** The size of an item for the requests that no recorded daemon answers: `monlist` and `clkbug`. */
const UNRECORDED = { 42: 72, 39: 332 };

/** A classic daemon that has something in every list, and takes every change. Ours answers mode 6 for it. */
function obligingDaemon({ port }) {
  const recorded = loadFixture("classic-ntpdc")
    .cases.flatMap(({ exchanges }) => exchanges)
    .map(({ replies }) => replies.map((reply) => Buffer.from(reply, "base64")))
    .filter(([first]) => first && (first[0] & 7) === 7 && first[4] >> 4 === 0);
  return udpServer(async (request, { send }) => {
    if ((request[0] & 7) !== 7) {
      const { socket } = await udpClient("127.0.0.1", port);
      return void socket.on("message", send).send(request);
    }
    const [code, size = 0] = [request[3], UNRECORDED[request[3]]];
    const made = Buffer.alloc(8 + size);
    made.set([0x97, 0, request[2], code, 0, Number(size > 0), size >> 8, size & 0xff]);
    return (size === 0 && recorded.find(([first]) => first[3] === code)) || [made];
  });
}

async function ntpdc(program, { daemon }) {
  const [spare, rule] = ["127.0.0.1", "192.0.2.0 255.255.255.0"];
  return wholeTable(program, await obligingDaemon(daemon), {
    ...Object.fromEntries(
      ["showpeer", "pstats", "clockstat", "clkbug", "preset"].map((name) => [name, CLOCK]),
    ),
    fudge: `${CLOCK} time1 0`,
    addserver: "127.0.0.2",
    addpeer: "127.0.0.3",
    broadcast: "127.0.0.4",
    addrefclock: "127.127.1.1",
    unconfig: "127.0.0.2",
    enable: "monitor",
    disable: "bclient",
    restrict: `${rule} noquery`,
    unrestrict: `${rule} noquery`,
    delrestrict: rule,
    trustedkey: "3",
    untrustedkey: "3",
    addtrap: spare,
    clrtrap: spare,
    requestkey: "1",
    controlkey: "1",
    reset: "io",
    passwd: "recording",
    explain: "offset",
  });
}

async function keygen(_, { keys }) {
  const { path, write } = scratch({
    "ntp.keys": `${MANAGED_KEYS}4 SHA1 eff45b2dd8c72a218483a443cbb541ec0a64a55e 192.0.2.1\n5 MD5\n`,
  });
  for (const [index, { files }] of loadFixture("classic-keygen").entries()) {
    mkdirSync(path(`${index}`));
    for (const [name, text] of Object.entries(files)) write(`${index}/${name}`, text);
  }
  const folders = loadFixture("classic-keygen").map((_, index) => path(`${index}`));
  return json("ntp-keygen", "--json", "--inspect", keys.folder, path("ntp.keys"), ...folders);
}

const all = async (...runs) => (await Promise.all(runs)).flat();

/** For each program that has `--json`, its documents on success and on failure. */
export const DOCUMENTS = {
  ntpq,
  ntpdc,
  "ntp-keygen": keygen,
  htpdate: async (_, { dead }) =>
    json("htpdate", "--json", "-c", "1", (await webServer()).url, `http://${dead}`),
  "ntp-wait": (_, { daemon, dead }) =>
    all(json("ntp-wait", "--json", daemon.host), json("ntp-wait", "--json", "-n", "1", "--server", dead)),
  sntp: (_, { server, dead }) => json("sntp", "--json", server.host, dead),
  ntpdig: (_, { server }) => json("ntpdig", "--json", server.host),
  ntptime: () => json("ntptime", "--json", "--raw"),
  "ntpkit doctor": (_, { daemon, dead }) =>
    all(...[daemon.host, dead].map((host) => json("ntpkit", "doctor", "--json", host))),
  "ntpkit report": () =>
    json("ntpkit", "report", "--json", "--max-offset", "1ms", join(ROOT, "test/fixtures/statistics/chrony")),
  "ntpkit sweep": (_, { daemon, dead }) =>
    json("ntpkit", "sweep", "--json", daemon.host, dead, dead.replace(":", "/32:")),
  "ntpkit trace": (_, { daemon }) => json("ntpkit", "trace", "--json", "--max-hosts", "1", daemon.host),
};

export async function surroundings() {
  const [server, keys] = [await timeServer(), scratch()];
  return { server, keys, daemon: await startManaged(server, keys), dead: `127.0.0.1:${await closedPort()}` };
}
