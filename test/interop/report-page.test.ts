import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openOffline } from "../support/chromium.js";
import { ours, ROOT, scratch, until } from "../support/process.js";
import { createReport, renderPage } from "../support/report-page.js";

const MARKUP = `</script><img src=x onerror="alert(1)">&amp;`;
const WHOLE_PERIOD = "2026-06-10 00:00:00 to 2026-06-12 00:00:00";

/** Runs in the page. Gives the place of each pixel of a chart's line, as shares of the plot's size. */
function findLinePixels(canvas = document.querySelector("canvas")) {
  const plot = canvas.parentElement.querySelector(".u-over");
  const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return Array.from({ length: width * height }, (_, index) => index)
    .filter((index) => data[4 * index + 2] > data[4 * index] + 100 && data[4 * index + 3] > 128)
    .map((index) => ({
      x: ((index % width) - plot.offsetLeft) / plot.offsetWidth,
      y: (Math.floor(index / width) - plot.offsetTop) / plot.offsetHeight,
    }));
}

test("Chromium opens the report's page offline, with no error, and zooms", async () => {
  const path = scratch().write("report.html", renderPage(createReport({ names: [MARKUP, "192.0.2.2"] })));
  const { send, evaluate, resize, problems, requests } = await openOffline(path);
  const readView = () => evaluate("document.getElementById('view').textContent");
  const click = (selector) => evaluate(`document.querySelector("${selector}").click()`);
  const readCharts = () =>
    evaluate("[...document.querySelectorAll('[data-series] canvas')].map((each) => each.toDataURL())");

  expect(await readView()).toBe(WHOLE_PERIOD);
  expect(await evaluate("[document.querySelector('.name').textContent, document.images.length]")).toEqual([
    MARKUP,
    0,
  ]);

  // The gap has no line, apart from the lone spike at the top.
  const inGap = (await evaluate(`(${findLinePixels})()`)).filter(({ x }) => x > 0.61 && x < 0.69);
  expect(inGap.length).toBeGreaterThan(0);
  expect(inGap.filter(({ x, y }) => Math.abs(x - 0.65) > 0.01 || y > 0.1)).toEqual([]);

  const whole = await readCharts();
  expect(whole).toHaveLength(6);
  const plot = await evaluate("document.querySelector('.u-over').getBoundingClientRect().toJSON()");
  const mouse = (type, share, clickCount = 1) =>
    send("Input.dispatchMouseEvent", {
      type,
      x: plot.x + share * plot.width,
      y: plot.y + 50,
      button: "left",
      clickCount,
    });
  await mouse("mouseMoved", 0.26);
  await mouse("mousePressed", 0.26);
  await mouse("mouseMoved", 0.51);
  await mouse("mouseReleased", 0.51);
  await expect.poll(readView).toMatch(/^2026-06-10 12:\S+ to 2026-06-11 00:/);
  expect((await readCharts()).filter((chart) => whole.includes(chart))).toHaveLength(0);

  await mouse("mousePressed", 0.4, 2);
  await mouse("mouseReleased", 0.4, 2);
  await expect.poll(readView).toBe(WHOLE_PERIOD);
  expect((await readCharts()).filter((chart) => !whole.includes(chart))).toHaveLength(0);

  await click("#zoom-in");
  await click("#later");
  expect(await readView()).toBe("2026-06-11 00:00:00 to 2026-06-12 00:00:00");
  await click(".events section:nth-child(2) button");
  expect(await readView()).toBe("2026-06-10 11:30:00 to 2026-06-10 12:30:00");
  await click("#reset");
  expect(await readView()).toBe(WHOLE_PERIOD);

  await send("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value: "dark" }] });
  await expect.poll(async () => (await readCharts())[0] === whole[0]).toBe(false);
  await resize(360, 700);
  await expect.poll(() => evaluate("document.querySelector('canvas').width")).toBeLessThan(360);
  expect(await evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(360);

  expect(problems).toEqual([]);
  expect(requests).toEqual([`file://${path}`]);
});

test("the command's page is drawn for each daemon's files, for sources alone, and for one record", async () => {
  const recorded = (name) => join(ROOT, "test/fixtures/statistics", name);
  const { path, write } = scratch();
  const firstLine = /.*\n/.exec(readFileSync(recorded("ntpkit/loopstats.20261225"), "utf8"))[0];
  const inputs = [
    ...["ntpkit", "classic", "ntpsec", "chrony", "classic/peerstats.20261225"].map(recorded),
    write("loopstats", firstLine),
  ];
  const { send, evaluate, problems, requests } = await openOffline(write("empty.html", ""));
  for (const [index, input] of inputs.entries()) {
    const page = path(`${index}.html`);
    const { stdout } = await ours("ntpkit", ["report", input, "--max-offset=1ms", "--json", "--html", page]);
    const { offset, sources } = JSON.parse(stdout);
    await send("Page.navigate", { url: `file://${page}` });
    await until(() => evaluate("document.getElementById('view')?.textContent"), "the charts", 30);
    const drawn = await evaluate(
      `[...document.querySelectorAll("canvas")].map((each) => (${findLinePixels})(each).length > 0)`,
    );
    expect(drawn, input).toEqual(Array((offset ? 3 : 0) + 2 * sources.length).fill(true));
  }
  expect(problems).toEqual([]);
  expect(requests).toHaveLength(1 + inputs.length);
});
