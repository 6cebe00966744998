import { readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { has } from "../support/needs.js";
import { bin, ours, scratch, until } from "../support/process.js";
import { controlReply, loadFixture, RECORDING_PASSWORD, wholeDaemon } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { udpServer } from "../support/udp.js";

const recording = loadFixture("classic-ntpq");
const UP = "\x1b[A";
const LEFT = "\x1b[D";
const CTRL_A = "\x01";
const CTRL_C = "\x03";
const CTRL_D = "\x04";
const CTRL_R = "\x12";
const CTRL_W = "\x17";
const CTRL_Z = "\x1a";
const BACKSPACE = "\x7f";
const LONG_ADDRESS = "2001:db8:1234:5678:9abc:def0:1234:5678";

async function startShell({
  home = scratch(),
  env = {},
  columns = 80,
  respond = wholeDaemon(recording),
} = {}) {
  const { host } = await udpServer(respond);
  const terminal = inTerminal(bin("ntpq"), ["-n", host], {
    columns,
    env: { HOME: home.folder, CI: "true", ...env },
  });
  await terminal.waitsAt("ntpq>");
  return terminal;
}

test("lines can be edited, and Ctrl-D leaves", async () => {
  const terminal = await startShell();
  terminal.type(`v 0 junk${CTRL_W}strXtum${LEFT.repeat(3)}${BACKSPACE}a${CTRL_A}r`);
  await terminal.waitsAt("ntpq> rv 0 stratum");
  await expect.poll(terminal.cursorColumn).toBe(7);
  terminal.type("\r");
  await expect.poll(terminal.text).toBe("ntpq> rv 0 stratum\nstratum=2\nntpq>");
  terminal.type(CTRL_D);
  expect(await terminal.exited).toBe(0);
});

test("Tab completes commands and variable names, and lists the choices", async () => {
  const terminal = await startShell();
  terminal.type("sys\t");
  await terminal.shows(/sysinfo +sysstats/);
  terminal.type(`${CTRL_W}readv\t`);
  await terminal.waitsAt("ntpq> readvar");
  terminal.type("0 leap,strat\t");
  await expect.poll(terminal.text).toBe("ntpq> readvar 0 leap,stratum");
});

test("history comes back in the next shell, and no password is shown or saved", async () => {
  const home = scratch();
  const first = await startShell({ home });
  first.type("keyid 1\rpasswd inline-secret\rpaswd mistyped-one\rhelp passwd misplaced\rpasswd\r");
  await first.waitsAt("MD5 Password:");
  first.type(`${RECORDING_PASSWORD}\rreslist\r`);
  await first.shows(/0\.0\.0\.0\/0/);
  first.type(UP.repeat(2));
  await first.waitsAt("ntpq> passwd");
  first.type(`${CTRL_W}quit\r`);
  expect(await first.exited).toBe(0);
  expect(first.raw).not.toMatch(new RegExp(`inline-secret|${RECORDING_PASSWORD}`));

  const file = home.path(".local/state/ntpkit/ntpq_history");
  expect(readFileSync(file, "utf8")).toBe("keyid 1\npasswd\nreslist\nquit\n");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const second = await startShell({ home });
  second.type(UP.repeat(2));
  await second.waitsAt("ntpq> reslist");
});

test("Ctrl-C cancels a command, a prompt or a line, but never the shell", async () => {
  const respondNormally = wholeDaemon(recording);
  const terminal = await startShell({
    respond: (request) => (request[1] === 1 ? [] : respondNormally(request)),
  });
  terminal.type("timeout 600000\rpeers\r");
  await terminal.shows(/ntpq> peers\n.*waiting/);
  terminal.type(CTRL_C);
  await terminal.shows(/cancelled\nntpq>$/);
  terminal.type("reslist\r");
  await terminal.waitsAt("Keyid:");
  terminal.type(CTRL_C);
  await terminal.shows(/Keyid:\ncancelled\nntpq>$/);
  terminal.type(`half a line${CTRL_C}rv 0 stratum\r`);
  await expect.poll(terminal.text).toMatch(/ntpq> half a line\^C\nntpq> rv 0 stratum\nstratum=2\nntpq>$/);
});

test("colour tells sources apart, unless NO_COLOR is set", async () => {
  const styles = async (env) => {
    const terminal = await startShell({ env });
    terminal.type("peers\r");
    await terminal.shows(/INIT[\s\S]*ntpq>$/);
    return new Set(["*", "+", " 192.0.2.250"].map(terminal.styleOf));
  };
  expect((await styles({})).size).toBe(3);
  expect([...(await styles({ NO_COLOR: "1" }))]).toEqual(["colour -1"]);
});

test("tables fit the terminal's width, and earlier output stays in the scrollback", async () => {
  const terminal = await startShell({ env: { PAGER: "" } });
  terminal.type("peers\r");
  await terminal.shows(/INIT[\s\S]*ntpq>$/);
  expect(terminal.text()).toMatch(/^ 2001:db8:\S*…\S*5678 +\.INIT\. .* 0\.000$/m);

  terminal.resize(200);
  terminal.type("help\rpeers\r");
  await terminal.shows(new RegExp(`${LONG_ADDRESS} .* unreachable`));
  expect(terminal.text()).toMatch(/^ntpq> peers\n remote/);
});

test.runIf(has("util-linux"))("a resize is detected even without SIGWINCH", async () => {
  const { host } = await udpServer(wholeDaemon(recording));
  const terminal = inTerminal("setsid", ["--wait", bin("ntpq"), "-n", host], {
    env: { HOME: scratch().folder },
  });
  await terminal.waitsAt("ntpq>");
  terminal.resize(200);
  terminal.type("peers\rquit\r");
  await terminal.shows(new RegExp(`${LONG_ADDRESS} .* unreachable`));
  expect(await terminal.exited).toBe(0);
});

test("with -c on a terminal, the password is asked for and not echoed", async () => {
  const { host } = await udpServer(wholeDaemon(recording));
  const terminal = inTerminal(bin("ntpq"), ["-n", "-a", "1", "-c", "reslist", host]);
  await terminal.waitsAt("MD5 Password:");
  terminal.type(`${RECORDING_PASSWORD}\r`);
  await terminal.shows(/0\.0\.0\.0\/0/);
  expect(await terminal.exited).toBe(0);
  expect(terminal.raw).not.toContain(RECORDING_PASSWORD);
});

test("Ctrl-R finds earlier lines, and a misspelt command gets a suggestion", async () => {
  const terminal = await startShell();
  terminal.type("rv 0 stratum\rrv 0 leap\rversion\r");
  await terminal.shows(/ntpkit [\d.]+\)\nntpq>$/);
  terminal.type(`${CTRL_R}rv`);
  await terminal.waitsAt("(reverse-i-search)`rv': rv 0 leap");
  terminal.type(`${CTRL_R}\rperrs\r`);
  await terminal.shows(/Did you mean peers\?\nntpq>$/);
  expect(terminal.text()).toMatch(/ntpkit [\d.]+\)\nntpq> rv 0 stratum\nstratum=2\n/);
});

