import { test } from "vitest";
import { peer, startServer } from "../lab/lab.js";
import { consumer } from "../support/consumer.js";
import { timeServer } from "../support/daemon.js";
import { run } from "../support/process.js";
import { udpServer } from "../support/udp.js";
import { htpdateBy, ROUTES, webServer } from "../support/web.js";
import { median, report } from "./report.js";

const OFFSETS = [-2.81, 0.13, 3.37, 5.5, 7.94];

test("htpdate", async () => {
  for (const route of Object.keys(ROUTES)) {
    const errors = [];
    for (const offset of OFFSETS.slice(1, 4))
      errors.push(Math.abs((await htpdateBy(route, offset, 8)).offset - offset));
    report(`htpdate -c 8, worst error, ${route}`, "ms", 1000 * Math.max(...errors));
  }
  const errors = { ours: [], theirs: [] };
  for (const offset of OFFSETS) {
    const { stdout } = await run(peer("htpdate"), [
      "-q",
      "-p",
      "8",
      (await webServer({ offset })).url.slice(7),
    ]);
    errors.theirs.push(
      1000 *
        Math.abs(
          Number(
            /Offset:? (-?[\d.]+)/.exec(stdout)?.[1] ??
              (stdout.includes("No time correction") ? 0 : Number.NaN),
          ) - offset,
        ),
    );
    errors.ours.push(1000 * Math.abs((await htpdateBy("direct", offset, 8)).offset - offset));
  }
  report("htpdate -c 8, median error", "ms", median(errors.ours), {
    "Debian's htpdate -p 8": median(errors.theirs),
  });
});

test("NtpTimeSync", async () => {
  const [a, b, c, d] = (await Promise.all([1, 2, 3, 4].map(() => startServer("chrony")))).map(
    ({ address }) => address,
  );
  const [dead, liar] = [await udpServer(() => []), await timeServer({ offset: 5 })];
  const project = consumer();
  for (const [name, last] of Object.entries({
    "all healthy": d,
    "one dead": dead.host,
    "one lying": liar.host,
  })) {
    const runs = { "ntpkit/time-sync": [], "ntp-time-sync": [] };
    for (let round = 0; round < (last === dead.host ? 3 : 21); round += 1) {
      for (const [module, results] of Object.entries(runs)) {
        const { stdout } = await project.runScript(`const start = performance.now();
          new (require("${module}").NtpTimeSync)({ servers: ${JSON.stringify([a, b, c, last])} }).getTime()
            .then(({ offset }) => { console.log(JSON.stringify([performance.now() - start, Math.abs(offset)])); process.exit(); });`);
        results.push(JSON.parse(stdout));
      }
    }
    for (const [index, what] of ["time to a first answer", "error"].entries()) {
      const [ours, theirs] = Object.values(runs).map((results) =>
        median(results.map((result) => result[index])),
      );
      report(`NtpTimeSync, ${name}, ${what}`, "ms", ours, { "ntp-time-sync": theirs });
    }
  }
});
