import { describe, expect, test, vi } from "vitest";
import { DIRECTIVE_NAMES, parseLine, readConfigWithErrors } from "../../packages/config/src/index.js";
import { CONFIG_MANUAL } from "../../packages/config/src/manual/page.js";
import { Words } from "../../packages/config/src/words.js";
import { Files, readSettings } from "../../packages/daemon/src/index.js";
import { DEFAULT_SETTINGS } from "../../packages/daemon/src/settings/settings.js";
import { isSameKey, listAlgorithmNames, readKeyFile } from "../../packages/symmetric/src/index.js";
import { KEYS_MANUAL } from "../../packages/symmetric/src/manual.js";
import { scratch } from "../support/process.js";

const { write } = scratch();
const collectEntries = (manual) => Object.assign({}, ...manual.sections.map(({ entries }) => entries));

describe("ntp.conf(5)", () => {
  const ENTRIES = collectEntries(CONFIG_MANUAL);
  /** The start of a line, for directives that need an argument before their options. */
  const LINE_PREFIXES = {
    server: "server 192.0.2.1",
    fudge: "fudge 127.127.28.0",
    device: "device 127.127.20.0",
    restrict: "restrict default",
    filegen: "filegen loopstats",
  };
  /** The directives whose options the manual documents under another directive. */
  const SHARED_OPTIONS = {
    ...Object.fromEntries(
      ["server", "pool", "peer", "broadcast", "manycastclient", "refclock"].map((name) => [
        name,
        ["server", "fudge"],
      ]),
    ),
    unpeer: ["refclock"],
    unconfig: ["refclock"],
    unrestrict: ["restrict"],
    disable: ["enable"],
    filegen: ["statistics"],
  };
  const VALUES = {
    ADDRESS: "224.0.1.1",
    DATE: "2020-01-31",
    DRIVER: "shm",
    FLAG: "auth",
    STATISTIC: "loopstats",
    CLASS: "syncall",
    LIST: "X25519",
  };
  /** The shortest arguments that a syntax allows. */
  const createSampleArguments = (syntax = "") =>
    syntax
      .replace("0|1", "1")
      .replace(/\[[^\]]*\]| \.\.\.| \| .*|\|\S+/g, "")
      .replace(/\b[A-Z]+\b/g, (name) => VALUES[name] ?? "4")
      .trim();
  const listOptionLines = (directive) =>
    Object.entries(ENTRIES[directive].words ?? {}).map(([name, entry]) => ({
      name,
      entry,
      start: `${name === "repliesonly" ? "restrict source" : (LINE_PREFIXES[directive] ?? directive)} ${name}`,
    }));
  const LINES = DIRECTIVE_NAMES.flatMap((directive) =>
    ENTRIES[directive]?.words
      ? listOptionLines(directive)
      : [{ name: directive, entry: ENTRIES[directive], start: directive }],
  ).map((each) => ({ ...each, line: `${each.start} ${createSampleArguments(each.entry?.syntax)}`.trim() }));

  const parse = (line) => parseLine(line, { file: "ntp.conf" });
  const read = (line) => readSettings({ statements: [parse(line)], errors: [] }, { files: new Files() });

  test("has every directive, and no other", () => {
    expect(Object.keys(ENTRIES).sort()).toEqual(DIRECTIVE_NAMES.toSorted());
  });

  test("gives a syntax that parses, for each directive and option", () => {
    for (const { line } of LINES) expect(() => parse(line), line).not.toThrow();
  });

  test("has every keyword that the parser looks for", () => {
    const accept = vi.spyOn(Words.prototype, "accept");
    const missing = DIRECTIVE_NAMES.flatMap((directive) => {
      accept.mockClear();
      for (const { line } of LINES.filter(({ line }) => line.split(" ")[0] === directive))
        for (const attempt of [line, `${line} stray`, `${directive} clock stray`, `${directive} 192.0.2.1`])
          try {
            parse(attempt);
          } catch {
            // A line that fails to parse still shows which keywords the parser tried.
          }
      const documented = JSON.stringify(
        [directive, ...(SHARED_OPTIONS[directive] ?? [])].map((name) => ENTRIES[name]),
      );
      const keywords = accept.mock.calls.filter((call) => call.length !== DIRECTIVE_NAMES.length).flat();
      return [...new Set(keywords)]
        .filter((keyword) => !documented.match(/[\w-]+/g).includes(keyword))
        .map((keyword) => `${directive} ${keyword}`);
    });
    accept.mockRestore();
    // The manual documents these once, for all directives.
    expect(missing.filter((each) => !/ (?:--ipv[46]|-[46]|true|false)$/.test(each))).toEqual([]);
  });

  test("says that an option has no effect exactly when the daemon warns of it", () => {
    const wrong = LINES.filter(({ line, entry }) => {
      const isWarned = read(line).warnings.some(({ message }) => message.includes("has no effect"));
      return isWarned ? !/has no effect/i.test(entry.text) : entry.text.startsWith("Has no effect");
    });
    expect(wrong.map(({ line }) => line)).toEqual([]);
  });

  test("gives the daemon's defaults", () => {
    const stated = LINES.flatMap(({ start, entry }) => {
      const value = /Default: ([^,]+?)(?:,.*|\.)$/.exec(entry.text)?.[1];
      return value && !/^(?:server|nts|crypto|filegen) /.test(start) ? `${start} ${value}` : [];
    });
    expect(stated.length).toBeGreaterThan(20);
    const drift = { threshold: expect.closeTo(DEFAULT_SETTINGS.drift.threshold) };
    for (const line of stated)
      expect({ ...read(line).settings, statements: [] }, line).toEqual({ ...DEFAULT_SETTINGS, drift });
  });

  test.for(Object.entries(CONFIG_MANUAL.examples))("has an example that parses: %s", ([, text]) => {
    const { statements, errors: faults } = readConfigWithErrors(write("example.conf", text));
    expect(faults).toEqual([]);
    expect(statements.map(({ warnings }) => warnings)).toEqual(text.split("\n").map(() => []));
  });
});

describe("ntp.keys(5)", () => {
  test("has every key type", () => {
    expect(Object.keys(collectEntries(KEYS_MANUAL))).toEqual(expect.arrayContaining(listAlgorithmNames()));
  });

  test("has examples that parse without warnings, and define the same key", () => {
    const [classic, chrony] = Object.values(KEYS_MANUAL.examples).map((text, index) =>
      readKeyFile(write(["ntp.keys", "chrony.keys"][index], text)),
    );
    expect([classic, chrony].flatMap(({ errors, warnings }) => [...errors, ...warnings])).toEqual([]);
    expect([...classic.keys.values()].map(({ addresses }) => addresses.length)).toEqual([0, 0, 2]);
    expect(isSameKey(classic.keys.get(1), chrony.keys.get(1))).toBe(true);
  });
});
