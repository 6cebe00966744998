import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { DIRECTIVE_NAMES } from "../src/directives.js";
import { findDefaultConfigFile, formatConfig, parseLine, readConfig } from "../src/index.js";

const directory = mkdtempSync(join(tmpdir(), "ntpkit-test-"));
afterAll(() => rmSync(directory, { recursive: true }));

function read(content, name = "ntp.conf") {
  writeFileSync(join(directory, name), content);
  return readConfig(join(directory, name));
}
const parse = (line) => parseLine(line, { file: "f", line: 1 });

const CLEAN = "server a.example iburst minpoll 4\nrestrict -6 default noquery\ndriftfile /var/Zoë\n";

test.for([
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16()],
  ["Latin-1", Buffer.from(CLEAN.replace(" ", "\xa0"), "latin1")],
  ["a Shift JIS comment", Buffer.from(`# \x93\xfa\x96\x7b\n${CLEAN}`, "latin1")],
  ["tabs", CLEAN.replaceAll(" ", "\t")],
  ["non-breaking spaces", CLEAN.replaceAll(" ", "\xa0")],
  [
    "capitals",
    CLEAN.replace(/server|iburst|minpoll|restrict|default|noquery/g, (word) => word.toUpperCase()),
  ],
  ["comments, and no last newline", CLEAN.replaceAll("\n", "# note\n\n").trim()],
])("a file with %s parses to the same statements as a plain file", ([, content]) => {
  expect(formatConfig(read(content))).toBe(CLEAN);
});

test.for([
  ["trustedkey 1 (10 ... 12) (3...4)", { value: [1, 10, 11, 12, 3, 4] }],
  [
    "server -6 [2001:DB8::1]:124 key 7",
    { host: { host: "2001:db8::1", port: 124, family: 6 }, options: { key: 7 } },
  ],
  ["server 127.127.28.0 minpoll 0 maxpoll 1", { options: { minpoll: 0, maxpoll: 1 }, warnings: [] }],
  ["refclock shm minpoll -1", { options: { minpoll: 0 }, warnings: [expect.stringContaining("0 is used")] }],
  ["server 127.127.1.0 minpoll 0", { options: { minpoll: 3 } }],
  ["server a minpoll 2", { options: { minpoll: 3 }, warnings: [expect.stringContaining("3 is used")] }],
  ["restrict 10.1.0.0/16 kod limited", { target: { mask: "255.255.0.0" }, flags: ["limited", "kod"] }],
  ['setvar site = "room 1" default', { name: "site", value: "room 1", isDefault: true }],
  ["tos basedate 2020-01-01", { options: { basedate: 1_577_836_800 } }],
  [
    "logconfig =syncall -peer",
    {
      values: [
        { change: "=", group: "sync" },
        { change: "-", type: "all" },
      ],
    },
  ],
])("the line %s parses to the expected values", ([line, expected]) => {
  expect(parse(line)).toMatchObject(expected);
});

test.for([
  ["restrict noquery", "needs an address"],
  ["restrict default noqeury", 'no option "noqeury"'],
  ["server 192.0.2", "not an IPv4 address"],
  ["trustedkey (5 ... 1)", "runs backwards"],
  ['keys "a', "quote is not closed"],
  ["makestep 1 3", "chrony's"],
])("%s is refused", ([line, message]) => {
  expect(() => parse(line)).toThrow(message);
});

test("the error message of a crypto line does not show the password", () => {
  expect(() => parse("crypto secret")).toThrow(/^(?!.*secret)/);
});

test("includefile inserts a file's statements, and every error is listed with its own file and line", () => {
  read("server b\n", "inner");
  expect(formatConfig(read("server a\nincludefile inner\nserver c\nend\nnonsense"))).toBe(
    "server a\nserver b\nserver c\n",
  );
  writeFileSync(join(directory, "inner"), "\nsrever b");
  expect(() => read("includefile inner\nincludefile absent")).toThrow(
    /inner:2: "srever".*\n.*ntp.conf:2: .*absent cannot be read/,
  );
  expect(() => read("includefile ntp.conf")).toThrow("more than 5 deep");
});

test("the table in docs/ntp.conf.md lists each directive once", () => {
  const page = readFileSync(join(import.meta.dirname, "../../../docs/ntp.conf.md"), "utf8");
  const table = page.split("\n## ").find((section) => section.startsWith("Directives"));
  expect(
    table
      .match(/^\| `[^|]*/gm)
      .join()
      .match(/\w+/g)
      .sort(),
  ).toEqual(DIRECTIVE_NAMES.toSorted());
});

test.for([
  [[], "/etc/ntp.conf"],
  [["/etc/ntpsec/ntp.conf"], "/etc/ntpsec/ntp.conf"],
  [["/etc/ntpsec/ntp.conf", "/etc/ntp.conf"], "/etc/ntp.conf"],
])("when the files %j exist, the default configuration file is %s", ([present, expected]) => {
  expect(findDefaultConfigFile({ exists: (path) => present.includes(path) })).toBe(expected);
});
