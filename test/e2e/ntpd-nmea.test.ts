// Driver 20 in the built daemon, with a receiver on a pseudo-terminal.

import { describe, test } from "vitest";
import { serverLines, startNtpd, timeServer } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { sentencesAt } from "../support/nmea.js";
import { ntpqJson, run, scratch, until } from "../support/process.js";
import { plugReceiver } from "../support/receiver.js";

const ERA = 1024 * 7 * 86_400;
/** The receiver is 30 s ahead of this machine. */
function talk(second, options?) {
  const { RMC, GGA } = sentencesAt(second + 30, options);
  return RMC + GGA;
}

async function startClock({ options = "", config = "", path = scratch().path("gps") } = {}) {
  const { host, daemon } = await startNtpd(`refclock nmea path ${path} minpoll 0 ${options}\n${config}`);
  const read = async (command) => (await ntpqJson(host, `${command} &1`)).variables;
  const waitFor = (check, what) => until(check, () => `${what}:\n${daemon.stderr}`, 40);
  const waitForPeer = (check, what) =>
    waitFor(async () => {
      const variables = await read("rv");
      return check(variables) && variables;
    }, what);
  return {
    path,
    daemon,
    read,
    logs: (pattern) => waitFor(() => pattern.test(daemon.stderr), pattern),
    givesTime: () => waitForPeer(({ reach }) => reach & 1, "a sample"),
    givesNoTime: () => waitForPeer(({ reach }) => !(reach & 3), "two polls without a sample"),
  };
}

const toSeconds = ({ offset }) => Math.round(offset);

describe.runIf(has("Linux's system calls")).concurrent("an NMEA receiver", { tags: ["slow"] }, () => {
  test.for([
    ["mode 0", "4800"],
    ["mode 81", "115200"],
    ["mode 16 baud 38400", "38400"],
  ])("with %s is read at %s baud", async ([options, speed], { expect }) => {
    const path = scratch().path("gps");
    plugReceiver(path, talk);
    const clock = await startClock({ path, options: `${options} time2 2 flag4 1` });
    expect(toSeconds(await clock.givesTime())).toBe(32);
    expect((await clock.read("cv")).timecode).toMatch(/^\$GPRMC,\d{6}\.00,A,____\.___,N,_____\.___,E,/);
    const { stdout } = await run("stty", ["-F", path, "-a"]);
    for (const setting of [`speed ${speed} baud`, " clocal", "-icanon", "-echo "])
      expect(stdout).toContain(setting);
  });

  test.for([
    ["no fix", (second) => talk(second, { hasFix: false }), /has no fix/],
    ["wrong checksums", (second) => talk(second).replaceAll(",N,", ",S,"), /has a wrong checksum/],
    ["no checksums", (second) => talk(second).replace(/\*../g, ""), /has no checksum/],
    ["a date from the last era", (second) => talk(second - ERA), /1024-week era/],
    ["no date", (second) => sentencesAt(second).GGA, /sends no date/],
    ["an endless line", () => "\xf8".repeat(3000), /not NMEA; check the port's speed/],
    ["nothing to say", () => "", /sends no time/],
  ])("with %s is not believed until it recovers", async ([, badTalk, message], { expect }) => {
    const clock = await startClock();
    let current = badTalk;
    plugReceiver(clock.path, (second) => current(second));
    await clock.logs(message);
    expect((await clock.read("rv")).reach).toBe(0);
    current = talk;
    expect(toSeconds(await clock.givesTime())).toBe(30);
  });

  test.for(["a server", "mode 262144"])("with no date is used, given %s", async (remedy, { expect }) => {
    const clock = await startClock(
      remedy === "a server"
        ? { config: serverLines([await timeServer({ offset: 30 })]) }
        : { options: remedy },
    );
    plugReceiver(clock.path, (second) => sentencesAt(second + 30).GGA);
    expect(toSeconds(await clock.givesTime())).toBe(30);
  });

  test("with no date does not take it from the local clock", async ({ expect }) => {
    const clock = await startClock({ config: "server 127.127.1.0 minpoll 0" });
    let count = 0;
    plugReceiver(clock.path, (second) => {
      count += 1;
      return sentencesAt(second).GGA;
    });
    await until(() => count >= 12, "twelve sentences");
    expect((await clock.read("rv")).reach).toBe(0);
  });

  test("is opened when it appears, and again after it was unplugged", async ({ expect }) => {
    const clock = await startClock();
    await clock.logs(/has no device.*gps/);
    const receiver = plugReceiver(clock.path, talk);
    await clock.givesTime();
    receiver.unplug();
    await clock.givesNoTime();
    plugReceiver(clock.path, talk);
    expect(toSeconds(await clock.givesTime())).toBe(30);
  });

  test("is not believed in what it sent before the port was opened", async ({ expect }) => {
    const path = scratch().path("gps");
    const now = Math.floor(Date.now() / 1000);
    plugReceiver(path, talk).write(
      Array.from({ length: 20 }, (_, index) => talk(now - 100 + index)).join(""),
    );
    const clock = await startClock({ path });
    expect(toSeconds(await clock.givesTime())).toBe(30);
    expect(clock.daemon.stderr).not.toMatch(/advanced by \d\d/);
  });

  test("is not believed in what it sent while the daemon was stopped", async ({ expect }) => {
    const clock = await startClock();
    let count = 0;
    plugReceiver(clock.path, (second) => {
      count += 1;
      return talk(second);
    });
    await clock.givesTime();
    clock.daemon.child.kill("SIGSTOP");
    count = 0;
    await until(() => count >= 5, "five seconds of sentences");
    clock.daemon.child.kill("SIGCONT");
    await clock.logs(/gives old data/);
    await until(() => count >= 10, "five more");
    const { filtoffset } = await clock.givesTime();
    const offsets = filtoffset.filter(Boolean).map((offset) => toSeconds({ offset }));
    expect(new Set(offsets)).toEqual(new Set([30]));
  });

  test("gives the time by its sentences when flag1 finds no pulse", async ({ expect }) => {
    const clock = await startClock({ options: "flag1 1" });
    plugReceiver(clock.path, talk);
    await clock.logs(/gives no pulse.*link \/dev\/gpspps0 to the PPS device/);
    expect(toSeconds(await clock.givesTime())).toBe(30);
  });

  test("that is a file, or not a serial port, is reported", async ({ expect }) => {
    const file = await startClock({ path: scratch().write("gps", talk(0)) });
    expect(await file.logs(/gps is not a device/)).toBe(true);
    const device = await startClock({ path: "/dev/zero" });
    expect(await device.logs(/zero is not a serial port/)).toBe(true);
  });
});
