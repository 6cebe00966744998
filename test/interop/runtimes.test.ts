import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, test, vi } from "vitest";
import { inGuest, measureFunction } from "../lab/guest.js";
import { newHost, peer, startServer } from "../lab/lab.js";
import { consumer, ENTRIES } from "../support/consumer.js";
import { bin, ours, run, until } from "../support/process.js";

vi.setConfig({ maxConcurrency: 20 });

const runtime = (name) => join(process.env.RUNTIMES, name);
const MUSL = runtime("musl");
const COMMANDS = {
  Bun: [runtime("bun")],
  Deno: [runtime("deno"), "run", "--allow-all"],
  musl: [join(MUSL, "node")],
};
const env = { DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" };
const KEYS = "1 AES128CMAC 000102030405060708090a0b0c0d0e0f\n";
const NO_NTS = "Deno lacks exportKeyingMaterial";

let classic;
let chrony;
beforeAll(async () => {
  const [first, second] = await Promise.all([newHost(), newHost()]);
  await second.run(bin("ntp-keygen"), ["--nts", "--san", second.address]);
  [classic, chrony] = await Promise.all([
    startServer("classic", `enable mode7\nkeys ${first.write("ntp.keys", KEYS)}\ntrustedkey 1`, first),
    startServer(
      "chrony",
      `ntsservercert ${second.path("nts-cert.pem")}\nntsserverkey ${second.path("nts-key.pem")}`,
      second,
    ),
  ]);
});

/** A new host, with `command`, which starts one of ours in the named runtime. */
async function newHostWith(name) {
  const host = await newHost({ env });
  const [file, ...options] = COMMANDS[name];
  return { ...host, command: (command, ...args) => host.start(file, [...options, bin(command), ...args]) };
}

/** Uses every library on chrony's host, and returns each result, or the error's code and message. */
async function useLibraries([file, ...options]) {
  const project = consumer();
  project.write("package.json", "{}");
  const script = project.write(
    "main.mjs",
    `${ENTRIES.map((entry) => `import * as ${entry.replace("ntpkit/", "").replace("-", "")} from "${entry}";`).join("\n")}
    import { createSocket } from "node:dgram";
    import { once } from "node:events";
    import { createServer } from "node:http";
    const [classic, chrony, keyLine, ca] = ${JSON.stringify([classic.address, chrony.address, KEYS, readFileSync(chrony.path("nts-ca.pem"), "utf8")])};
    const stratum = async (host, options) => (await ntpkit.query(host, { pace: false, ...options })).stratum;
    async function read(host) {
      const daemon = await ntpkit.connect(host);
      return daemon.variables().then(({ stratum }) => stratum).finally(() => daemon.close());
    }
    async function ask(request) {
      const socket = createSocket("udp4");
      socket.send(request, 123, classic);
      return once(socket, "message").then(([reply]) => reply).finally(() => socket.close());
    }
    const calls = {
      query: () => stratum(classic),
      key: () => stratum(classic, { key: keys.parseKeys(keyLine).get(1) }),
      nts: () => stratum(chrony, { nts: { ca } }),
      untrusted: () => stratum(chrony, { nts: true }),
      name: () => stratum("time.invalid"),
      connect: () => read(classic),
      connectLocally: () => read("localhost"),
      timeSync: async () => Math.abs((await new timesync.NtpTimeSync({ servers: [chrony] }).getTime()).offset) < 1000,
      ...(process.argv[2] && {
        packet: async () => packet.decodePacket(await ask(packet.encodePacket({ transmitTime: 1n }))).stratum,
        mode6: async () => {
          const reply = await ask(mode6.encodeMessage({ opcode: mode6.Opcode.readVariables, data: "stratum" }));
          return mode6.decodeVariables(mode6.decodeMessage(reply).data).stratum;
        },
        mode7: async () => mode7.decodeMessage(await ask(mode7.encodeRequest("peerSummaries"))).error,
        async http() {
          const server = createServer(handler.timeHandler()).listen(0, "127.0.0.1");
          await once(server, "listening");
          const { clientOffset } = await new browser.Ntp({
            t1EndpointUrl: "http://127.0.0.1:" + server.address().port,
            t1CalcFn: async (response) => browser.convertUnixTimeFormatToMs((await response.json()).req_received_time),
          }).sync();
          server.close();
          return Math.abs(clientOffset) < 1000;
        },
      }),
    };
    const results = {};
    for (const [name, call] of Object.entries(calls))
      results[name] = await call().catch(({ code, message }) => code + ": " + message);
    console.log(JSON.stringify(results));`,
  );
  // The last four use the runtime's own sockets, so they run only where the network is allowed.
  const everything = options.includes("--no-prompt") ? [] : ["everything"];
  const result = await chrony.run(file, [...options, script, ...everything], { env, cwd: project.folder });
  if (result.status !== 0) throw new Error(result.stderr);
  return JSON.parse(result.stdout);
}

test.concurrent.for(["Bun", "Deno", "musl"])(
  "on %s, every library works, or says what the runtime lacks",
  async (name, { expect }) => {
    const noNts = name === "Deno" && expect.stringMatching(`^unsupported: .*${NO_NTS}`);
    expect(await useLibraries(COMMANDS[name])).toEqual({
      query: 1,
      key: 1,
      nts: noNts || 1,
      untrusted: noNts || expect.stringMatching(/^authentication: .*not from an authority/),
      name: expect.stringMatching(/^unknown-host/),
      connect: 1,
      connectLocally: 1,
      timeSync: true,
      packet: 1,
      mode6: "1",
      // Classic ntpd has no sources to list.
      mode7: 4,
      http: true,
    });
  },
);

test.concurrent.for(["Bun", "Deno", "musl"])(
  "on %s, ntpd --no-clock follows a server and serves time, and the tools read it",
  async (name, { expect }) => {
    const host = await newHostWith(name);
    await host.command("ntp-keygen", "--nts", "--san", host.address).done;
    const config =
      name === "Deno"
        ? `server ${classic.address} iburst key 1\nkeys ${classic.path("ntp.keys")}\ntrustedkey 1`
        : `server ${chrony.address} iburst nts ca ${chrony.path("nts-ca.pem")}\nnts enable cert nts-cert.pem key nts-key.pem`;
    const daemon = host.command("ntpd", "-n", "--no-clock", "-c", host.write("ntp.conf", config));
    const waited = await host.command("ntp-wait", "--timeout", "100", "-s", "1", "--", "echo", "ready").done;
    expect(waited, daemon.stderr).toMatchObject({ status: 0, stdout: "ready\n" });
    const nts = name === "Deno" ? "" : "nts";
    const client = await run(peer("chronyd"), [
      ...["-Q", "-u", "root", "-t", "60", `pidfile ${host.path("pid")}`],
      ...(nts ? [`ntstrustedcerts ${host.path("nts-ca.pem")}`] : []),
      `server ${host.address} iburst maxsamples 1 ${nts}`,
    ]);
    expect(client.stderr).toMatch(/System clock wrong by -?0\./);
    expect((await host.command("ntpq", "-pn").done).stdout).toMatch(/^\*192\.0\.2\./m);
    expect((await daemon.stop()).status, daemon.stderr).toBe(0);
  },
);

test.concurrent.for(["Bun", "Deno"])(
  "on %s, what needs system calls is refused with the reason",
  async (name, { expect }) => {
    const host = await newHostWith(name);
    for (const args of [
      ["ntpd", "-n", "-c", host.write("ntp.conf", `server ${classic.address}`)],
      ["sntp", "-S", classic.address],
      ["ntptime"],
    ])
      expect(await host.command(...args).done).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(`needs Node.js, and this is ${name}`),
      });
  },
);