test("| pipes the output to a command", async () => {
  const terminal = await startShell();
  terminal.type("peers | grep -c INIT\r");
  await expect.poll(terminal.text).toMatch(/^ntpq> peers \| grep -c INIT\n2\nntpq>$/);
});

test("watch redraws in place, and marks what has changed", async () => {
  let stratum = 2;
  const terminal = await startShell({
    respond: (request) => [controlReply(request, `stratum=${stratum}, tc=6`)],
  });
  terminal.type("watch 0.1 rv 0 stratum,tc\r");
  await terminal.shows(/Every 0.1 s: rv 0 stratum,tc .*\n {2}stratum +2\n.*\nq stops$/);
  stratum = 3;
  await until(() => terminal.raw.includes("\x1b[7m3"), "the highlighted change");
  terminal.type("q");
  await terminal.waitsAt("ntpq>");
  expect(terminal.text()).toMatch(/^ntpq> watch .*\n {2}stratum +3\n {2}tc +6 +64 s\nntpq>$/);
});

test("clear clears the screen, but in a script it abbreviates clearvars", async () => {
  const terminal = await startShell();
  terminal.type("addvars leap\rclear\rshowvars\r");
  await terminal.shows(/^ntpq> showvars\nleap=\nntpq>$/);
  const input = "addvars leap\nclear\nshowvars\nwatch version\nex\nversion\n";
  expect(await ours("ntpq", ["127.0.0.1"], { input })).toMatchObject({
    stdout: "No variables on list\n",
    stderr: "***Command `watch' unknown\n",
  });
});

