import { QueryError } from "@ntpkit/ntp-client";
import { expect, test } from "vitest";
import { isEmptyAddress, parseSweptSubnet } from "../../apps/ntpkit/src/sweep/subnet.js";
import { toNetworkError } from "../../packages/ntp-client/src/transport/transport.js";
import { timeServer } from "../support/daemon.js";
import { has } from "../support/needs.js";
import { ours } from "../support/process.js";
import { closedPort } from "../support/udp.js";

const sweep = (args, input?) => ours("ntpkit", ["sweep", "-t", "1", ...args], { input });

test.for([
  ["127.0.16.0/20", 4096, "127.0.16.0", "127.0.31.255"],
  ["127.0.0.9/32", 1, "127.0.0.9", "127.0.0.9"],
  ["2001:DB8::/116:5", 4096, "2001:db8::", "2001:db8::fff"],
  ["fe80::%lo/127", 2, "fe80::%lo", "fe80::1%lo"],
])("%s has %d addresses", ([text, ...expected]) => {
  const { targets } = parseSweptSubnet(text);
  expect([targets.length, targets[0].host, targets.at(-1).host]).toEqual(expected);
});

test.for([
  ["127.0.0.0/19", /too large.* 4096 .* \/20/],
  ["2001:db8::/64", /too large.* 4096 .* \/116/],
  ["127.0.0.7/24", /write 127.0.0.0\/24 for the subnet/],
  ["127.0.0.0/24:0", /bad port/],
  ["224.0.1.0/24", /unicast/],
  ["::/120", /unicast/],
  ...["127.0.0.0/33", "127.0/24", "a/24", "127.0.0.0/", "127.0.0.0/255.0.0.0"].map((text) => [
    text,
    /not a subnet/,
  ]),
])("rejects %s", ([text, message]) => {
  expect(() => parseSweptSubnet(text)).toThrow(message);
});

test("a failure of this machine, or a refusal by a daemon, is not an empty address", () => {
  const errors = ["EHOSTUNREACH", "EACCES", "EMFILE", "ENOBUFS", "EPERM"].map((code) =>
    toNetworkError(Object.assign(new Error(code), { code })),
  );
  expect([...errors, new QueryError("kiss", "")].map(isEmptyAddress)).toEqual([
    true,
    true,
    false,
    false,
    false,
    false,
  ]);
});

test
  .runIf(has("all of 127.0.0.0/8"))
  .concurrent("lists only the addresses that answer, and those that are named", async ({ expect }) => {
    const { host, port } = await timeServer({ address: "127.26.0.5", port: await closedPort() });
    const subnet = `127.26.0.0/28:${port}`;
    const [table, json] = await Promise.all([
      sweep([subnet]),
      sweep(["--json", "-f", "-", subnet], `site,subnet\nParis,${subnet}\nRome,127.26.0.6:${port}\n`),
    ]);
    expect([table.status, table.stderr, json.status]).toEqual([0, "", 1]);
    expect(table.stdout).toMatch(
      new RegExp(`^host .*\n${host} +synchronised .*\n${subnet}: 1 of 16 answered\n$`),
    );
    expect(JSON.parse(json.stdout)).toMatchObject({
      hosts: [{ host }, { host: `127.26.0.6:${port}`, state: "failed" }],
      subnets: [{ subnet, addresses: 16, answered: 1 }],
    });
  });

test
  .runIf(has("all of 127.0.0.0/8"))
  .concurrent("fails for an unsynchronised host in a subnet", async ({ expect }) => {
    const { port } = await timeServer({ address: "127.26.1.1", port: await closedPort() });
    await timeServer({ address: "127.26.1.2", port, leap: 3 });
    expect(await sweep(["--csv", `127.26.1.0/30:${port}`])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^host.*\r\n.*,synchronised.*\r\n.*,unsynchronised.*\r\n$/),
    });
  });

test
  .runIf(has("all of 127.0.0.0/8"))
  .concurrent("counts a Kiss-o'-Death as an answer, and fails for it", async ({ expect }) => {
    const kiss = { stratum: 0, leap: 3, refid: "DENY" };
    const { port } = await timeServer({ address: "127.26.3.1", port: await closedPort(), ...kiss });
    expect(await sweep([`127.26.3.0/30:${port}`])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/failed .*DENY.*\n.*: 1 of 4 answered\n$/),
    });
  });

test
  .runIf(has("all of 127.0.0.0/8"))
  .concurrent("fails if nothing answers, or the subnet cannot be swept", async ({ expect }) => {
    const results = await Promise.all([
      sweep([`127.26.2.0/30:${await closedPort()}`]),
      sweep(["-f", "-"], "\n127.0.0.0/8"),
      sweep(["-4", "::1/128"]),
    ]);
    expect(results).toMatchObject(
      [/no address in 127.26.2.0/, /:2: .* too large/, /leave out -4/].map((message) => ({
        status: 1,
        stdout: "",
        stderr: expect.stringMatching(message),
      })),
    );
  });
