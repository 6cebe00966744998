import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { MAX_CHART_POINTS } from "../../apps/ntpkit/src/report/model.js";
import { unpackSeries } from "../../apps/ntpkit/src/report/page/data.js";
import { formatShare } from "../../apps/ntpkit/src/report/units.js";
import { ROOT } from "../support/process.js";
import { createReport, renderPage, START } from "../support/report-page.js";

const readData = (page) => JSON.parse(/id="data">(.*?)<\/script>/.exec(page)[1]);

test("the answer comes before the charts, and a gap is never shown as good", () => {
  const report = createReport();
  expect(renderPage(report)).toMatch(
    /answer bad">The offset was within\s1 ms for 89.96% .*unknown for 10%.*<figure/s,
  );
  const withShares = (within, unknown) =>
    renderPage({ ...report, bound: { maxOffset: 0.01, within, beyond: 0, unknown, breaches: [] } });
  expect(withShares(0.9, 0.1)).toContain('"answer unknown"');
  expect(withShares(1, 0)).toContain('"answer good"');
});

test("a share is not rounded to all or to none", () => {
  expect([0, 1e-7, 0.5, 0.999_999, 1].map(formatShare)).toEqual(["0%", "<0.01%", "50%", ">99.99%", "100%"]);
});

test("the page has every point of a series, to a millisecond and five digits", () => {
  const report = createReport();
  const { times, values } = unpackSeries(readData(renderPage(report)).series.offset, START);
  const original = report.charts.offset;
  expect(values).toEqual(original.values.map((value) => value && Number(value.toPrecision(5))));
  expect(Math.max(...times.map((time, index) => Math.abs(time - original.times[index])))).toBeLessThan(0.001);
});

test("a year of ten sources is under 3 MB with any number of breaches, and each is marked", () => {
  const names = Array.from({ length: 10 }, (_, index) => `192.0.2.${index}`);
  const report = createReport({ days: 365, points: Math.floor(MAX_CHART_POINTS / 22), names });
  const breaches = Array.from({ length: 100_000 }, (_, index) => {
    const start = START + index * 100 + Math.floor(index / 40) * 8000;
    return { start, end: start + 64, worst: index === 77_777 ? 0.777 : 0.002 };
  });
  const page = renderPage({ ...report, gaps: breaches, bound: { ...report.bound, breaches } });
  expect(Buffer.byteLength(page)).toBeLessThan(3e6);
  expect(page).toContain("+777 ms");
  const marks = readData(page).breaches;
  const isMarked = ({ start, end }, index) => {
    const [from, to] = marks[Math.floor(index / 40)];
    return from <= start && end <= to;
  };
  expect(breaches.every(isMarked)).toBe(true);
});

test("the page and the build's list of licences have uPlot's", () => {
  const licence = readFileSync(join(ROOT, "apps/ntpkit/node_modules/uplot/LICENSE"), "utf8").trim();
  expect(renderPage(createReport())).toContain(licence.replaceAll("\r", ""));
  expect(readFileSync(join(ROOT, "dist/LICENSES.txt"), "utf8")).toContain(licence);
});
