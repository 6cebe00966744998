import { linkSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { bin, ours, ROOT, scratch } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";

const RECORDED = join(ROOT, "test/fixtures/statistics");
const AFTER_STEPS = "2026-12-25T00:53:13Z";

const report = (...args) => ours("ntpkit", ["report", ...args]);
async function figures(...args) {
  const { stdout, status } = await report("--json", ...args);
  return { ...JSON.parse(stdout), status };
}

function readRecorded(daemon, prefix) {
  const name = readdirSync(join(RECORDED, daemon)).find((each) => each.startsWith(prefix));
  return readFileSync(join(RECORDED, daemon, name), "utf8");
}
const readRows = (daemon, prefix) =>
  readRecorded(daemon, prefix)
    .split("\n")
    .filter((line) => /^\d/.test(line))
    .map((line) => line.split(/ +/));

/** The records after the step, in NTP's signs. */
function readIndependently(daemon) {
  const isChrony = daemon === "chrony";
  const isLate = ([day, time]) =>
    (isChrony ? Date.parse(`${day}T${time}Z`) : Date.UTC(1858, 10, 17 + Number(day)) + time * 1000) >=
    Date.parse(AFTER_STEPS);
  const rows = (prefix) => readRows(daemon, prefix).filter(isLate);
  if (!isChrony)
    return {
      clock: rows("loopstats").map((row) => ({ offset: +row[2], frequency: +row[3] })),
      sources: rows("peerstats").map((row) => ({ name: row[2], offset: +row[4], delay: +row[5] })),
    };
  return {
    clock: rows("tracking")
      .filter((row) => row[7] === "N")
      .map((row) => ({ offset: row[10] - row[6], frequency: -row[4] })),
    sources: rows("measurements").map((row) => ({ name: row[2], offset: +row[11], delay: +row[12] })),
  };
}

const near = (value, error = Math.abs(value) * 1e-6) =>
  expect.toSatisfy((actual) => Math.abs(actual - value) <= error, `near ${value}`);
const rank = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];
function summarise(rows) {
  const sizes = rows.map(({ offset }) => Math.abs(offset));
  const worst = rows[sizes.indexOf(Math.max(...sizes))].offset;
  return {
    samples: rows.length,
    median: near(rank(sizes, 0.5)),
    p99: near(rank(sizes, 0.99)),
    worst: near(worst),
  };
}

