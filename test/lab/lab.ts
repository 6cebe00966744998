import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { atEnd, bin, ours, run, scratch, start, until } from "../support/process.js";

if (!process.env.PEERS) throw new Error("run these tests with npm run test:interop, which isolates them");

/** The path of a command from another NTP implementation, such as `classic-ntpq`. */
export const peer = (command) => join(process.env.PEERS, command);

/**
 * The host numbers that this test file uses. Other files run in parallel, so a number is ours only if
 * `add-host` succeeds.
 */
const claimed = new Set();
/**
 * Adds a host with the first free number, and returns the number. 100 to 129 are reserved for guests, and 250
 * to 253 never exist. Any other number may belong to another test, so a test that needs extra addresses must
 * take them from a different subnet.
 */
async function addFreeHost() {
  for (let n = 1; n < 250; n += 1) {
    const isGuestNumber = n >= 100 && n < 130;
    if (isGuestNumber || claimed.has(n) || existsSync(`/run/netns/h${n}`)) continue;
    claimed.add(n);
    if ((await run(join(import.meta.dirname, "add-host"), [`${n}`])).status === 0) return n;
    claimed.delete(n);
  }
}

/**
 * Creates a host on the private network. `hosts` is added to its /etc/hosts, and its `run` directory is
 * mounted at /run/chrony.
 */
export async function newHost({ hosts, env } = {}) {
  const n = await until(addFreeHost, "a free host number on the private network", 600);
  atEnd(() => run("sh", ["-c", `ip link del port${n}; ip netns del h${n}`]));
  const files = scratch({ hosts: `127.0.0.1 localhost\n${hosts ?? ""}` });
  for (const directory of ["/run/chrony", files.path("run")])
    mkdirSync(directory, { recursive: true, mode: 0o750 });
  const enter = [
    "netns",
    "exec",
    `h${n}`,
    "sh",
    "-c",
    'mount --bind "$0/hosts" /etc/hosts && mount --bind "$0/run" /run/chrony && exec "$@"',
    files.folder,
  ];
  const host = {
    ...files,
    name: `h${n}`,
    /** The arguments to `ip` that run the command after them on this host. */
    enter,
    address: `192.0.2.${n}`,
    address6: `2001:db8::${n}`,
    start: (file, args, options?) =>
      start("ip", [...enter, file, ...args], { cwd: files.folder, env, ...options }),
    run: (file, args, options?) => host.start(file, args, options).done,
  };
  return host;
}

/** The implementation that a kind of daemon is a version of: `chrony13`, from Debian 13, is a `chrony`. */
export const family = (kind) => kind.replace(/13$/, "");

const DAEMON_COMMANDS = {
  classic: (conf) => [peer("classic-ntpd"), ["-n", "-c", conf]],
  ntpsec: (conf) => [peer("ntpsec-ntpd"), ["-n", "-c", conf]],
  chrony: (conf) => [peer("chronyd"), ["-d", "-x", "-u", "root", "-f", conf]],
  ntpsec13: (conf) => [peer("ntpsec13-ntpd"), ["-n", "-c", conf]],
  chrony13: (conf) => [peer("chronyd13"), ["-d", "-x", "-u", "root", "-f", conf]],
  "ntpd-rs": (conf) => [peer("ntpd-rs"), ["-c", conf]],
  ours: (conf) => [bin("ntpd"), ["-n", "--no-clock", "-c", conf]],
};

const CONFIG_PREAMBLES = {
  ntpsec: () => "restrict default\nunrestrict default noquery limited\n",
  chrony: (host) => `allow\npidfile ${host.path("chronyd.pid")}\n`,
  "ntpd-rs": () => '[[server]]\nlisten = "[::]:123"\n',
};

/** Starts a daemon, and waits until it is listening on port 123. */
export async function startDaemon(kind, config, existingHost?, args = []) {
  const host = existingHost ?? (await newHost());
  const configFile = host.write("daemon.conf", `${CONFIG_PREAMBLES[family(kind)]?.(host) ?? ""}${config}\n`);
  const [file, defaultArgs] = DAEMON_COMMANDS[kind](configFile);
  const daemon = host.start(file, [...defaultArgs, ...args]);
  // Classic ntpd and NTPsec are ready only once they have bound the host's own address as well as the
  // wildcard.
  const acceptsAnySocket =
    !["classic", "ntpsec"].includes(family(kind)) || config.includes("ignore wildcard");
  const isListening = async () =>
    (await host.run("ss", ["-Hnlu", "sport = :123"])).stdout.includes(
      acceptsAnySocket ? ":123" : host.address,
    );
  await until(isListening, () => `${kind} to start:\n${daemon.stdout}${daemon.stderr}`);
  return { ...host, daemon };
}

const STRATUM_1_CONFIGS = {
  chrony: "local stratum 1",
  "ntpd-rs": "[synchronization]\nlocal-stratum = 1",
};

/** Starts a stratum 1 server, and waits until it serves time. */
export async function startServer(kind = "classic", config = "", host?) {
  const server = await startDaemon(
    kind,
    `${STRATUM_1_CONFIGS[family(kind)] ?? "tos orphan 1 orphanwait 1"}\n${config}`,
    host,
  );
  await until(
    async () => (await ours("sntp", ["-t", "1", server.address])).status === 0,
    `${kind} to serve time`,
  );
  return server;
}
