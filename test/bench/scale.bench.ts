import { expect, test } from "vitest";
import { startServer } from "../lab/lab.js";
import { load } from "../support/load.js";
import { bin, scratch } from "../support/process.js";
import { measured, median, report } from "./report.js";

const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index)}\n`).join("");

/** `prepare` gives a function that measures one run at that size. */
async function tenfold(name, size, prepare) {
  const figures = [];
  for (const count of [Math.round(size / 10), size]) {
    const measure = await prepare(count);
    const runs = [await measure(), await measure(), await measure()];
    figures.push(["seconds", "megabytes"].map((figure) => median(runs.map((run) => run[figure]))));
  }
  report(name, "s", figures[1][0], { "a tenth": figures[0][0] });
  report("its peak memory", "MB", figures[1][1], { "a tenth": figures[0][1] });
}

const { write } = scratch();
const checking = (config) => async () => {
  const result = await measured(bin("ntpd"), [
    "--check",
    "-c",
    write("ntp.conf", `server 192.0.2.250\n${config}`),
  ]);
  expect(result.stderr).not.toContain("ntpd:");
  return result;
};

test("keys", () =>
  tenfold("reading 65,535 keys", 65_535, (count) =>
    checking(
      `keys ${write(
        "keys",
        lines(count, (index) => `${index + 1} AES128CMAC ${"5a".repeat(16)}`),
      )}\ntrustedkey (1 ... ${count})`,
    ),
  ));

const restrictLines = (count) =>
  lines(count, (index) => `restrict 10.${index >> 8}.${index & 255}.0/${24 + (index % 4)} nomodify`);

test("restrict", async () => {
  await tenfold("reading 10,000 restrict lines", 10_000, (count) => checking(restrictLines(count)));
  const rates = [];
  for (const count of [10_000, 1000]) {
    const server = await startServer("ours", restrictLines(count));
    await load({ seconds: 1 }, server);
    rates.push(await load({ seconds: 3 }, server));
  }
  report("replies with 10,000 restrict lines", "/s", rates[0], { "a tenth": rates[1] });
});

test("mrulist", () =>
  tenfold("mrulist of 100,000", 100_000, async (clients) => {
    const server = await startServer("ours", `mru maxdepth ${clients} mindepth ${clients}`);
    await load({ clients: clients + 1000 }, server);
    return async () => {
      const result = await measured(bin("ntpq"), ["-n", "-c", "mrulist"], server);
      expect(result.stdout.match(/ 127\.\S+\n/g).length).toBe(clients);
      return result;
    };
  }));