describe.concurrent("ntpkit report, on the files of real daemons", () => {
  test.each(["classic", "ntpsec", "ntpkit", "chrony"])(
    "agrees with a plain calculation: %s",
    async (daemon) => {
      const { clock, sources } = readIndependently(daemon);
      const found = await figures(join(RECORDED, daemon), "--since", AFTER_STEPS);
      expect(found.offset).toMatchObject(summarise(clock));
      expect(found.frequency.median).toEqual(
        near(
          rank(
            clock.map((row) => row.frequency),
            0.5,
          ),
        ),
      );
      expect(found.sources).toHaveLength(4);
      for (const source of found.sources) {
        const rows = sources.filter(({ name }) => name === source.name);
        expect(source).toMatchObject({
          offset: summarise(rows),
          medianDelay: near(
            rank(
              rows.map((row) => row.delay),
              0.5,
            ),
          ),
          verdict: source.name === "192.0.2.110" ? "bad" : "good",
        });
      }
      expect(found.files.map(({ skipped }) => skipped)).toEqual(found.files.map(() => 0));
    },
  );

  test.each(["classic", "ntpsec", "ntpkit"])("agrees with ntpviz: %s", async (daemon) => {
    const table = readFileSync(join(RECORDED, `ntpviz-${daemon}.csv`), "utf8").split("\n");
    function readRow(name) {
      const cells = table.find((line) => line.startsWith(`${name},`)).split(",");
      const unit = { s: 1, ms: 1e-3, µs: 1e-6, ns: 1e-9, ppm: 1, ppb: 1e-3 }[cells[14]];
      // ntpviz rounds to four places.
      const [min, p1, , median, , p99, max] = cells.slice(1).map((cell) => near(cell * unit, unit * 1e-4));
      return { min, p1, median, p99, max };
    }
    const { offset, frequency, sources } = await figures(join(RECORDED, daemon), "--since", AFTER_STEPS);
    const { min, median, max } = readRow("Local Clock Frequency Offset");
    expect(frequency).toEqual({ min, median, max });
    const rows = [
      ["Local Clock Time Offset", offset],
      ...sources.map((each) => [`Server Offset ${each.name}`, each.offset]),
    ];
    for (const [name, { signed, worst }] of rows) {
      const { min, max, ...percentiles } = readRow(name);
      expect(signed).toEqual(percentiles);
      expect(worst).toEqual(worst < 0 ? min : max);
    }
  });

  test.each([
    ["classic", 5.0745],
    ["ntpsec", 5.054482],
    ["ntpkit", 5.128472],
    ["chrony", 5.03346],
  ])("finds the step of a slow clock, with one sign: %s", async (daemon, size) => {
    const found = await figures(join(RECORDED, daemon), "--max-offset", "10ms");
    expect(found).toMatchObject({ status: 2, steps: [{ size: near(size, 1e-3) }] });
    expect(found.bound.breaches).toMatchObject([{ worst: near(size, 1e-3) }]);
  });

  test("statistics.log alone gives the sources, with the same sign", async () => {
    const found = await figures(join(RECORDED, "chrony/statistics.log"), "--max-offset", "1");
    expect(found).toMatchObject({ offset: null, status: 1, bound: { within: 0, unknown: 1 } });
    expect(found.sources.at(-1)).toMatchObject({ name: "192.0.2.110", offset: { worst: 7.017 } });
  });

  test("reads each line once, whatever the order, links, overlaps, compression and damage", async () => {
    const lines = readRecorded("ntpkit", "loopstats").split(/(?<=\n)/);
    const { folder, path } = scratch({
      loopstats: `${lines.slice(60).join("")}61399 3500.1 0.5`,
      "loopstats.1.gz": gzipSync(lines.slice(20, 70).reverse().join("")),
      renamed: `${"\0".repeat(99_000)}${lines.slice(0, 20).join("").replaceAll("\n", "\r\n")}foreign\n`,
      peerstats: Buffer.from(`\ufeff${readRecorded("ntpkit", "peerstats")}`, "utf16le"),
      clockstats: "61399 3200.000 127.127.28.0 64 64 0 0 0\n",
    });
    linkSync(path("loopstats"), path("loopstats.20261225"));
    const [{ files, ...found }, { files: _, ...expected }] = await Promise.all([
      figures(folder, path("loopstats")),
      figures(join(RECORDED, "ntpkit")),
    ]);
    expect(found).toEqual(expected);
    const total = (key) => files.reduce((sum, file) => sum + file[key], 0);
    expect([files.length, total("skipped"), total("duplicates")]).toEqual([4, 2, 10]);
  });
});

const MIDNIGHT = Date.UTC(2023, 1, 25) / 1000;
const loopLine = (second, offset) =>
  `${60_000 + Math.floor(second / 86_400)} ${second % 86_400}.000 ${offset.toFixed(9)} 1.000 0.000001000 0.001000 6\n`;
const loopstats = (lines) => scratch({ loopstats: lines.join("") }).folder;
const steady = (from, to) =>
  Array.from({ length: (to - from) / 100 + 1 }, (_, n) => loopLine(from + n * 100, 0.001));

