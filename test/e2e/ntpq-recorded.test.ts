import { expect, test } from "vitest";
import { ours, preloading, scratch } from "../support/process.js";
import { loadFixture, replayer } from "../support/replay.js";
import { udpServer } from "../support/udp.js";

const { cases, common, files } = loadFixture("classic-ntpq");
const { folder } = scratch(files);

test.concurrent.for(cases.map((each) => [each.args.join(" "), each]))(
  "ntpq %s prints what classic ntpq printed",
  async ([, { args, zone, second, exchanges, stdout, failed }], { expect }) => {
    const { host } = await udpServer(replayer([...exchanges, ...common]));
    const env = { TZ: zone, ...preloading(`Date.now = () => ${second}000`) };
    expect(await ours("ntpq", [...args, host], { env, cwd: folder })).toMatchObject({
      stdout,
      status: failed ? 1 : 0,
    });
  },
);

test("the recording has every kind of source, and a client list of two pages", () => {
  const printed = (line) => cases.find(({ args }) => args.at(-1) === line);
  expect(printed("-pn").stdout).toMatch(
    /\n.192\.0\.2\..*\n.2001:db8::.*\n.* \.INIT\. .*\n.* \.LOCL\. .*\n.*\n.* \.POOL\. /,
  );
  expect(
    printed("mrulist").exchanges.filter(({ question }) => question.startsWith("10 ")).length,
  ).toBeGreaterThan(1);
});
