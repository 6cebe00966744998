import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { consumer, library } from "../support/consumer.js";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { passTime } from "../support/monotonic.js";
import { startNtsServer } from "../support/nts.js";
import { ours, ROOT, scratch } from "../support/process.js";
import { closedPort, udpServer } from "../support/udp.js";
import { listening, preciseNow } from "../support/web.js";

const { query, connect, NtpError } = library("index");
const { NtpTimeSync } = library("time-sync");
const { Ntp, convertUnixTimeFormatToMs } = library("browser");
const syncWith = (servers, more = {}) =>
  new NtpTimeSync({ servers: servers.map(({ host }) => host), ...more });
const serversAt = (...offsets) => Promise.all(offsets.map((offset) => timeServer({ offset })));

const EXAMPLES = [...readFileSync(join(ROOT, "docs/libraries.md"), "utf8").matchAll(/```js\n(.*?)```/gs)].map(
  ([, code]) => code,
);

let synchronised;
function synchronisedDaemon() {
  synchronised ??= timeServer({ offset: 5 }).then(async (server) => {
    const daemon = await startNtpd(`${serverLines([server])}enable mode7`);
    await ours("ntp-wait", [daemon.host]);
    return daemon;
  });
  return synchronised;
}

test.for([
  [0, /^add [45]\.\d+ s/],
  [1, /^2 127\.0\.0\.1 sys\.peer/],
  [2, /^it is \d{4}-.* add [45]\d{3}\b/],
  [3, /^add -?\d+ ms/],
  [4, /^stratum 1, from TEST, at 2\d{3}-/],
  [5, /^stratum 2, following 127\.0\.0\.1\n/],
  [6, /^127\.0\.0\.1 1 \[.*'system_peer'/],
  [7, /^\w+ { id: 7, type: 'SHA1', addresses: \[\] }\ntrue\n$/],
])("example %s of the manual runs and exits", async ([index, output]) => {
  const server = await timeServer({ offset: 5 });
  const daemon = EXAMPLES[index].includes("ntp.example") ? await synchronisedDaemon() : server;
  expect(EXAMPLES).toHaveLength(8);
  const code = EXAMPLES[index]
    .replace('123, "time.example"', `${server.port}, "127.0.0.1"`)
    .replace('123, "ntp.example"', `${daemon.port}, "127.0.0.1"`)
    .replace("time.example", server.host)
    .replace("ntp.example", daemon.host);
  expect(await consumer().runScript(code)).toEqual({
    status: 0,
    stdout: expect.stringMatching(output),
    stderr: "",
  });
});

test("each library warns once of an unknown option, with a suggestion and without its value", async () => {
  const { host } = await timeServer({ md5: "hush" });
  // The first instance has the default servers, and never polls them.
  const { stdout } = await consumer().runScript(`
    import { connect, query } from "ntpkit";
    import { Ntp } from "ntpkit/browser";
    import { generateKey } from "ntpkit/keys";
    import { NtpTimeSync, NtpTimeSyncDefaultOptions } from "ntpkit/time-sync";
    process.on("warning", ({ message }) => console.log(message));
    for (const _ of [1, 2]) new NtpTimeSync({ server: ["${host}"] });
    new NtpTimeSync({ ...NtpTimeSyncDefaultOptions, port: 1, timeout: 1, ntpDefaults: { minpoll: 4 }, x: undefined });
    new NtpTimeSync(["${host}"]);
    await query("${host}", { timeot: 1, key: { id: 1, type: "MD5", secret: "hush", password: "hush" } });
    const daemon = await connect("${host}", { nts: true, timeout: 0.01 });
    await daemon.check({ maxOfset: 1 }).catch(daemon.close);
    new Ntp({ t1Endpoint: { url: "/", timeout: 1 }, t1CalcFn() {} });
    generateKey({ tpye: "MD5" });`);
  expect(stdout.replaceAll(" ignores the unknown option", "").trim().split("\n")).toEqual([
    'NtpTimeSync "server"; did you mean "servers"?',
    'NtpTimeSync "ntpDefaults.minpoll"; did you mean "ntpDefaults.minPoll"?',
    'NtpTimeSync "port"; did you mean "ntpDefaults.port"?',
    'NtpTimeSync "timeout"; did you mean "replyTimeout"?',
    "NtpTimeSync ignores its options argument, because it is not an object",
    'query "timeot"; did you mean "timeout"?',
    'query "key.password"',
    'connect "nts"',
    'check "maxOfset"; did you mean "maxOffset"?',
    'Ntp "t1Endpoint.timeout"; did you mean "t1Endpoint.timeoutDuration"?',
    'generateKey "tpye"; did you mean "type"?',
  ]);
});

test("query authenticates with a symmetric key or NTS", async () => {
  const signed = await timeServer({ md5: "shared" });
  const secure = await startNtsServer();
  expect(await query(signed.host, { key: { id: 1, type: "MD5", secret: "shared" } })).toMatchObject({
    stratum: 1,
    leap: "none",
  });
  await expect(
    query(signed.host, { key: { id: 1, file: scratch().write("keys", "1 MD5 other") } }),
  ).rejects.toMatchObject({ code: "authentication" });
  const key = library("keys").createKey({ id: 1, type: "MD5", secret: "shared" });
  expect((await query(signed.host, { key })).stratum).toBe(1);
  expect((await query(secure.ke, { nts: { ca: readFileSync(secure.ca, "utf8") } })).port).toBe(secure.port);
  await expect(query(secure.ke, { nts: true })).rejects.toMatchObject({ code: "authentication" });
});

test("failures are typed, and a signal ends the wait", async () => {
  const controller = new AbortController();
  const silent = await udpServer(() => controller.abort("enough"));
  await expect(query(silent.host, { timeout: 600, signal: controller.signal })).rejects.toBe("enough");
  await expect(query((await timeServer({ stratum: 0, refid: "RATE" })).host)).rejects.toMatchObject({
    code: "kiss",
    kiss: "RATE",
  });
  await expect(query("not a host")).rejects.toBeInstanceOf(NtpError);
  await expect(query(silent.host, { timeout: Number.NaN })).rejects.toBeInstanceOf(RangeError);
  await expect((await connect(`127.0.0.1:${await closedPort()}`)).peers()).rejects.toMatchObject({
    code: "refused",
  });
});

describe("NtpTimeSync", () => {
  test("concurrent calls share a poll, and later calls use its cached result", async () => {
    const servers = await serversAt(2);
    const sync = syncWith(servers, { sampleCount: 3, ntpDefaults: { minPoll: 10 } });
    const [{ offset }] = await Promise.all([sync.getTime(), sync.getTime(), sync.now()]);
    await sync.getTime();
    expect([Math.round(offset / 1000), servers[0].requests.length]).toEqual([2, 1]);
    passTime(3);
    await sync.getTime(true);
    expect(servers[0].requests).toHaveLength(2);
  });

  test("a falseticker is outvoted, a dead server is not waited for, and a tie is an error", async () => {
    const [falseticker, ...truechimers] = await serversAt(-60, 2, 2, 2);
    const { offset, precision } = await syncWith([falseticker, await udpServer(() => []), ...truechimers], {
      replyTimeout: 600_000,
    }).getTime();
    expect(Math.abs(offset - 2000)).toBeLessThan(precision);
    passTime(3);
    await expect(syncWith([falseticker, truechimers[0]]).getTime()).rejects.toThrow("disagree");
  });

  test.for(["RATE", "DENY"])("a server that sends %s is not queried again", async (refid) => {
    const server = await timeServer({ stratum: 0, refid });
    const sync = syncWith([server]);
    for (const message of [refid, "not queried"]) await expect(sync.getTime(true)).rejects.toThrow(message);
    expect(server.requests).toHaveLength(1);
  });

  test.for(["stepped", "stopped"])("the cached time survives a system clock that is %s", async (how) => {
    const sync = syncWith(await serversAt(2), { ntpDefaults: { minPoll: 10 } });
    const before = await sync.getTime();
    const { now } = Date;
    const later = now() + 3_600_000;
    const original = Date.now;
    Date.now = () => (how === "stopped" ? later : now() + 3_600_000);
    const after = await sync.getTime().finally(() => {
      Date.now = original;
    });
    expect([Math.round((after.now - before.now) / 600_000), Math.round(after.offset / 600_000)]).toEqual([
      0, -6,
    ]);
  });

  test("the last result is used while polls fail", async () => {
    const [server] = await serversAt(2);
    const sync = syncWith([server], { ntpDefaults: { minPoll: -20 } });
    expect(await sync.getNetworkTime("127.0.0.1", server.port)).toMatchObject({
      stratum: 1,
      referenceId: "TEST",
      transmitTimestamp: expect.any(Date),
    });
    passTime(3);
    await sync.getTime();
    server.close();
    passTime(3);
    // The system clock has not advanced, so it is that much further behind.
    expect(Math.round((await sync.getTime()).offset / 1000)).toBe(2 + 3);
    passTime(3);
    await expect(sync.getTime(true)).rejects.toThrow("refused");
  });
});

test.for(["dispose", "asyncDispose"])(
  "a connection reads typed variables, and Symbol.%s closes it",
  async (name) => {
    const { host } = await startNtpd(serverLines([await timeServer()]));
    const daemon = await connect(host);
    const [{ association, address }] = await daemon.peers();
    expect(await daemon.systemVariables(["stratum"])).toEqual({ stratum: expect.any(Number) });
    expect(await daemon.sourceVariables(association)).toMatchObject({
      srcadr: address,
      flash: expect.any(Array),
    });
    await expect(daemon.sourceVariables(0)).rejects.toThrow(RangeError);
    const countSockets = () =>
      process.report
        .getReport()
        .libuv.filter(
          ({ type, remoteEndpoint }) => type === "udp" && host.endsWith(`:${remoteEndpoint?.port}`),
        ).length;
    expect(countSockets()).toBe(1);
    await daemon[Symbol[name]]();
    await expect.poll(countSockets).toBe(0);
    daemon.close();
  },
);

describe("the browser library", () => {
  test("converts Unix time in any unit to milliseconds", () => {
    const times = [
      1747777363,
      1747777363.406,
      1747777363406,
      1747777363406069,
      "1747777363406069123",
      Number.NaN,
      5,
    ];
    expect(times.map(convertUnixTimeFormatToMs)).toEqual([
      1747777363000,
      ...Array(4).fill(1747777363406),
      null,
      null,
    ]);
  });

  test.for([-9000, -1e12])("needs no t1CalcFn with timeHandler, at an offset of %d ms", async (offset) => {
    const host = await listening(createServer(library("handler").timeHandler(() => preciseNow() + offset)));
    const { clientOffset, roundTripDelay } = await new Ntp({ t1EndpointUrl: `http://${host}/` }).sync();
    expect(Math.abs(clientOffset - offset)).toBeLessThan(roundTripDelay + 50);
  });

  test.for(["<html>", "null", '{"time":1747777363}'])(
    "asks for a t1CalcFn if the response is %s",
    async (body) => {
      const host = await listening(createServer((_, response) => response.end(body)));
      await expect(new Ntp({ t1EndpointUrl: `http://${host}/` }).sync()).rejects.toThrow(
        "or pass a t1CalcFn",
      );
    },
  );

  test("tries again after a failure, up to its limit", async () => {
    const handle = library("handler").timeHandler(() => preciseNow() - 9000);
    let count = 0;
    const host = await listening(
      createServer((request, response) =>
        count++ % 2 ? handle(request, response) : response.writeHead(500).end(),
      ),
    );
    const sync = (requiredOkSyncAttempts) =>
      new Ntp({
        t1Endpoint: { url: `http://${host}/` },
        requiredOkSyncAttempts,
        t1CalcFn: async (response) => convertUnixTimeFormatToMs((await response.json()).req_received_time),
      }).sync();
    const { clientOffset, roundTripDelay, correctedDate } = await sync(3);
    expect(Math.abs(clientOffset + 9000)).toBeLessThan(roundTripDelay + 50);
    expect(correctedDate).toBeLessThan(Date.now() - 5000);
    await expect(sync(4)).rejects.toThrow("3 requests succeeded, of the 4 needed");
  });
});
