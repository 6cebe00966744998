import { statSync } from "node:fs";
import { expect, test } from "vitest";
import { bin, scratch } from "../support/process.js";
import { measured, report } from "./report.js";

const SOURCES = 10;
const POLL = 64;

/** Writes a file of each kind for each day, numbered as logrotate does, so that their names are out of order. */
function writeHistory(days) {
  const { folder, path, write } = scratch();
  const noise = (size) => (size * (Math.random() - 0.5)).toFixed(9);
  for (let day = 0; day < days; day++) {
    const [loop, peers] = [[], []];
    for (let second = 0; second < 86_400; second += POLL) {
      const time = (lag) => `${61_000 + day} ${(second + lag + Math.random()).toFixed(3)}`;
      loop.push(`${time(0)} ${noise(1e-4)} ${(12 + Math.random()).toFixed(3)} 0.000012345 0.001234 6\n`);
      for (let n = 1; n <= SOURCES; n++) {
        const delay = (0.01 * n + Math.random() / 1000).toFixed(9);
        peers.push(`${time(n)} 192.0.2.${n} 9414 ${noise(1e-3)} ${delay} 0.001234567 0.000123456\n`);
      }
    }
    write(`loopstats.${days - day}`, loop.join(""));
    write(`peerstats.${days - day}`, peers.join(""));
  }
  return { folder, page: path("page.html"), lines: days * (SOURCES + 1) * (86_400 / POLL) };
}

async function measure(days) {
  const { folder, page, lines } = writeHistory(days);
  const result = await measured(bin("ntpkit"), ["report", folder, "--max-offset", "1ms", "--html", page]);
  expect(result.stdout).toContain(`Read ${lines} records`);
  return { ...result, pageMegabytes: statSync(page).size / 2 ** 20 };
}

test("report", async () => {
  const [tenth, year] = [await measure(37), await measure(365)];
  const beside = (figure) => [year[figure], { "a tenth of it": tenth[figure] }] as const;
  report("report on a year of ten sources, 5.4 million lines", "s", ...beside("seconds"));
  report("its CPU time", "s", ...beside("cpuSeconds"));
  report("its peak memory", "MB", ...beside("megabytes"));
  report("its page", "MB", ...beside("pageMegabytes"));
});
