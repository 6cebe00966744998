// Programs that were written to watch or drive classic ntpd.
import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "vitest";
import { inGuest } from "../lab/guest.js";
import { newHost, peer, startDaemon, startServer } from "../lab/lab.js";
import { bin, scratch, until } from "../support/process.js";

const MONITORS = join(dirname(process.env.PEERS), "monitors/usr");
const PLUGINS = join(MONITORS, "share/munin/plugins");
const MUNIN_ENV = { MUNIN_LIBDIR: dirname(PLUGINS), PERL5LIB: join(MONITORS, "share/perl5") };

/** A directory with one implementation's ntpq and ntpdc. */
function commandsOf(kind) {
  const { folder, path } = scratch();
  for (const name of ["ntpq", "ntpdc"])
    symlinkSync(kind === "ours" ? bin(name) : peer(`classic-${name}`), path(name));
  return folder;
}

const COLLECTD_CONF = `Hostname h
BaseDir "."
PluginDir "${MONITORS}/lib/collectd"
TypesDB "${MONITORS}/share/collectd/types.db"
Interval 0.5
LoadPlugin ntpd
LoadPlugin csv
<Plugin ntpd>
  Host "127.0.0.1"
  ReverseLookups false
</Plugin>
<Plugin csv>
  DataDir stdout
</Plugin>
`;

/** The last value of each of collectd's metrics, or of Munin's fields. */
const parseValues = (text) =>
  Object.fromEntries(
    [...text.matchAll(/^(?:PUTVAL h\/ntpd\/(\S+) .*:|(\S+)\.value )(\S*)$/gm)].map(
      ([, metric, field, value]) => [metric ?? field, Number.parseFloat(value)],
    ),
  );

test.concurrent("Munin's and collectd's plugins read the same sources from our commands and daemon as from classic's", async ({
  expect,
}) => {
  const { address } = await startServer("chrony");
  const config = `server ${address} iburst minpoll 10\nenable mode7`;
  const readAll = async (daemon) => {
    const host = await startDaemon(daemon, config);
    await host.run(bin("ntp-wait"), ["--timeout", "120"]);
    const wildcardPlugin = host.path(`ntp_${address}`);
    symlinkSync(join(PLUGINS, "ntp_"), wildcardPlugin);
    // ntp_states looks each source up in DNS.
    const env = { ...MUNIN_ENV, RES_NAMESERVERS: "127.0.0.1", RES_OPTIONS: "retry:1 retrans:0.01" };
    const runMunin = (kind) =>
      host.run("sh", ["-c", `${wildcardPlugin}; ${PLUGINS}/ntp_offset; ${PLUGINS}/ntp_states`], {
        env: { ...env, PATH: `${commandsOf(kind)}:${process.env.PATH}` },
      });
    // The values change until the first burst ends.
    let results = [];
    const munin = await until(
      async () => {
        results = await Promise.all(["classic", "ours"].map(runMunin));
        return results[0].stdout === results[1].stdout && results[1];
      },
      () => `the same output from both ntpq commands: ${JSON.stringify(results)}`,
    );
    expect(munin.stderr).toBe("");
    const collectd = host.start(peer("collectd"), ["-f", "-C", host.write("collectd.conf", COLLECTD_CONF)]);
    await until(
      () => collectd.stdout.includes(`/delay-${address} `),
      () => `collectd:\n${collectd.stdout}${collectd.stderr}`,
    );
    return { munin: parseValues(munin.stdout), collectd: parseValues((await collectd.stop()).stdout) };
  };
  const [classic, ours] = await Promise.all(["classic", "ours"].map(readAll));
  const state = `peer_${address.replaceAll(".", "_")}`;
  // Each daemon takes its own samples, so their measurements agree only roughly.
  for (const { munin, collectd } of [classic, ours]) {
    expect(Object.keys(munin)).toEqual(["delay", "offset", "jitter", state]);
    expect(munin[state]).toBe(6);
    expect(munin.delay).toBeGreaterThan(0);
    for (const milliseconds of [munin.delay, munin.offset, munin.jitter])
      expect(Math.abs(milliseconds)).toBeLessThan(50);
    expect(collectd[`delay-${address}`]).toBeCloseTo(munin.delay / 1000, 2);
    expect(collectd[`time_offset-${address}`]).toBeCloseTo(munin.offset / 1000, 2);
    expect(collectd[`time_dispersion-${address}`]).toBeLessThan(16);
  }
  const sourceMetrics = ({ collectd }) => Object.keys(collectd).filter((name) => name.endsWith(address));
  expect(sourceMetrics(ours).sort()).toEqual(sourceMetrics(classic).sort());
});

