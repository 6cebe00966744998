import { readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { bin, scratch } from "../support/process.js";
import { loadFixture, RECORDING_PASSWORD, wholeDaemon } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { udpServer } from "../support/udp.js";

const recording = loadFixture("classic-ntpq");
const [UP, LEFT, CTRL_A, CTRL_C, CTRL_D, CTRL_W, BACKSPACE] = [
  "\x1b[A",
  "\x1b[D",
  "\x01",
  "\x03",
  "\x04",
  "\x17",
  "\x7f",
];
const LONG_ADDRESS = "2001:db8:1234:5678:9abc:def0:1234:5678";

async function shell({ home = scratch(), env = {}, columns = 80, respond = wholeDaemon(recording) } = {}) {
  const { host } = await udpServer(respond);
  const terminal = inTerminal(bin("ntpq"), ["-n", host], {
    columns,
    env: { HOME: home.folder, CI: "true", ...env },
  });
  await terminal.rests("ntpq>");
  return terminal;
}

test("lines can be edited, and Ctrl-D leaves", async () => {
  const terminal = await shell();
  terminal.type(`v 0 junk${CTRL_W}strXtum${LEFT.repeat(3)}${BACKSPACE}a${CTRL_A}r`);
  await terminal.rests("ntpq> rv 0 stratum");
  await expect.poll(terminal.cursorColumn).toBe(7);
  terminal.type("\r");
  await expect.poll(terminal.text).toBe("ntpq> rv 0 stratum\nstratum=2\nntpq>");
  terminal.type(CTRL_D);
  expect(await terminal.exited).toBe(0);
});

test("Tab completes commands and variable names, and lists the choices", async () => {
  const terminal = await shell();
  terminal.type("sys\t");
  await terminal.shows(/sysinfo +sysstats/);
  terminal.type(`${CTRL_W}readv\t`);
  await terminal.rests("ntpq> readvar");
  terminal.type("0 leap,strat\t");
  await expect.poll(terminal.text).toBe("ntpq> readvar 0 leap,stratum");
});

test("history comes back in the next shell, and no password is shown or saved", async () => {
  const home = scratch();
  const first = await shell({ home });
  first.type("keyid 1\rpasswd inline-secret\rpaswd mistyped-one\rpasswd\r");
  await first.rests("MD5 Password:");
  first.type(`${RECORDING_PASSWORD}\rreslist\r`);
  await first.shows(/0\.0\.0\.0\/0/);
  first.type(UP.repeat(2));
  await first.rests("ntpq> passwd");
  first.type(`${CTRL_W}quit\r`);
  expect(await first.exited).toBe(0);
  expect(first.raw).not.toMatch(new RegExp(`inline-secret|${RECORDING_PASSWORD}`));

  const file = home.path(".local/state/ntpkit/ntpq_history");
  expect(readFileSync(file, "utf8")).toBe("keyid 1\npasswd\nreslist\nquit\n");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const second = await shell({ home });
  second.type(UP.repeat(2));
  await second.rests("ntpq> reslist");
});

test("Ctrl-C cancels a command, a question or a line, and never the shell", async () => {
  const truth = wholeDaemon(recording);
  const terminal = await shell({ respond: (request) => (request[1] === 1 ? [] : truth(request)) });
  terminal.type("timeout 600000\rpeers\r");
  await terminal.shows(/waiting/);
  terminal.type(CTRL_C);
  await terminal.shows(/cancelled\nntpq>$/);
  terminal.type("reslist\r");
  await terminal.rests("Keyid:");
  terminal.type(CTRL_C);
  await terminal.shows(/Keyid:\ncancelled\nntpq>$/);
  terminal.type(`half a line${CTRL_C}rv 0 stratum\r`);
  await expect.poll(terminal.text).toMatch(/ntpq> half a line\^C\nntpq> rv 0 stratum\nstratum=2\nntpq>$/);
});

test("colour tells sources apart, unless NO_COLOR is set", async () => {
  const styles = async (env) => {
    const terminal = await shell({ env });
    terminal.type("peers\r");
    await terminal.shows(/INIT[\s\S]*ntpq>$/);
    return new Set(["*", "+", " 192.0.2.250"].map(terminal.styleOf));
  };
  expect((await styles({})).size).toBe(3);
  expect([...(await styles({ NO_COLOR: "1" }))]).toEqual(["colour -1"]);
});

test("tables follow the terminal's width, and earlier output stays in the scrollback", async () => {
  const terminal = await shell();
  terminal.type("peers\r");
  await terminal.shows(/INIT[\s\S]*ntpq>$/);
  expect(terminal.text()).toMatch(/^ 2001:db8:\S*…\S*5678 +\.INIT\. .* 0\.000$/m);

  terminal.resize(200);
  terminal.type("help\rpeers\r");
  await terminal.shows(new RegExp(`${LONG_ADDRESS} .* unreachable`));
  expect(terminal.text()).toMatch(/^ntpq> peers\n remote/);
});

test("a resize whose signal never came is followed too", async () => {
  const { host } = await udpServer(wholeDaemon(recording));
  const terminal = inTerminal("setsid", ["--wait", bin("ntpq"), "-n", host], {
    env: { HOME: scratch().folder },
  });
  await terminal.rests("ntpq>");
  terminal.resize(200);
  terminal.type("peers\rquit\r");
  await terminal.shows(new RegExp(`${LONG_ADDRESS} .* unreachable`));
  expect(await terminal.exited).toBe(0);
});

test("with -c on a terminal, the password is asked for and not echoed", async () => {
  const { host } = await udpServer(wholeDaemon(recording));
  const terminal = inTerminal(bin("ntpq"), ["-n", "-a", "1", "-c", "reslist", host]);
  await terminal.rests("MD5 Password:");
  terminal.type(`${RECORDING_PASSWORD}\r`);
  await terminal.shows(/0\.0\.0\.0\/0/);
  expect(await terminal.exited).toBe(0);
  expect(terminal.raw).not.toContain(RECORDING_PASSWORD);
});
