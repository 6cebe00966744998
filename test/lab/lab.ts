import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { atEnd, bin, ours, run, scratch, start, until } from "../support/process.js";

if (!process.env.PEERS) throw new Error("run these with npm run test:interop, which isolates them");

/** The path of a real implementation's command, such as `classic-ntpq`. */
export const peer = (command) => join(process.env.PEERS, command);

/** Other test files take numbers too, so `add-host` has the last word. */
const claimed = new Set();
/**
 * 100 to 119 are for guests, and 250 to 253 are never there. Any other may be some test's host, so a test
 * that needs more addresses takes them from another network.
 */
async function claimAny() {
  for (let n = 1; n < 250; n = n === 99 ? 120 : n + 1) {
    if (claimed.has(n) || existsSync(`/run/netns/h${n}`)) continue;
    claimed.add(n);
    if ((await run(join(import.meta.dirname, "add-host"), [`${n}`])).status === 0) return n;
    claimed.delete(n);
  }
}

/** A host of its own on the private network. `hosts` is its /etc/hosts, and its folder `run` is /run/chrony. */
export async function newHost({ hosts, env } = {}) {
  const n = await until(claimAny, "room on the private network", 600);
  atEnd(() => run("sh", ["-c", `ip link del port${n}; ip netns del h${n}`]));
  const files = scratch({ hosts: `127.0.0.1 localhost\n${hosts ?? ""}` });
  for (const folder of ["/run/chrony", files.path("run")])
    mkdirSync(folder, { recursive: true, mode: 0o750 });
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
    /** What `ip` takes before a command, to run it there. */
    enter,
    address: `192.0.2.${n}`,
    address6: `2001:db8::${n}`,
    start: (file, args, options?) =>
      start("ip", [...enter, file, ...args], { cwd: files.folder, env, ...options }),
    run: (file, args, options?) => host.start(file, args, options).done,
  };
  return host;
}

const DAEMONS = {
  classic: (conf) => [peer("classic-ntpd"), ["-n", "-c", conf]],
  ntpsec: (conf) => [peer("ntpsec-ntpd"), ["-n", "-c", conf]],
  chrony: (conf) => [peer("chronyd"), ["-d", "-x", "-u", "root", "-f", conf]],
  ours: (conf) => [bin("ntpd"), ["-n", "--no-clock", "-c", conf]],
};

const PREAMBLES = {
  ntpsec: () => "restrict default\nunrestrict default noquery limited\n",
  chrony: (host) => `allow\npidfile ${host.path("chronyd.pid")}\n`,
};

/** Starts a daemon, and waits until it has its port. */
export async function startDaemon(kind, config, host?, args = []) {
  const on = host ?? (await newHost());
  const [file, usual] = DAEMONS[kind](on.write("daemon.conf", `${PREAMBLES[kind]?.(on) ?? ""}${config}\n`));
  const daemon = on.start(file, [...usual, ...args]);
  const listening = async () =>
    (await on.run("ss", ["-Hnlu", "sport = :123"])).stdout.includes(
      kind === "chrony" || kind === "ours" || config.includes("ignore wildcard") ? ":123" : on.address,
    );
  await until(listening, () => `${kind} to start:\n${daemon.stdout}${daemon.stderr}`);
  return { ...on, daemon };
}

/** A synchronised stratum 1 server. */
export async function startServer(kind = "classic", config = "", host?) {
  const server = await startDaemon(
    kind,
    `${kind === "chrony" ? "local stratum 1" : "tos orphan 1 orphanwait 1"}\n${config}`,
    host,
  );
  await until(
    async () => (await ours("sntp", ["-t", "1", server.address])).status === 0,
    `${kind} to serve time`,
  );
  return server;
}