test.concurrent("Munin and collectd read the same kernel values, and ptpd's requests take and return the clock", async ({
  expect,
}) => {
  const munin = (kind) =>
    `echo "== $daemon ${kind}"; for plugin in err pll_freq pll_off; do with_error env PATH=${commandsOf(kind)}:$PATH ${PLUGINS}/ntp_kernel_$plugin; done`;
  const output = await inGuest(
    118,
    `request() { classic-ntpdc -n -c "keyid 1" -c "passwd secret" -c "$1" -c sysinfo 127.0.0.1 | grep -E 'done|system flags'; }
     # Our daemon sets the kernel's error every 16 s, so a reading is repeated if that happened during it.
     with_error() {
       until classic-ntptime -e 2500 >/dev/null; "$@" >reading; classic-ntptime | grep -q 'error 2500 us'; do :; done
       cat reading
     }
     collect() {
       : >values; stdbuf -oL collectd -f -C collectd.conf >>values 2>/dev/null & reader=$!
       until grep -q time_offset-error values; do sleep 0.2; done
       kill $reader; wait $reader; cat values
     }
     for daemon in classic-ntpd ntpd; do
       echo 12.5 >drift
       $daemon -n -c $PWD/ntp.conf -f $PWD/drift -k $PWD/keys >log 2>&1 & pid=$!
       until classic-ntpdc -n -c kerninfo 127.0.0.1 2>&1 | grep -q 'frequency: *12.5'; do sleep 0.3; done
       # Classic ntpd gives ntpq a copy of the kernel's values, which is empty in its first second.
       until with_error classic-ntpq -n -c kerninfo 127.0.0.1 | grep -q 'estimated error: *2.5'; do sleep 0.3; done
       ${munin("classic")}; ${munin("ours")}
       echo "== $daemon collectd"; with_error collect
       echo "== $daemon ptpd"; request "disable ntp kernel"; request "enable ntp kernel"
       kill $pid; wait $pid || true
     done`,
    {
      "ntp.conf": "enable mode7\ntrustedkey 1\nrequestkey 1\n",
      keys: "1 MD5 secret\n",
      "collectd.conf": COLLECTD_CONF,
    },
  );
  const sections = Object.fromEntries(output.split(/^== /m).map((section) => section.split(/\n(.*)/s, 2)));
  for (const daemon of ["classic-ntpd", "ntpd"]) {
    for (const commands of ["classic", "ours"])
      expect(sections[`${daemon} ${commands}`], output).toBe(
        "ntp_err.value 0.002500000\nntp_pll_freq.value 12.500000000\nntp_pll_off.value 0.000000000\n",
      );
    expect(sections[`${daemon} ptpd`].match(/done!|\bntp\b|kernel/g).join(" "), output).toBe(
      "done! done! ntp kernel",
    );
  }
  const collected = parseValues(sections["classic-ntpd collectd"]);
  expect(collected["frequency_offset-loop"]).toBe(12.5);
  expect(parseValues(sections["ntpd collectd"])).toEqual(collected);
});

test.concurrent.for([
  ["ntpd", [bin("ntpd")]],
  ["ntpkit ntpd", [bin("ntpkit"), "ntpd"]],
  ["node with options", [process.execPath, "--no-warnings", bin("ntpd")]],
])("a watchdog finds and stops a daemon that was started as %s", async ([, command], { expect }) => {
  const host = await newHost();
  mkdirSync(host.path("a b"));
  const config = host.write("a b/ntp.conf", "");
  // A PID namespace hides the daemons of other tests.
  const { stdout, stderr } = await host.run("unshare", [
    ...["--pid", "--kill-child", "--mount-proc", "sh", "-c"],
    `"$@" --no-clock -c "$0" -p "$PWD/pid"; cat pid; pidof ntpd; pgrep -x ntpd; ps -C ntpd -o pid= | tr -d ' '
     tr '\\0' '\\n' </proc/$(cat pid)/cmdline | grep conf
     start-stop-daemon --status --name ntpd && killall ntpd && echo stopped`,
    config,
    ...command,
  ]);
  const [pid, ...rest] = stdout.trim().split("\n");
  expect(rest, stderr).toEqual([pid, pid, pid, config, "stopped"]);
});

/** Replaces chronyd's socket with one that receives and never replies, which is how SELinux's denial looks. */
const SILENT_SOCKET = `import os, socket
path = "/run/chrony/chronyd.sock"
silent = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); silent.bind(path); print("bound", flush=True)
while silent.recv(999): print("request", flush=True)`;

test.concurrent("a silent socket of chronyd is tried once by each command", async ({ expect }) => {
  const host = await startServer(
    "chrony",
    `bindcmdaddress /\n${[250, 251, 252].map((n) => `server 192.0.2.${n}\n`).join("")}`,
  );
  const socket = host.start("python3", ["-c", SILENT_SOCKET]);
  await until(() => socket.stdout, "the socket");
  const countRequests = () => socket.stdout.split("request").length - 1;
  const { stdout, stderr } = await host.run(bin("ntpq"), ["-n", "-p", "-p", "-c", "rv 1", "-c", "mrulist"]);
  expect(stdout).toContain("192.0.2.252");
  expect(stderr).toMatch(/does not reply on its socket.*SELinux/);
  // Two reports for each source are requested together.
  expect(countRequests()).toBe(6);

  const exporter = host.start(bin("ntpkit"), ["exporter", "-l", `${host.address}:9559`]);
  await until(() => exporter.stderr.includes("listening"), "the exporter");
  const scrape = async () => (await fetch(`http://${host.address}:9559/metrics`)).text();
  expect(await scrape()).toContain("192.0.2.252");
  const afterFirstScrape = countRequests();
  expect(await scrape()).toContain("192.0.2.252");
  expect(countRequests()).toBe(afterFirstScrape);
});