describe.concurrent("ntpkit report", () => {
  test("divides the period into within, beyond and unknown", async () => {
    const spike = [loopLine(1100, -0.02), loopLine(1200, 0.002)];
    const folder = loopstats([...steady(0, 1000), ...spike, ...steady(1300, 2000), ...steady(6000, 10_000)]);
    const check = (...args) => figures(folder, "--max-offset", "1ms", ...args);
    const [whole, late, inside, early] = await Promise.all([
      check(),
      check("--since", "2023-02-25 01:25+01:00"),
      check("--since", "2023-02-25 00:00:30", "--until", "2023-02-25T00:18:20"),
      check("--since", "2023-02-24", "--until", "2023-02-25 00:10"),
    ]);
    expect(whole).toMatchObject({
      status: 2,
      gaps: [{ start: MIDNIGHT + 2000, end: MIDNIGHT + 6000 }],
      bound: {
        within: near(0.58),
        beyond: 0.02,
        unknown: 0.4,
        breaches: [{ start: MIDNIGHT + 1100, end: MIDNIGHT + 1300, worst: -0.02 }],
      },
    });
    expect([late.status, inside.status, early.status]).toEqual([1, 0, 1]);
    expect(inside.bound.within).toBe(1);
  });

  test("the wait before classic's step is unknown, even without peerstats", async () => {
    const reset = "60000 1500.000 0.000000000 1.000 0.000000119 0.001000 6\n";
    const found = await figures(
      loopstats([...steady(0, 1000), reset, ...steady(1600, 2000)]),
      "--max-offset",
      "1ms",
    );
    expect(found).toMatchObject({
      status: 1,
      steps: [{ time: MIDNIGHT + 1500, size: null }],
      gaps: [{ start: MIDNIGHT + 1000, end: MIDNIGHT + 1600 }],
    });
  });

  test("a step back is one step, although its records overlap", async () => {
    const waiting = [3650, 3750, 3850].map((second) => loopLine(second, -3600));
    const { steps } = await figures(loopstats([...waiting, loopLine(350, -3600), ...steady(400, 5000)]));
    expect(steps).toEqual([{ time: MIDNIGHT + 350, size: -3600 }]);
  });

  test("a correction that chrony is still slewing counts as an offset", async () => {
    const line = (second, offset, remaining) =>
      `2023-02-25 00:00:${second} 192.0.2.1 2 1.000 0.100 ${offset} N 1 1.000e-06 ${remaining} 1.000e-03 1.000e-03 1.000e-03\n`;
    const { folder } = scratch({
      "tracking.log":
        line(10, "-5.000e+00", "0.000e+00") +
        line(22, "0.000e+00", "4.000e+00") +
        line(34, "0.000e+00", "3.000e+00"),
    });
    expect(await figures(folder, "--max-offset", "1")).toMatchObject({
      offset: { median: 4, worst: 5 },
      frequency: { median: -1 },
      steps: [],
      bound: { beyond: 1 },
    });
  });

  test("writes a page, keeps a file's text as text, and never overwrites statistics", async () => {
    const { folder, path } = scratch({
      loopstats: steady(0, 1000).join(""),
      peerstats: "60000 1.000 </script>\x1b[2J 9614 0.001 0.001 0.001 0.001\n",
    });
    const { stdout, status } = await report(folder, "--html", path("page.html"));
    expect([status, stdout.includes("\x1b")]).toEqual([0, false]);
    expect(stdout).toMatch(/^Offset +median 1 ms, 99th percentile 1 ms.*own estimates/ms);
    expect(readFileSync(path("page.html"), "utf8").includes("&#60;/script&#62;^[[2J")).toBe(true);
    expect((await report("--html", path("loopstats"), path("peerstats"))).stderr).toContain(
      "would overwrite",
    );
  });

  test("keeps what a truncated gzip file has, and says so", async () => {
    const whole = gzipSync(steady(0, 500_000).join(""));
    const found = await figures(scratch({ "loopstats.gz": whole.subarray(0, whole.length >> 1) }).folder);
    expect(found.offset.samples).toBeGreaterThan(1000);
    expect(found.notes.join()).toContain("loopstats.gz is damaged");
  });

  test.each([
    [["/no/such/folder"], "/no/such/folder: cannot be read"],
    [[join(RECORDED, "README.md")], "found no line of loopstats"],
    [[join(RECORDED, "chrony"), "--until", "2020-01"], "the files run from 2026-12-25 00:52:59"],
    [["--since", "2026-02-30"], "It must be a date"],
    [["--since", "1d", "--until", "2d"], "--since must be before --until"],
  ])("refuses %j", async (args, message) => {
    expect(await report(...args)).toMatchObject({ status: 3, stderr: expect.stringContaining(message) });
  });

  test("clears its progress from a terminal, and charts a lone spike", { tags: ["slow"] }, async () => {
    const folder = loopstats([...steady(0, 5_000_000), loopLine(2_000_050, -0.05)]);
    const { stdout } = await ours("ntpkit", ["report", folder]);
    expect(stdout).toMatch(/^ +50 ms │ +█$/m);
    const terminal = inTerminal(bin("ntpkit"), ["report", folder]);
    await terminal.shows(/Read 50002 records/);
    expect(terminal.text()).not.toContain("Reading");
  });
});
