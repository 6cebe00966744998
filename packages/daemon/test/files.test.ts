import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Log } from "../src/log.js";
import { FileSet, suffixOf, usualFileSet } from "../src/statistics/file-set.js";
import { DriftFile } from "../src/timekeeping/drift-file.js";
import { parseLeapFile } from "../src/timekeeping/leap-file.js";

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), "ntpkit-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

function driftFile(path) {
  const lines = [];
  return { lines, file: Object.assign(new DriftFile(new Log((_, line) => lines.push(line))), { path }) };
}

test.for([
  ["-12.345\n", -12.345],
  ["0\r\n", 0],
  ["", undefined],
  ["\0\0\0", undefined],
  ["900.000", undefined],
  ["12.5 0.03", undefined],
])("the drift file %j gives %s", ([content, frequency]) => {
  const { file, lines } = driftFile(join(newFolder(), "drift"));
  writeFileSync(file.path, content);
  expect([file.read(), lines.length]).toEqual([frequency, frequency === undefined ? 1 : 0]);
});

test("the drift file is spared small changes, and a full disk is said once", () => {
  const { file, lines } = driftFile(join(newFolder(), "drift"));
  for (const frequency of [1.23456, 1.25]) file.write(frequency, false);
  expect(readFileSync(file.path, "utf8")).toBe("1.235\n");
  file.path = join(file.path, "below-a-file");
  for (const frequency of [2, 3]) file.write(frequency, false);
  expect(lines).toEqual([expect.stringContaining("cannot write")]);
});

const hash = createHash("sha1")
  .update("3676924800" + "3707596800" + "364469760036" + "369221760037")
  .digest("hex");
const LEAPS = `#$\t3676924800\n#@\t3707596800\n3644697600\t36\t# 1 Jul 2015\n3692217600\t37\n#h\t${hash.match(/.{8}/g).join(" ")}\n`;

test("a leap file is read, and its hash is checked", () => {
  expect(parseLeapFile(LEAPS.replaceAll("\n", "\r\n"), "f", true)).toEqual({
    entries: [
      { at: Date.UTC(2015, 6) / 1000, taiOffset: 36 },
      { at: Date.UTC(2017, 0) / 1000, taiOffset: 37 },
    ],
    expires: Date.UTC(2017, 5, 28) / 1000,
  });
  const changed = LEAPS.replace("\t37\n", "\t35\n");
  expect(() => parseLeapFile(changed, "f", true)).toThrow("does not match its hash");
  expect(parseLeapFile(changed, "f", false).entries[1].taiOffset).toBe(35);
  expect(() => parseLeapFile(LEAPS.replace(/#h.*/, ""), "f", true)).toThrow("has no hash");
});

const PUBLISHED = "/usr/share/zoneinfo/leap-seconds.list";
test.skipIf(!existsSync(PUBLISHED))("the published leap file passes", () => {
  expect(parseLeapFile(readFileSync(PUBLISHED, "utf8"), PUBLISHED, true).entries).toContainEqual({
    at: Date.UTC(2017, 0) / 1000,
    taiOffset: 37,
  });
});

test("each rotation has its classic suffix", () => {
  const suffixes = ["none", "pid", "day", "week", "month", "year", "age"].map((type) =>
    suffixOf(type, Date.UTC(2021, 0, 3, 23) / 1000, 90_000),
  );
  expect(suffixes).toEqual([
    "",
    `.#${process.pid}`,
    ".20210103",
    ".2020w53",
    ".202101",
    ".2021",
    ".a00086400",
  ]);
  expect(suffixOf("week", Date.UTC(2024, 11, 30) / 1000, 0)).toBe(".2025w01");
});

test("the bare name follows the current file, and what stood there is kept", () => {
  const folder = newFolder();
  writeFileSync(join(folder, "loop"), "mine");
  const set = new FileSet(usualFileSet("loop"));
  for (const time of [0, 1, 86_400]) set.append(folder, `${time}\n`, time, 0);
  expect(
    Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")])),
  ).toEqual({
    loop: "86400\n",
    "loop.19700101": "0\n1\n",
    "loop.19700102": "86400\n",
    [`loop.${process.pid}C0`]: "mine",
  });
  expect(statSync(join(folder, "loop")).nlink).toBe(2);
});
