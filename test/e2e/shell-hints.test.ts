/** @module-tag slow */
import { createHash } from "node:crypto";
import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { bin, ours, scratch } from "../support/process.js";
import { controlReply, loadFixture, wholeDaemon } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { udpServer } from "../support/udp.js";

const recording = loadFixture("classic-ntpq");
const CTRL_C = "\x03";

async function startShell({ env = {}, respond = wholeDaemon(recording), program = "ntpq" } = {}) {
  const { host } = await udpServer(respond);
  const terminal = inTerminal(bin(program), ["-n", host], { env: { HOME: scratch().folder, ...env } });
  await terminal.waitsAt(`${program}>`);
  return terminal;
}

/** A daemon whose only variable is stratum. */
function onlyStratum(request) {
  const isKnown = request.subarray(12).toString().replaceAll("\0", "") === "stratum";
  return [controlReply(request, isKnown ? "stratum=2" : "", isKnown ? {} : { error: true, status: 5 << 8 })];
}

/** Answers as classic ntpd does, signed with MD5 key 1. */
function acceptConfig(request) {
  const reply = controlReply(request, "Config Succeeded\r\n");
  const mac = createHash("md5").update("secret").update(reply).digest();
  return [Buffer.concat([reply, Buffer.from([0, 0, 0, 1]), mac])];
}

const manyVariables = (request) => [
  controlReply(
    request,
    `first="\x1b[31mred\x1b]0;title\x07",${Array.from({ length: 40 }, (_, n) => `v${n}=${n}`).join(",")}`,
  ),
];

test("less pages long output, outlasts Ctrl-C, and shows a server's escape codes as text", async () => {
  const terminal = await startShell({ env: { LESS: "-X" }, respond: manyVariables });
  terminal.type("rv\r");
  await terminal.waitsAt(":");
  expect(terminal.text()).toMatch(/first .*31mred/);
  expect(terminal.text()).not.toMatch(/ESC|v39/);
  for (const code of ["\x1b[31mred", "\x1b]0;title"]) expect(terminal.raw).not.toContain(code);
  terminal.type("G");
  await expect.poll(terminal.text).toMatch(/v39 +39\n\(END\)$/);
  const written = terminal.raw.length;
  terminal.type(CTRL_C);
  await expect.poll(() => terminal.raw.length).toBeGreaterThan(written);
  terminal.type("q");
  await terminal.waitsAt("ntpq>");
  terminal.type("version\r");
  await expect.poll(terminal.text).toMatch(/ntpq> version\n.*ntpkit.*\nntpq>$/);
});

test.for([
  ["is given no colours", "grep -c '\x1b'; true", /^ntpq> rv\n0\nntpq>$/],
  ["fails", "false", /v39 +39\n\*\*\*The pager 'false' failed.*\nntpq>$/],
  ["is missing", "no-such-pager", /v39 +39\n\*\*\*The pager 'no-such-pager' failed.*\nntpq>$/],
  ["leaves the terminal changed", "stty -opost </dev/tty; false", /\n {2}v39 +39\n\*\*\*The pager/],
])("a PAGER that %s", async ([, PAGER, expected]) => {
  const terminal = await startShell({ env: { PAGER }, respond: manyVariables });
  terminal.type("version\r");
  await expect.poll(terminal.text).toMatch(/^ntpq> version\n.*ntpkit.*\nntpq>$/);
  terminal.type("clear\rrv\r");
  await expect.poll(terminal.text).toMatch(expected);
});

test("with no pager installed, long output is printed whole", async () => {
  const directory = scratch();
  symlinkSync(process.execPath, directory.path("node"));
  const terminal = await startShell({ env: { PATH: directory.folder }, respond: manyVariables });
  terminal.type("rv\r");
  await expect.poll(terminal.text).toMatch(/first .*v39 +39\nntpq>$/s);
});

test("an unknown variable is named on a terminal, and a script gets classic's text", async () => {
  const terminal = await startShell({ respond: onlyStratum });
  terminal.type("rv 0 stratum,ofset,srcadr\rcv 0 timecod\r");
  await expect.poll(terminal.text).toMatch(/Did you mean timecode\?\nntpq>$/);
  expect(terminal.text()).toMatch(
    /srcadr\n\*\*\*The server has no system variable `ofset'. Did you mean offset\?\n.*`srcadr'. It is a source variable/,
  );

  const { host } = await udpServer(onlyStratum);
  const args = ["-c", "rv 0 ofset", "-c", "tracking", host];
  await inTerminal(bin("ntpq"), args).shows(/Did you mean offset\?.*use "sysinfo"/s);
  expect((await ours("ntpq", args)).stderr).toBe(
    "***A request variable unknown to the server\n***Command `tracking' unknown\n",
  );
});

test.for([
  ["ntpq", "mrulist"],
  ["ntpdc", "monlist"],
])("%s points from chronyc's commands to its own", async ([program, clients]) => {
  const terminal = await startShell({ program });
  terminal.type("tracking\rsources -v\rclients\rminpoll 64\r");
  await expect
    .poll(terminal.text)
    .toMatch(new RegExp(`use "sysinfo".*use "peers".*use "${clients}".*64\\ss\\sis\\swritten\\s6`, "s"));
});

test("why answers by the name that it was given", async () => {
  const terminal = await startShell();
  terminal.type("why 192.0.2.6:123\r");
  await expect.poll(terminal.text).toMatch(/\n192\.0\.2\.6:123 \(192\.0\.2\.6\) is /);
  terminal.type("why 192.0.2.6\r");
  await expect.poll(terminal.text).toMatch(/\n192\.0\.2\.6 is /);
});

test("a poll interval in seconds is explained, whichever daemon is configured", async () => {
  const ntpq = await startShell({ respond: acceptConfig });
  ntpq.type("keyid 1\rpasswd secret\r:config server 192.0.2.1 minpoll 64 maxpoll 1000\r");
  await expect.poll(ntpq.text).toMatch(/64\ss\sis\swritten\s6\n.*1024\ss\sis\swritten\s10\n/s);
  const ntpdc = await startShell({ program: "ntpdc" });
  ntpdc.type("addserver 192.0.2.1 minpoll 64\r");
  await expect.poll(ntpdc.text).toMatch(/minpoll 64 is out of range.*64\ss\sis\swritten\s6/s);
});

test("shrinking the window leaves one prompt, and the output above it", async () => {
  const terminal = await startShell();
  const line = `rv 0 ${"x".repeat(60)}`;
  terminal.type(`rv 0 stratum\r${line}`);
  await terminal.waitsAt(`ntpq> ${line}`);
  for (const width of [50, 30, 80]) {
    const written = terminal.raw.length;
    terminal.resize(width);
    await expect.poll(() => terminal.raw.slice(written)).toContain("ntpq>");
    await expect
      .poll(() => terminal.text().replaceAll("\n", ""))
      .toBe(`ntpq> rv 0 stratumstratum=2ntpq> ${line}`);
  }
});

test("shrinking the window during watch leaves one copy of its output", async () => {
  const terminal = await startShell();
  terminal.type("watch 600 peers\r");
  await terminal.shows(/q stops$/);
  const written = terminal.raw.length;
  terminal.resize(50);
  await expect.poll(() => terminal.raw.slice(written)).toContain("q stops");
  terminal.type("q");
  await terminal.waitsAt("ntpq>");
  expect(terminal.text()).toMatch(/^ntpq> watch 600 peers\n remote/);
  expect(terminal.text().match(/remote/g)).toHaveLength(1);
});