test("Tab completes a source's address, and the prompt shows a changed host", async () => {
  const terminal = await startShell();
  terminal.type("rv 192.0.2.25\t| grep srcadr\r");
  await terminal.shows(/srcadr +192.0.2.250\nntpq>$/);
  expect(terminal.text()).toMatch(/^ntpq> rv 192.0.2.250 \| grep srcadr\n/);
  // Opening a host sends nothing.
  terminal.type("host 192.0.2.1\r");
  await terminal.waitsAt("ntpq 192.0.2.1>");
});

test("at 50 columns a table drops columns, rv is grouped and marked, and no number is split", async () => {
  const terminal = await startShell({ columns: 50, env: { LANG: "C", PAGER: "" } });
  terminal.type("peers\rrv 192.0.2.250\r");
  await terminal.shows(/Authentication\n.*\nntpq>$/);
  expect(terminal.text()).toMatch(/^\*192\.0\.2\.6 .* \+0\.000 +0\.036$/m);
  expect(terminal.text()).toMatch(/^Polling\n! reach +000 +\.{8} 0 of the last 8/m);
  expect(terminal.text()).not.toMatch(/[^\n -~]/);
});

test.for([
  ["ntpq -n", /ntpq>$/, "quit\r"],
  ["ntpkit watch", /^-- .*q quit$/ms, "q"],
])(
  "%s is suspended by Ctrl-Z, resumes after fg, and prints only ASCII with LANG=C",
  async ([command, ready, quit]) => {
    const { host } = await udpServer(wholeDaemon(recording));
    const terminal = inTerminal("bash", ["--norc", "-i"], { env: { PS1: "$ ", LANG: "C" } });
    terminal.type(`${bin(command)} ${host}\r`);
    await terminal.shows(ready);
    terminal.type(CTRL_Z);
    await terminal.shows(/Stopped.*\n\$$/s);
    terminal.type("fg\r");
    await terminal.shows(ready);
    expect(terminal.text()).not.toMatch(/[^\n -~]/);
    terminal.type(quit);
    await terminal.waitsAt("$");
  },
);

test("Ctrl-C ends the command after a pipe, but not the shell", async () => {
  const terminal = await startShell();
  // cat prints the version and then waits. Output from sh itself would not prove that it is ready for
  // Ctrl-C, because sh can lose a SIGINT that arrives just before an exec.
  terminal.type("version | exec cat - /dev/tty\r");
  await terminal.shows(/ntpkit [\d.]+\)$/);
  terminal.type(CTRL_C);
  await terminal.shows(/ntpq>$/);
  terminal.type("quit\r");
  // The screen is updated asynchronously, possibly after the process has exited.
  await terminal.shows(/ntpq> quit$/);
  expect(await terminal.exited).toBe(0);
});

test("a SIGINT that is delivered after the piped command has exited does not end the shell", async () => {
  const terminal = await startShell();
  terminal.type("version | cat\r");
  await terminal.shows(/ntpkit [\d.]+\)\nntpq>$/);
  process.kill(terminal.pid, "SIGINT");
  terminal.type("rv 0 stratum\r");
  await expect.poll(terminal.text).toMatch(/stratum=2\nntpq>$/);
});
