import { setTimeout as sleep } from "node:timers/promises";
import { test } from "vitest";
import { peer, startDaemon, startServer } from "../lab/lab.js";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { residentMegabytes } from "../support/load.js";
import { bin, run } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";
import { udpClient, udpServer } from "../support/udp.js";
import { median, report } from "./report.js";

const NODE = [process.execPath, "-e", "0"];

/** The median time of each command line, taking turns. */
async function race(host, rounds, contenders) {
  const script = `import json, subprocess, sys, time
def timed(command):
    start = time.monotonic()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return 1000 * (time.monotonic() - start)
print(json.dumps([[timed(each) for each in json.loads(sys.argv[1])] for _ in range(${rounds})]))`;
  const times = JSON.parse(
    (await host.run("python3", ["-c", script, JSON.stringify(Object.values(contenders))])).stdout,
  );
  const [[, own], ...others] = Object.keys(contenders).map((name, index) => [
    name,
    median(times.map((round) => round[index])),
  ]);
  return [own, Object.fromEntries(others)];
}

const silentServers = (count) =>
  Array.from({ length: count }, (_, index) => `server 192.0.2.${240 + index}\n`).join("");

test("ntpq -pn on the same host", async () => {
  const host = await startDaemon("classic", silentServers(3));
  report(
    "ntpq -pn",
    "ms",
    ...(await race(host, 41, {
      ours: [bin("ntpq"), "-pn"],
      "node -e 0": NODE,
      NTPsec: [peer("ntpsec-ntpq"), "-pn"],
    })),
  );
});

test.for(["classic", "chrony"])("a passing ntp-wait, in front of %s", async (kind) => {
  const servers = await Promise.all([1, 2, 3].map(() => startServer("chrony")));
  const host = await startDaemon(kind, servers.map(({ address }) => `server ${address} iburst\n`).join(""));
  await host.run(bin("ntp-wait"), []);
  report(
    `ntp-wait, ${kind}`,
    "ms",
    ...(await race(host, 201, { ours: [bin("ntp-wait")], "node -e 0": NODE })),
  );
});

test("ntpq -pn over 50 ms", async () => {
  const daemon = await udpClient((await startDaemon("classic", silentServers(10))).address, 123);
  let answer;
  daemon.socket.on("message", (reply) => answer(reply));
  await udpServer(
    (request, { send }) => {
      answer = send;
      setTimeout(() => daemon.send(request), 50);
    },
    { address: "192.0.2.254", port: 123 },
  );
  report(
    "ntpq -pn, 10 peers, 50 ms away",
    "ms",
    ...(await race({ run }, 7, {
      ours: [bin("ntpq"), "-pn", "192.0.2.254"],
      classic: [peer("classic-ntpq"), "-pn", "192.0.2.254"],
    })),
  );
});

test("the shell's first prompt", async () => {
  const times = { shell: [], node: [] };
  for (let round = 0; round < 11; round += 1) {
    for (const [name, [file, ...args]] of Object.entries({ shell: [bin("ntpq"), "-n"], node: NODE })) {
      const begun = performance.now();
      const terminal = inTerminal(file, args);
      if (name === "node") await terminal.exited;
      else while (!terminal.raw.includes("ntpq>")) await sleep(1);
      times[name].push(performance.now() - begun);
      if (name === "shell") terminal.type("\x04");
      await terminal.exited;
    }
  }
  report("first prompt", "ms", median(times.shell), { "node -e 0": median(times.node) });
});

test("watch's memory", async () => {
  const servers = await Promise.all([1, 2, 3].map(() => timeServer()));
  const { pid } = inTerminal(bin("ntpkit"), [
    "watch",
    "-i",
    "10ms",
    (await startNtpd(serverLines(servers, "iburst minpoll 3"))).host,
  ]);
  await sleep(30_000);
  const early = residentMegabytes(pid);
  await sleep(60_000);
  report("watch's memory, refreshing without rest, after 90 s", "MB", residentMegabytes(pid), {
    "after 30 s": early,
  });
});
