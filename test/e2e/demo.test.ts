import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { bin, ours, scratch, start, until } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";

async function expectCleanedUp(output, folder) {
  const [, daemon] = /ntp-wait .* (127\.0\.0\.1:\d+)/.exec(output);
  expect(readdirSync(folder)).toEqual([]);
  await expect
    .poll(async () => (await ours("ntp-wait", ["-n", "1", daemon])).stderr)
    .toContain("no daemon is running");
}

test("shows keys, the wait, the peers with a falseticker, and rv", async () => {
  const { folder } = scratch();
  const { status, stdout } = await ours("ntpkit", ["demo"], { env: { TMPDIR: folder } });
  expect(status).toBe(0);
  expect(stdout).toMatch(/\$ ntp-keygen[\s\S]*OK!\n[\s\S]*^\*127\.[\s\S]*^x127\.[\s\S]*leap_none, sync_ntp/m);
  await expectCleanedUp(stdout, folder);
});

test("cleans up on Ctrl-C", async () => {
  const { folder } = scratch();
  const demo = start(bin("ntpkit"), ["demo"], { env: { TMPDIR: folder } });
  await until(() => {
    return /\$ ntp-wait.*\n/.test(demo.stdout) && demo.child.kill("SIGINT");
  }, "the wait");
  await demo.done;
  await expectCleanedUp(demo.stdout, folder);
});

test("on a terminal it ends in the shell", async () => {
  const { folder } = scratch();
  const terminal = inTerminal(bin("ntpkit"), ["demo"], { env: { TMPDIR: folder } });
  await terminal.rests("ntpq>");
  terminal.type("\x03associations\r");
  await terminal.shows(/falsetick +reachable/);
  terminal.type("quit\r");
  expect(await terminal.exited).toBe(0);
  await expectCleanedUp(terminal.text(), folder);
});
