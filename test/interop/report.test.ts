import { mkdirSync } from "node:fs";
import { expect, test } from "vitest";
import { newHost, startDaemon, startServer } from "../lab/lab.js";
import { bin, run, until } from "../support/process.js";

const server = startServer("chrony");

test.concurrent.each(["classic", "ntpsec", "ours", "chrony"])(
  "the lines that ntpkit report suggests make %s write files that it then finds",
  async (kind) => {
    const host = await newHost();
    mkdirSync(host.path("log"));
    // The command sees a /var/log of its own.
    const script = 'mount --bind "$0" /var/log && exec "$@"';
    const report = () =>
      run("unshare", ["-m", "sh", "-c", script, host.path("log"), bin("ntpkit"), "report", "--json"]);
    const advice = (await report()).stderr
      .split(/.*For /)
      .find((part) => part.startsWith(kind === "chrony" ? "chronyd" : "ntpd"));
    const lines = [...advice.matchAll(/: {5}(.*)/g)].map(([, line]) =>
      line.replace("/var/log", host.path("log")),
    );
    if (kind !== "chrony") mkdirSync(host.path("log/ntpstats"));
    const { address } = await server;
    await startDaemon(kind, [`server ${address} iburst`, ...lines].join("\n"), host);
    const { sources } = await until(async () => {
      const { status, stdout } = await report();
      return status === 0 && JSON.parse(stdout).sources.length > 0 && JSON.parse(stdout);
    }, `${kind} to write statistics`);
    expect(sources).toMatchObject([{ name: address }]);
  },
);
