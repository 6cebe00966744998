import { readdirSync } from "node:fs";
import { beforeAll, test, vi } from "vitest";
import { family, newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { makeWorldReadableCopy, UNKNOWN_USER } from "../support/bare.js";
import { timeServer } from "../support/daemon.js";
import { bin, ROOT, until } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";

// Runs each daemon under each failure condition, and checks that every command gives the same verdict.

vi.setConfig({ maxConcurrency: 150 });

const KINDS = ["classic", "ntpsec", "ntpsec13", "chrony", "chrony13", "ours"];
const NTPDS = KINDS.filter((kind) => family(kind) !== "chrony");
const CHRONYDS = KINDS.filter((kind) => family(kind) === "chrony");
const DEAD = "192.0.2.250";
const server = (name, more = "") => `server ${name} iburst minpoll 3 maxpoll 3 ${more}\n`;
const fallback = (kind) => (kind === "chrony" ? "local stratum 10\n" : "tos orphan 5 orphanwait 1\n");

/** At most three commands run at once, or they would starve each other and the daemons of CPU. */
const queues = [Promise.resolve(), Promise.resolve(), Promise.resolve()];
let jobCount = 0;
function enqueue(work) {
  const index = jobCount++ % queues.length;
  const result = queues[index].then(work);
  queues[index] = result.catch(() => {});
  return result;
}

let good;
let stoppedLater;
let unsynchronised;
const BAD_HEADER_SERVER = "2001:db8::254";
let denyingServer;
let stratum9;
let stratum12;
beforeAll(async () => {
  const host = await newHost();
  await host.run(bin("ntp-keygen"), ["--nts", "--san", "time.example"]);
  const secured = `keyfile ${host.write("keys", "1 MD5 theirs\n")}\nntsservercert ${host.path("nts-cert.pem")}\nntsserverkey ${host.path("nts-key.pem")}`;
  [good, stoppedLater, unsynchronised, stratum9, stratum12] = await Promise.all([
    startServer("chrony", secured, host),
    startServer("chrony"),
    startDaemon("classic", ""),
    startDaemon("chrony", "local stratum 9"),
    startDaemon("chrony", "local stratum 12"),
  ]);
  // No peer sends DENY to a plain client, so this is a mock server. Classic ntpd can use only port 123.
  denyingServer = "192.0.2.254";
  await timeServer({ leap: 3, stratum: 0, refid: "DENY", address: denyingServer, port: 123 });
  await timeServer({ dispersion: 20, address: BAD_HEADER_SERVER, port: 123 });
});

/** The server is stopped once every daemon has synchronised to it. */
const followers = [];
async function loseSource(host) {
  followers.push(await host.run(bin("ntp-wait"), ["--timeout", "200", "-s", "1", "--max-offset", "0.1"]));
  await until(() => followers.length === KINDS.length, "every follower", 300);
  await stoppedLater.daemon.stop();
}

const dropFromGood = (host) =>
  host.run("nft", ["-f", "-"], {
    input: `table inet lab { chain in { type filter hook input priority 0; ip saddr ${good.address} drop; }; }\n`,
  });

/** `reason` is ntp-wait's, `code` is doctor's, and the output of both must match `message`. */
// biome-ignore format: a table
const CONDITIONS = {
  healthy: { config: () => server(good.address), reason: "synchronised", bounded: "synchronised", code: "too-few-sources" },
  "free-running": { config: (kind) => server(DEAD) + fallback(kind), reason: "local-clock", code: "local-clock", message: /follows only its own clock/ },
  "free-running on the local clock": { kinds: NTPDS, config: () => `${server(DEAD)}server 127.127.1.0 minpoll 3\ntos orphanwait 1`, reason: "local-clock", code: "local-clock" },
  "free-running without a name server": { config: (kind) => server("nowhere.invalid") + fallback(kind), reason: "local-clock", code: "unresolved-name", message: /nowhere\.invalid does not resolve/ },
  "free-running with an empty pool": { config: (kind) => `pool nowhere.invalid\n${fallback(kind)}`, reason: "local-clock", code: "unresolved-name", message: /nowhere\.invalid does not resolve/ },
  "free-running because of an invalid line": { kinds: ["ours"], config: (kind) => `server ${DEAD} iburts\n${fallback(kind)}`, reason: "local-clock", code: "local-clock" },
  island: { config: fallback, reason: "synchronised", bounded: "no-bound", code: "local-clock" },
  lost: { config: () => server(stoppedLater.address), after: loseSource, reason: "synchronised", bounded: "lost-sources", code: "lost-sources", also: "unreachable" },
  firewalled: { before: dropFromGood, config: () => server(good.address), reason: "no-reachable-source", code: "unreachable", message: /does not answer/ },
  "an untrusted certificate": { kinds: KINDS.slice(1), config: () => server("time.example", "nts"), reason: "no-reachable-source", code: "nts-failed", message: /the certificate is not from an authority/ },
  "a certificate for another name": { kinds: KINDS.slice(1), config: (kind) => server("other.example", kind === "chrony" ? `nts\nntstrustedcerts ${good.path("nts-ca.pem")}` : `nts ca ${good.path("nts-ca.pem")}`), reason: "no-reachable-source", code: "nts-failed", message: /the certificate is not for other\.example/ },
  "a wrong key": { config: (kind, host) => `${kind === "chrony" ? "keyfile" : "trustedkey 1\nkeys"} ${host.write("keys", "1 MD5 ours\n")}\n${server(good.address, "key 1")}`, reason: "no-reachable-source", code: "key-mismatch", message: /a key does not match/ },
  "an unsynchronised server": { config: () => server(unsynchronised.address), reason: "sources-unsynchronised", code: "source-unsynchronised", message: /is not synchronised itself/ },
  DENY: { config: () => server(denyingServer), reason: "no-reachable-source", code: "denied", message: /denies access/ },
  "a name that does not resolve, beside a good server": { config: () => server(good.address) + server("nowhere.invalid"), reason: "synchronised", bounded: "synchronised", code: "unresolved-name" },
  "a silent GPS": { config: (kind) => (kind === "chrony" ? "refclock SHM 2 refid GPS" : "server 127.127.28.2 minpoll 3"), reason: "no-reachable-source", code: "silent-clock", message: /gives no readings/ },
};

const json = async (host, command, ...args) =>
  JSON.parse((await enqueue(() => host.run(bin(command), [...args, "--json"]))).stdout);
const findingCodes = ({ findings }) => findings.map(({ code }) => code);

/** Runs doctor until its report passes `check`, and returns that report. */
const waitForDoctor = (host, check) =>
  vi.waitFor(
    async () => {
      const report = await json(host, "ntpkit", "doctor", "-t", "1");
      check(report);
      return report;
    },
    { timeout: 360_000, interval: 8000 },
  );

const OTHER_COMMANDS = {
  async sweep(host) {
    return (await host.run(bin("ntpkit"), ["sweep", "localhost"])).status === 0;
  },
  async watch(host) {
    const terminal = inTerminal("ip", [...host.enter, bin("ntpkit"), "watch"]);
    await terminal.shows(/localhost: (NOT )?SYNCHRONISED/);
    const ok = terminal.text().includes(": SYNCHRONISED");
    terminal.type("q");
    await terminal.exited;
    return ok;
  },
  async exporter(host) {
    const exporter = host.start(bin("ntpkit"), ["exporter", "-l", `${host.address}:9559`]);
    await until(() => exporter.stderr.includes("listening"), "the exporter");
    const metrics = await (await fetch(`http://${host.address}:9559/metrics`)).text();
    await exporter.stop();
    return { 0: false, 1: true }[/^ntp_synchronised (\d)$/m.exec(metrics)?.[1]];
  },
  async library(host) {
    const script = `require(process.argv[1]).connect().then((it) => it.check()).then(({ ok }) => console.log(ok))`;
    return JSON.parse((await host.run(process.execPath, ["-e", script, `${ROOT}/dist/index.js`])).stdout);
  },
};

/** Advice must not name another daemon's settings or commands. */
const findForeignAdvice = (kind, { findings }) =>
  findings.filter(({ advice }) =>
    (family(kind) === "chrony"
      ? /\btos\b|minsane|orphanwait|trustedkey|restrict|ntp\.conf|the ca option/
      : /chronyc|chrony\.conf|minsources|ntstrustedcerts|local directive/
    ).test(advice),
  );

/** The other commands share doctor's code for reading a daemon, so a newer version runs them once for each verdict. */
const CONDITIONS_FOR_EVERY_COMMAND = ["healthy", "free-running", "firewalled"];

const CASES = Object.entries(CONDITIONS).flatMap(([name, { kinds = KINDS }]) =>
  kinds.map((kind) => [name, kind]),
);

test.concurrent.for(CASES)(
  "every command gives the same verdict for: %s, with %s",
  async ([name, kind], { expect }) => {
    const { config, before, after, reason, bounded = reason, code, also = code, message } = CONDITIONS[name];
    const ok = reason === "synchronised";
    const host = await enqueue(async () => {
      const on = await newHost({ hosts: `${good.address} time.example other.example` });
      await before?.(on);
      return startDaemon(kind, config(family(kind), on), on);
    });
    await after?.(host);
    const report = await waitForDoctor(host, (found) => {
      expect(findingCodes(found), JSON.stringify(found)).toEqual(expect.arrayContaining([code, also]));
      expect([
        found.status,
        findingCodes(found).includes("unsynchronised") && reason === "local-clock",
      ]).toEqual([ok ? "warning" : "critical", false]);
    });
    expect(findForeignAdvice(kind, report)).toEqual([]);
    const outcome = await json(host, "ntp-wait", "-n", "1");
    expect(outcome).toMatchObject({ ok, reason });
    if (message) for (const output of [report, outcome]) expect(JSON.stringify(output)).toMatch(message);
    const withBound = await json(host, "ntp-wait", "-n", "1", "--max-offset", "50ms");
    expect(withBound.reason).toBe(bounded);
    if (kind === "classic")
      expect((await json(host, "ntp-wait", "-n", "1", host.address)).reason).toBe(reason);
    if (reason === "local-clock")
      expect((await json(host, "ntp-wait", "-n", "1", "--allow-local")).ok).toBe(true);
    if (kind === family(kind) || CONDITIONS_FOR_EVERY_COMMAND.includes(name))
      for (const [command, check] of Object.entries(OTHER_COMMANDS))
        expect(await enqueue(() => check(host)), command).toBe(ok);
    expect(readdirSync(host.path("run")).filter((file) => file !== "chronyd.sock")).toEqual([]);
  },
);

/** A server whose every sixth reply is good, so that it stays in the reach register. */
async function failingServer(fault) {
  let count = 0;
  const { host } = await timeServer({
    address: denyingServer,
    clock: () => (count++ % 6 === 0 ? {} : fault),
  });
  return `server ${host.replace(":", " port ")} minpoll 1 maxpoll 1\n`;
}
const threeServers = () => [good, stratum9, stratum12].map(({ address }) => server(address)).join("");

/** `findings` maps doctor's codes to their text, `wait` is ntp-wait's message, and doctor's quoted lines fix a case with `isFixable`. */
// biome-ignore format: a table
const REJECTIONS = {
  "noselect and strata out of range": { kinds: NTPDS, config: () => `${server(good.address, "noselect")}${server(stratum9.address)}${server(stratum12.address)}tos orphan 8 orphanwait 900 ceiling 11`, findings: { noselect: /has the noselect option/, "orphan-stratum": /stratum 9.*tos orphan/, "source-stratum": /stratum 12.*tos ceiling/ } },
  "noselect, the orphan stratum and maxdelay": { kinds: CHRONYDS, config: () => `${server(good.address, "noselect")}${server(stratum9.address)}${server(stratum12.address, "maxdelay 1e-9")}local stratum 8 orphan`, findings: { noselect: /has the noselect option/, "orphan-stratum": /stratum 9.*local directive/, "source-delayed": /because of their delay.*maxdelay/ }, wait: /because of their delay/ },
  "a root dispersion of 20 s": { kinds: KINDS, config: () => server(BAD_HEADER_SERVER), findings: { "bad-replies": /16 s or more/ }, wait: /16 s or more/ },
  "restrict ignore": { kinds: NTPDS, config: () => `${server(good.address)}restrict 192.0.2.0 mask 255.255.255.0 ignore\n`, findings: { "cause-unknown": /an access rule drops.*ignore, noserve or notrust/ }, wait: /an access rule drops/, isFixable: true },
  minsane: { kinds: NTPDS, config: () => `${server(good.address)}tos minsane 3`, findings: { unsynchronised: /1 source is usable.*tos minsane/ }, wait: /1 source is usable/ },
  minsources: { kinds: CHRONYDS, config: () => `${server(good.address)}minsources 3`, findings: { unsynchronised: /fewer than minsources/ }, wait: /fewer than minsources/ },
  "a blocked NTS server": { kinds: CHRONYDS, config: () => threeServers() + server(DEAD, "nts"), findings: { unsynchronised: /no authenticated source is usable.*authselectmode/, "held-back": /until an authenticated source/, "nts-failed": /192\.0\.2\.250/ }, wait: /no authenticated source is usable.*192\.0\.2\.250/, isFixable: true },
  "a silent required server": { kinds: CHRONYDS, config: () => server(good.address) + server(DEAD, "require"), findings: { unsynchronised: /require option is usable \(192\.0\.2\.250\)/ }, wait: /require option/ },
  "authselectmode require": { kinds: CHRONYDS, config: () => `${server(good.address)}authselectmode require`, findings: { "held-back": /authselectmode excludes it/ }, wait: /no authenticated source is usable/ },
  maxdistance: { kinds: CHRONYDS, config: () => `${server(good.address)}maxdistance 1e-9`, findings: { "source-distant": /root distance/ }, wait: /root distance/ },
  maxjitter: { kinds: CHRONYDS, config: () => `${server(good.address)}maxjitter 1e-12`, findings: { "source-jittery": /maxjitter/ }, wait: /maxjitter/ },
  "a server that loses its time": { kinds: CHRONYDS, config: () => failingServer({ leap: 3 }), findings: { "source-unsynchronised": /synchronised/ } },
  "a server that starts to send DENY": { kinds: CHRONYDS, config: () => failingServer({ leap: 3, stratum: 0, refid: "DENY" }), findings: { denied: /denies access/ } },
};

test.concurrent.for(
  Object.entries(REJECTIONS).flatMap(([name, { kinds }]) => kinds.map((kind) => [name, kind])),
)("doctor and ntp-wait name the cause of a rejection: %s, with %s", async ([name, kind], { expect }) => {
  const { findings, wait, isFixable } = REJECTIONS[name];
  const config = await REJECTIONS[name].config();
  const host = await enqueue(() => startDaemon(kind, config));
  const codes = new Set();
  const report = await waitForDoctor(host, (found) => {
    for (const code of findingCodes(found)) codes.add(code);
    for (const [code, text] of Object.entries(findings))
      expect(
        JSON.stringify(found.findings.filter((each) => each.code === code)),
        JSON.stringify(found),
      ).toMatch(text);
  });
  expect(codes).not.toContain("timing-loop");
  expect(findForeignAdvice(kind, report)).toEqual([]);
  if (wait) expect((await json(host, "ntp-wait", "-n", "1")).message).toMatch(wait);
  for (const [, command] of JSON.stringify(report).matchAll(/chronyc (\w+)/g))
    expect((await host.run(peer(`chronyc${kind.slice("chrony".length)}`), [command])).status, command).toBe(
      0,
    );
  if (!isFixable) return;
  const [, line] = /"(.*?)"/.exec(report.findings.map(({ advice }) => advice).join("\n"));
  await host.daemon.stop();
  await enqueue(() => startDaemon(kind, config + line, host));
  await waitForDoctor(host, (found) => expect(found.status).toBe("warning"));
});

test.concurrent.for([
  ["classic", "", /mode 7 is off \(it needs "enable mode7"\); use ntpq -c "peers"/],
  ["classic", "restrict default noquery", /refuses queries from this address/],
  ["ntpsec", "", /NTPsec, which has no mode 7; use ntpq -c "peers"/],
  ["ntpsec13", "", /NTPsec, which has no mode 7; use ntpq -c "peers"/],
  ["chrony", "", /chrony, which has no mode 7; use chronyc sources/],
  ["chrony13", "", /chrony, which has no mode 7; use chronyc sources/],
])("ntpdc explains the silence of %s %s", async ([kind, config, message], { expect }) => {
  const host = await enqueue(() => startDaemon(kind, config));
  await vi.waitFor(
    async () =>
      expect(
        (await enqueue(() => host.run(bin("ntpdc"), ["-c", "timeout 1000", "-c", "peers"]))).stderr,
      ).toMatch(message),
    { timeout: 360_000, interval: 8000 },
  );
});

test.concurrent("a name whose IPv6 replies are lost is said to serve time over IPv4", async ({ expect }) => {
  const host = await enqueue(() =>
    newHost({ hosts: `${good.address6} dual.example\n${good.address} dual.example` }),
  );
  await host.run("nft", ["-f", "-"], {
    input: "table ip6 lab { chain in { type filter hook input priority 0; meta l4proto udp drop; }; }\n",
  });
  const message = `does not answer at ${good.address6}, but serves time at ${good.address}`;
  for (const command of ["ntpq", "ntpdc"])
    expect(
      (await enqueue(() => host.run(bin(command), ["-c", "timeout 1000", "-c", "peers", "dual.example"])))
        .stderr,
    ).toContain(message);
  expect((await json(host, "ntpkit", "doctor", "-t", "1", "dual.example")).findings).toMatchObject([
    {
      code: "no-answer",
      message: expect.stringContaining(message),
      advice: expect.stringContaining("use -4"),
    },
  ]);
});

test.concurrent.for([
  ["mode6-open", "classic", ""],
  ["mode6-open", "ntpsec", ""],
  ["mode6-open", "ntpsec13", ""],
  ["mode6-open", "ours", "restrict default\n"],
  ["mode7-open", "classic", "enable mode7\n"],
  ["mode7-open", "ours", "enable mode7\nrestrict default\n"],
  [
    "empty-pool",
    "classic",
    "restrict default nopeer noquery\nrestrict 127.0.0.1\nrestrict ::1\n",
    "pool time.example iburst minpoll 3\n",
  ],
  ["queries-refused", "classic", "restrict default noquery\n"],
  ["queries-refused", "ntpsec", "restrict default noquery\n"],
  ["queries-refused", "ntpsec13", "restrict default noquery\n"],
  ["queries-refused", "ours", "restrict default noquery\n"],
])(
  "the lines that doctor quotes for %s fix it in %s, and break nothing",
  async ([code, kind, more, sources = server(good.address)], { expect }) => {
    // Without the last line, doctor would add a note when the tests run on a virtual machine.
    const config = `${sources}${more}tinker panic 0\n`;
    const host = await enqueue(async () =>
      startDaemon(kind, config, await newHost({ hosts: `${good.address} time.example` })),
    );
    const { findings } = await waitForDoctor(host, (found) => expect(findingCodes(found)).toContain(code));
    if (code === "empty-pool")
      expect((await enqueue(() => host.run(bin("ntpq"), ["-c", "why"]))).stdout).toMatch(
        /is not followed: it answers a test/,
      );
    const quoted = findings.find((each) => each.code === code).advice.matchAll(/"(.*?)"/g);
    await host.daemon.stop();
    await enqueue(() => startDaemon(kind, config + [...quoted].map(([, line]) => line).join("\n"), host));
    await waitForDoctor(host, (found) => expect(findingCodes(found)).toEqual(["too-few-sources"]));
    for (const address of ["127.0.0.1", "::1"])
      expect((await json(host, "ntp-wait", "-n", "1", address)).ok).toBe(true);
    expect((await good.run(bin("sntp"), [host.address])).status).toBe(0);
  },
);

test.concurrent("chronyd on cmdport 0 is read over its socket, but only with permission", async ({
  expect,
}) => {
  const host = await enqueue(() => startDaemon("chrony", `${server(good.address)}cmdport 0`));
  expect((await host.run(peer("chronyc"), ["waitsync", "200", "0", "0", "1"])).status).toBe(0);
  for (const [command, check] of Object.entries(OTHER_COMMANDS))
    expect(await enqueue(() => check(host)), command).toBe(true);
  expect((await json(host, "ntpq", "-pn")).result.peers).toMatchObject([{ address: good.address }]);
  expect((await json(good, "ntp-wait", "-n", "1", host.path("run/chronyd.sock"))).stratum).toBe(2);

  const refused = await enqueue(() =>
    host.run("setpriv", [...UNKNOWN_USER, ...makeWorldReadableCopy().command("ntp-wait"), "-n", "1"]),
  );
  expect(refused).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/permission denied.*as root.*cmdport 0/),
  });

  // A daemon that hangs keeps our end of the socket open.
  host.daemon.child.kill("SIGSTOP");
  const files = () => readdirSync(host.path("run"));
  for (const [signal, left] of [
    ["SIGINT", 1],
    ["SIGKILL", 2],
  ]) {
    const query = host.start(bin("ntpq"), ["-c", "timeout 200000", "-pn"]);
    await until(() => files().length === 2, "our socket");
    await query.stop(signal);
    expect(files()).toHaveLength(left);
  }
  host.daemon.child.kill("SIGCONT");
  expect((await json(host, "ntp-wait")).ok).toBe(true);
  expect(files()).toEqual(["chronyd.sock"]);
});
