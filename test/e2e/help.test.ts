import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bin, ours, ROOT, run, scratch } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";

const COMMANDS = Object.keys(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).bin);
const NO_DAEMON = "127.0.0.1:1";

async function onTerminal(command, args, columns) {
  // node-pty may drop output that is unread when its process exits, so the shell waits.
  const terminal = inTerminal("sh", ["-c", '"$0" "$@"; echo "status $?"; read _', bin(command), ...args], {
    columns,
  });
  await terminal.shows(/\nstatus 0$/);
  terminal.type("\r");
  return terminal.raw.split("\r\n");
}

test.concurrent.for([...COMMANDS, "ntpkit doctor"])("%s -h shows the help", async (name, { expect }) => {
  const [command, ...words] = name.split(" ");
  expect(await ours(command, [...words, "-h"])).toEqual({
    status: 0,
    stdout: expect.stringMatching(new RegExp(`^Usage: ${name} .*\\n  -h, (-\\?, )?--help `, "s")),
    stderr: "",
  });
});

test.concurrent.for(["ntp-keygen", "ntpd", "ntpq", "ntpdc", "sntp"])(
  "the groups of %s name only options that exist, and each of its commands once",
  async (command, { expect }) => {
    const args = ["-r", join(ROOT, "scripts/describe.cjs"), bin(command), "--help"];
    const { help, options, table } = JSON.parse((await run(process.execPath, args)).stdout);
    const grouped = Object.values(help.optionGroups).flat();
    const existing = options.map(({ long }) => long).filter((long) => grouped.includes(long));
    expect(grouped.sort()).toEqual(existing.sort());
    const commands = Object.values(help.commandGroups ?? {}).flat();
    expect(commands.sort()).toEqual(table.map(({ name }) => name).sort());
  },
);

test("ntp-keygen --help starts with examples, and lists Autokey after the other tasks", async () => {
  expect((await ours("ntp-keygen", ["--help"])).stdout).toMatch(
    /^Examples:$.*^Share and rotate.*^ {2}--add .*^ {2}--nts .*^Autokey.*^Other options:$/ms,
  );
});

test("in a script, help keeps classic's list, and --help names the newer commands", async () => {
  const { stdout } = await ours("ntpq", ["-c", "help", NO_DAEMON]);
  expect(stdout).toMatch(/^ntpq commands:\n/);
  expect(stdout).not.toContain("why");
  expect((await ours("ntpq", ["--help"])).stdout).toMatch(/^ {2}Find out what is wrong +why, explain/m);
});

test("on a terminal, help > FILE writes classic's list", async () => {
  const file = scratch().path("help.txt");
  expect(await inTerminal(bin("ntpq"), ["-c", `help > ${file}`, NO_DAEMON]).exited).toBe(0);
  expect(readFileSync(file, "utf8")).toMatch(/^ntpq commands:\n/);
});

test.for([50, 80, 200])("on a terminal of %i columns, help is grouped and fits", async (columns) => {
  const [ntpq, ntpdc, keygen] = await Promise.all([
    onTerminal("ntpq", ["-c", "help", NO_DAEMON], columns),
    onTerminal("ntpdc", ["-c", "help", NO_DAEMON], columns),
    onTerminal("ntp-keygen", ["--help"], columns),
  ]);
  for (const lines of [ntpq, ntpdc])
    expect(lines.join("\n")).toMatch(/^Examples\n {2}peers.*\nFind out what is wrong\n {2}why/s);
  const options = keygen.slice(keygen.indexOf("Share and rotate symmetric keys:"));
  expect(options.length).toBeGreaterThan(45);
  expect([...ntpq, ...ntpdc, ...options].filter((line) => line.length > columns)).toEqual([]);
  expect(keygen).toContain("  ntp-keygen --import new.key --keys /etc/chrony/chrony.keys");
});

test.concurrent.for([
  ["doctr", 'unknown command "doctr" (did you mean doctor?)'],
  ["doctr --json", 'unknown command "doctr" (did you mean doctor?)'],
  ["help swep", 'unknown command "swep" (did you mean sweep?)'],
  ["keygen", 'unknown command "keygen" (did you mean ntp-keygen?)'],
  ["nonesuch", 'unknown command "nonesuch"'],
  ["--verison", "unknown option --verison (did you mean --version?)"],
])("ntpkit %s: %s", async ([line, message], { expect }) => {
  expect(await ours("ntpkit", line.split(" "))).toEqual({
    status: 1,
    stdout: "",
    stderr: `ntpkit: ${message}; see ntpkit --help\n`,
  });
});
