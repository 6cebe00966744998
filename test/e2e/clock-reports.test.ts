import { appendFileSync, readFileSync } from "node:fs";
import { test, vi } from "vitest";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { sentencesAt } from "../support/nmea.js";
import { ours, scratch } from "../support/process.js";
import { plugReceiver } from "../support/receiver.js";

const SLOW = { tags: ["slow"], timeout: 90_000 };
const eventually = (check) => vi.waitFor(check, { timeout: 40_000, interval: 500 });
const ntpq = async (host, command) => (await ours("ntpq", ["-n", "-c", command, host])).stdout;

// The expected values are those of classic ntpd 4.2.8p15 with the same sentences.
test
  .runIf(has("Linux's system calls"))
  .concurrent("cv, clockstat, clockstats and why follow a receiver", SLOW, async ({ expect }) => {
    const device = scratch().path("gps");
    const { host, path } = await startNtpd(
      `refclock nmea path ${device} minpoll 1 maxpoll 1 time2 0.1 flag3 1 mode 196993\nenable mode7\nstatsdir .\nstatistics clockstats`,
    );
    const why = async () => (await ntpq(host, "why")).replace(/\s+/g, " ");
    await eventually(async () => expect(await why()).toMatch(/cannot open its device: .*gps: no such file/));

    let hasFix = true;
    const receiver = plugReceiver(device, (second) => sentencesAt(second, { hasFix }).RMC);
    await eventually(async () =>
      expect(await ntpq(host, "cv")).toMatch(
        /clk_unspec,\s+device="NMEA GPS Clock",\s+timecode="\$GPRMC,\d+\.00,A,.*badformat=0,.*fudgetime2=100\.0.*refid=GPS/s,
      ),
    );
    expect(readFileSync(path("clockstats"), "utf8")).toMatch(
      /^\d+ [\d.]+ 127\.127\.20\.0 \$GPRMC,\S+\*\w\w$/m,
    );

    receiver.write('$GPRMC,\x1b[2J",stratum=9*00\r\n');
    hasFix = false;
    await eventually(async () =>
      expect(await ntpq(host, "cv")).toMatch(
        /clk_bad_signal,.*\.00,V,.*badformat=1,\s+baddata=0,.*stratum=0/s,
      ),
    );
    expect((await ours("ntpdc", ["-n", "-c", "clockstat 127.127.20.0", host])).stdout).toMatch(
      /NMEA GPS Receiver \(20\)\nlast event: +[1-9]\d?\ncurrent status: +4\n.*bad format responses: 1\n/s,
    );
    expect(await why()).toMatch(/has no fix.*antenna/);
    expect(readFileSync(path("clockstats"), "utf8")).toMatch(/^[ -~\n]+$/);
  });

test
  .runIf(has("Linux's system calls"))
  .concurrent("doctor's fudge line removes the sentences' delay", SLOW, async ({ expect }) => {
    const device = scratch().path("gps");
    plugReceiver(device, (second) => sentencesAt(second).RMC);
    const { host, path, daemon } = await startNtpd(
      `${serverLines([await timeServer()])}\nrefclock nmea path ${device} minpoll 1 maxpoll 1 time2 0.4\n`,
    );
    const findAdvice = async () =>
      JSON.parse((await ours("ntpkit", ["doctor", "--json", host])).stdout).findings.find(
        ({ code }) => code === "message-delay",
      )?.advice;
    const [, line] = await eventually(async () => {
      const match = /"(fudge 127\.127\.20\.0 time2 (\S+))"/.exec(await findAdvice());
      expect(match).not.toBeNull();
      // On a busy machine the first sentences are read late, so the measurement must settle.
      expect(Math.abs(Number(match[2]) - 0.1)).toBeLessThan(0.015);
      return match;
    });

    appendFileSync(path("ntp.conf"), `${line}\n`);
    daemon.child.kill("SIGHUP");
    await eventually(async () => {
      expect(await findAdvice()).toBeUndefined();
      const [, offset] = /127\.127\.20\.0.* (\S+) +\S+$/m.exec(await ntpq(host, "peers"));
      expect(Math.abs(Number(offset))).toBeLessThan(50);
    });
  });