test.concurrent("on Deno without permissions, a call rejects and names the flag", async ({ expect }) => {
  const denied = expect.stringContaining("--allow-net");
  expect(await useLibraries([runtime("deno"), "run", "--no-prompt"])).toMatchObject({
    query: denied,
    name: denied,
    connect: denied,
    timeSync: denied,
  });
});

test.concurrent("on Deno, ntpd refuses to serve NTS", async ({ expect }) => {
  const host = await newHostWith("Deno");
  const config = `nts enable cert ${chrony.path("nts-cert.pem")} key ${chrony.path("nts-key.pem")}`;
  const daemon = host.command("ntpd", "-n", "--no-clock", "-c", host.write("ntp.conf", config));
  await expect.poll(() => daemon.stderr).toContain(`cannot serve NTS: ${NO_NTS}`);
});

test.concurrent("on Bun, ntp-keygen refuses the keys that Bun lacks", async ({ expect }) => {
  const host = await newHostWith("Bun");
  expect(await host.command("ntp-keygen", "-T", "-I").done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("Bun lacks this kind of key"),
  });
});

test.concurrent("on musl, ntpd makes its own system calls, and -N and -u work", async ({ expect }) => {
  const host = await newHostWith("musl");
  const config = host.write("ntp.conf", "tos orphan 1 orphanwait 0\n");
  const daemon = host.command("ntpd", "-n", "--no-clock", "-N", "-u", "nobody", "-c", config);
  const tasks = `/proc/${daemon.child.pid}/task`;
  const read = (file, task = daemon.child.pid) => readFileSync(`${tasks}/${task}/${file}`, "utf8");
  await until(
    async () => (await ours("sntp", ["-t", "1", host.address])).status === 0,
    () => daemon.stderr,
  );
  // The daemon listens before it raises its priority and changes user.
  await expect.poll(() => read("status")).toMatch(/^CapPrm:\s*0+$/m);
  expect(read("maps")).toContain("musl_x64/koffi.node");
  expect(read("maps")).not.toContain("/libc.so.6");
  expect(daemon.stderr).not.toMatch(/cannot|no kernel timestamps/);
  expect((await run("chrt", ["-p", `${daemon.child.pid}`])).stdout).toMatch(
    /SCHED_FIFO\|SCHED_RESET_ON_FORK.*99/s,
  );
  for (const task of readdirSync(tasks))
    expect(read("status", task)).toMatch(/^Uid:(\t65534){4}\nGid:(\t65534){4}\n.*^Groups:\t65534 *$/ms);
});

test.concurrent("on musl, sntp steps a guest's clock, and ntpd steers it as another user", async ({
  expect,
}) => {
  const output = await inGuest(
    112,
    `${measureFunction(chrony.address)}
     PATH=${MUSL}:$PATH
     kernel-clock step 300; sntp -S ${chrony.address}; measure
     kernel-clock step 0.1; watch 'ppm < -100'; ntpd -n -u nobody -c ntp.conf & wait $watcher; echo steered`,
    { "ntp.conf": `server ${chrony.address} iburst\n` },
  );
  expect(Math.abs(Number(/^offset (.+)/m.exec(output)[1]))).toBeLessThan(0.5);
  expect(output).toContain("steered");
});
